// The Secret `<license>-signet`, which carries the snapshot to the sidecars.

import { licenses } from "../../api/license-resource.js";
import type { ConditionResult } from "../../coherence/check-result.js";
import type { ApiError, KubeClient } from "../../kube/client.js";
import { type ObjectRef, objectKey, secrets } from "../../kube/resource.js";
import type { NamedObjects } from "../../kube/watch/named-objects.js";
import { sha256Hex } from "../../license/digest.js";
import { decodeSnapshot, SNAPSHOT_FILE, type Snapshot, SnapshotError } from "../../license/snapshot.js";
import { quote } from "../../text/wording.js";
import type { StoredSecret } from "../cache/stored-files.js";
import type { WatchedLicense } from "../cache/watched-license.js";
import { Refusals } from "./refusals.js";

/** Its value is the License's name. A restore from backup changes every uid, but not this. */
const PUBLISHED_FOR = "signet.dev/published-for";

export interface Publication {
  changed: boolean;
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

  constructor(client: KubeClient, cache: NamedObjects<StoredSecret>) {
    this.#client = client;
    this.#secrets = cache;
  }

  /** What was last published. It is a claim like any other: every license in it is verified again. */
  async lastSnapshot(license: WatchedLicense): Promise<Snapshot | undefined> {
    this.#secrets.invalidate(objectKey(refOf(license)));
    const stored = (await this.#secrets.read(refOf(license)))?.value;
    const base64 = stored && isOurs(stored, license) ? stored.snapshot?.base64 : undefined;
    try {
      return base64 === undefined ? undefined : decodeSnapshot(Buffer.from(base64, "base64").toString());
    } catch (error) {
      if (error instanceof SnapshotError) return undefined;
      throw error;
    }
  }

  async publish(license: WatchedLicense, snapshotText: string, mayCreate: boolean): Promise<Publication> {
    const ref = refOf(license);
    const stored = await this.#secrets.read(ref);
    if (!stored && !mayCreate) return { changed: false };
    if (stored && !isOurs(stored.value, license)) return { changed: false, obstacle: conflict(ref) };
    if (stored?.value.snapshot) stored.value.snapshot.base64 = undefined;
    const content = Buffer.from(snapshotText).toString("base64");
    if (stored && isCurrent(stored.value, license, content)) return { changed: false };
    const secret = {
      metadata: { ...metadataFor(license, stored?.value), ...ref, resourceVersion: stored?.resourceVersion },
      data: { [SNAPSHOT_FILE]: content },
    };
    try {
      this.#secrets.wrote(await (stored ? this.#client.update(secrets, secret) : this.#client.create(secrets, secret)));
      this.#refusals.clear(license.uid);
      return { changed: true };
    } catch (error) {
      this.#secrets.invalidate(objectKey(ref));
      return { changed: false, obstacle: refused(ref, this.#refusals.lastingOrThrow(license.uid, error)) };
    }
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

function isOurs(stored: StoredSecret, license: WatchedLicense): boolean {
  return isLabelled(stored, license) || isOwned(stored, license);
}

function isCurrent(stored: StoredSecret, license: WatchedLicense, base64: string): boolean {
  return isLabelled(stored, license) && isOwned(stored, license) && stored.snapshot?.digest === sha256Hex(base64);
}

/** Labels, annotations and finalizers that others added stay. */
function metadataFor({ name, uid }: WatchedLicense, stored: StoredSecret | undefined): object {
  return {
    ...stored?.metadata,
    labels: { ...stored?.metadata.labels, [PUBLISHED_FOR]: name, "app.kubernetes.io/managed-by": "signet" },
    ownerReferences: [{ apiVersion: licenses.apiVersion, kind: licenses.kind, name, uid, controller: true }],
  };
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
