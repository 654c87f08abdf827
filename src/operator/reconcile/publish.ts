// The Secret `<license>-signet`, which carries the snapshot to the sidecars.

import type { Logger } from "pino";
import { licenses } from "../../api/license-resource.js";
import type { ConditionResult } from "../../coherence/check-result.js";
import { hasStatus } from "../../kube/api-error.js";
import type { ApiError, KubeClient } from "../../kube/client.js";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { type ObjectRef, objectKey, secrets } from "../../kube/resource.js";
import type { NamedObjects, Versioned } from "../../kube/watch/named-objects.js";
import { sha256Hex } from "../../license/digest.js";
import { decodeSnapshot, encodeSnapshot, SNAPSHOT_FILE, type Snapshot, SnapshotError } from "../../license/snapshot.js";
import { quote } from "../../text/wording.js";
import { publishedSecret, type StoredSecret } from "../cache/stored-files.js";
import type { WatchedLicense } from "../cache/watched-license.js";
import { Refusals } from "./refusals.js";

/** Its value is the License's name. A restore from backup changes every uid, but not this. */
const PUBLISHED_FOR = "signet.dev/published-for";
/** An annotation with the uid of the License that could not be made the owner, so that this is tried only once. */
const OWNER_REFUSED = "signet.dev/owner-refused";
const BRIEFLY = { metadataOnly: true };

export interface Publication {
  /** The snapshot's digest, if it was written. */
  written?: string;
  /** Why the Secret does not hold the snapshot. */
  obstacle?: Omit<ConditionResult, "status">;
}

export function publishedName(licenseName: string): string {
  return `${licenseName}-signet`;
}

export class Publisher {
  readonly #client: KubeClient;
  readonly #secrets: NamedObjects<StoredSecret>;
  readonly #refusals = new Refusals();
  readonly #log: Logger;
  readonly #failures: FailureLog;

  constructor(client: KubeClient, cache: NamedObjects<StoredSecret>, log: Logger) {
    this.#client = client;
    this.#secrets = cache;
    this.#log = log;
    this.#failures = new FailureLog(log, "could not publish the snapshot");
  }

  /** What was last published. It is a claim like any other: every license in it is verified again. */
  async lastSnapshot(license: WatchedLicense): Promise<Snapshot | undefined> {
    this.#secrets.invalidate(objectKey(refOf(license)));
    const stored = (await this.#secrets.read(refOf(license)))?.value;
    return stored && isOurs(stored, license) ? takeSnapshot(stored) : undefined;
  }

  /** The key that its pods have. A snapshot that was copied from another License brings none. */
  async ledgerKey(license: WatchedLicense): Promise<string | undefined> {
    const stored = (await this.#secrets.read(refOf(license)))?.value;
    if (!stored?.snapshot || !isOurs(stored, license)) return undefined;
    takeSnapshot(stored);
    return stored.snapshot.ledger?.license === objectKey(license) ? stored.snapshot.ledger.key : undefined;
  }

  async publish(license: WatchedLicense, snapshot: Snapshot): Promise<Publication> {
    const ref = refOf(license);
    const stored = await this.#secrets.read(ref);
    // While there has never been a product, a sidecar should wait for it, and not be told no.
    if (!stored && snapshot.refusal) return {};
    if (stored && !isOurs(stored.value, license)) return { obstacle: conflict(ref) };
    if (stored?.value.snapshot) stored.value.snapshot.base64 = undefined;
    const content = Buffer.from(encodeSnapshot(snapshot)).toString("base64");
    const digest = sha256Hex(content);
    if (stored && isCurrent(stored.value, license, digest)) return {};
    const key = objectKey(license);
    try {
      await this.#secrets.whileWriting(ref, async () => {
        const written = await this.#write(license, stored, { [SNAPSHOT_FILE]: content });
        this.#secrets.wrote(written, publishedSecret(written, digest, snapshot.ledger));
      });
      this.#refusals.clear(license.uid);
      this.#failures.worked(key);
      return { written: digest };
    } catch (error) {
      this.#secrets.invalidate(objectKey(ref));
      const refusal = this.#refusals.lastingOrThrow(license.uid, error);
      this.#failures.failed(refusal, key, { license: key });
      return { obstacle: refused(ref, refusal) };
    }
  }

  forget(licenseKey: string): void {
    this.#failures.worked(licenseKey);
  }

  /** Labels, annotations and finalizers that others added stay. */
  async #write(license: WatchedLicense, stored: Versioned<StoredSecret> | undefined, data: object): Promise<unknown> {
    const { name, uid } = license;
    const metadata = {
      ...stored?.value.metadata,
      ...refOf(license),
      resourceVersion: stored?.resourceVersion,
      labels: { ...stored?.value.metadata.labels, [PUBLISHED_FOR]: name, "app.kubernetes.io/managed-by": "signet" },
    };
    const ownerReferences = [{ apiVersion: licenses.apiVersion, kind: licenses.kind, name, uid, controller: true }];
    const owned = { metadata: { ...metadata, ownerReferences }, data };
    if (!stored) return this.#client.create(secrets, owned, BRIEFLY);
    if (isOwnerSettled(stored.value, license)) return this.#client.update(secrets, { metadata, data }, BRIEFLY);
    try {
      return await this.#client.update(secrets, owned, BRIEFLY);
    } catch (error) {
      // Under OwnerReferencesPermissionEnforcement only someone who may delete a Secret may change its owners.
      if (!hasStatus(error, 403)) throw error;
      const annotations = { ...metadata.annotations, [OWNER_REFUSED]: uid };
      const written = await this.#client.update(secrets, { metadata: { ...metadata, annotations }, data }, BRIEFLY);
      this.#log.warn(
        { license: objectKey(license), error: String(error) },
        "published with no owner: the Secret will not be deleted with its License",
      );
      return written;
    }
  }
}

/** Only once for each read: the text is let go of, since it may be large and every License has one. */
function takeSnapshot(stored: StoredSecret): Snapshot | undefined {
  const snapshot = snapshotIn(stored);
  if (stored.snapshot?.base64 !== undefined)
    stored.snapshot = { digest: stored.snapshot.digest, ledger: snapshot?.ledger };
  return snapshot;
}

function snapshotIn({ snapshot }: StoredSecret): Snapshot | undefined {
  try {
    return snapshot?.base64 === undefined
      ? undefined
      : decodeSnapshot(Buffer.from(snapshot.base64, "base64").toString());
  } catch (error) {
    if (error instanceof SnapshotError) return undefined;
    throw error;
  }
}

function refOf({ namespace, name }: WatchedLicense): ObjectRef {
  return { namespace, name: publishedName(name) };
}

function isLabelled({ metadata }: StoredSecret, { name }: WatchedLicense): boolean {
  return metadata.labels?.[PUBLISHED_FOR] === name;
}

function isOwned({ metadata }: StoredSecret, license: WatchedLicense): boolean {
  return metadata.ownerReferences?.some(({ uid }) => uid === license.uid) ?? false;
}

function isOwnerSettled(stored: StoredSecret, license: WatchedLicense): boolean {
  return isOwned(stored, license) || stored.metadata.annotations?.[OWNER_REFUSED] === license.uid;
}

function isOurs(stored: StoredSecret, license: WatchedLicense): boolean {
  return isLabelled(stored, license) || isOwned(stored, license);
}

function isCurrent(stored: StoredSecret, license: WatchedLicense, digest: string): boolean {
  return isLabelled(stored, license) && isOwnerSettled(stored, license) && stored.snapshot?.digest === digest;
}

function conflict({ name }: ObjectRef): Publication["obstacle"] {
  return {
    reason: "SecretConflict",
    message: `The Secret ${quote(name)} is not Signet's, so nothing is published. Delete it, or rename the License.`,
  };
}

/** The server's own words may change from one try to the next, which would change the status each time. */
function refused({ name }: ObjectRef, { status }: ApiError): Publication["obstacle"] {
  return {
    reason: "PublishFailed",
    message:
      `The API server refuses to store the Secret ${quote(name)} (HTTP ${status}). Check the operator's RBAC and the ` +
      "namespace's quota and policies, and that the Secret is not immutable and would stay under 1 MiB.",
  };
}
