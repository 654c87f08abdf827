// The Secrets in which Licenses keep what they hold. They have no owner, and so outlive the License and the operator.
// A restore skips a name that is taken, so each has a random name, and all with one License's label are merged.
import { randomBytes } from "node:crypto";
import * as z from "zod/mini";
import { identify, objectKey, secrets } from "../../kube/resource.js";
import type { Watches, WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";
import { sha256Hex } from "../../license/digest.js";
import type { Held } from "../../license/held/held.js";
import { decodeHeld, encodeHeld, type OpenProduct } from "../../license/held/held-record.js";
import type { WatchedLicense } from "./watched-license.js";

/** Its value is the License's name. */
const HELD_FOR = "signet.dev/held-for";
const ENTRY = "held.v1.json";

const secretSchema = z.looseObject({
  metadata: z.looseObject({
    namespace: z.string(),
    name: z.string(),
    resourceVersion: z.string(),
    labels: z.optional(z.record(z.string(), z.string())),
  }),
  data: z.optional(z.record(z.string(), z.string())),
});

interface Known {
  name: string;
  /** The resourceVersion that was last seen, and the one whose content was last merged or written. */
  seen?: string | undefined;
  read?: string;
  /** Of its record. Absent if it has none that is of the License's product. */
  digest?: string | undefined;
}

export interface HeldSecretsOptions extends Omit<WatchSource, "resource"> {
  namespaces: readonly string[] | undefined;
  open: OpenProduct;
  /** A record of this License was made, changed or deleted by someone else. */
  onChange(licenseKey: string): void;
}

export class HeldSecrets {
  readonly watches: Watches;
  readonly #options: HeldSecretsOptions;
  readonly #byLicense = new Map<string, Known[]>();
  /** By License, what the watch has shown during a write. An echo may overtake the answer that tells it for one. */
  readonly #writing = new Map<string, Known[]>();

  constructor(options: HeldSecretsOptions) {
    this.#options = options;
    this.watches = new Mirror({
      ...options,
      resource: secrets,
      labelSelector: HELD_FOR,
      metadataOnly: true,
      project(object) {
        const { namespace, name, resourceVersion, labels } = secretSchema.parse(object).metadata;
        return { licenseKey: `${namespace}/${labels?.[HELD_FOR]}`, name, resourceVersion };
      },
      onChange: (_, next, previous) => {
        if (previous && previous.licenseKey !== next?.licenseKey) {
          this.#drop(previous.licenseKey, previous.name);
          options.onChange(previous.licenseKey);
        }
        if (!next) return;
        const known = this.#known(next.licenseKey, next.name);
        known.seen = next.resourceVersion;
        if (known.seen === known.read) return;
        const heard = this.#writing.get(next.licenseKey);
        if (heard) heard.push(known);
        else options.onChange(next.licenseKey);
      },
    }).watches;
  }

  /** Hands over the records of the License's product that are new since the last call, or all of them. */
  async read(license: WatchedLicense, which: "all" | "new", take: (held: Held) => void): Promise<void> {
    for (const known of this.#byLicense.get(objectKey(license)) ?? []) {
      if (which === "new" && known.seen === known.read) continue;
      const secret = await this.#get(license, known);
      // The watch may only be behind a write of our own.
      if (!secret || (which === "new" && secret.metadata.resourceVersion === known.read)) continue;
      const text = Buffer.from(secret.data?.[ENTRY] ?? "", "base64").toString();
      const record = decodeHeld(text, this.#options.open);
      if (text && !record)
        this.#options.log.warn(
          { license: objectKey(license), secret: known.name },
          "a held record is unreadable, and is left alone",
        );
      const held = record?.productName === license.spec.product ? record.held : undefined;
      known.read = secret.metadata.resourceVersion;
      known.digest = held && sha256Hex(text);
      if (held) take(held);
    }
  }

  /** Stores it in one record, and then empties the others that were merged into it. Writes only on a change. */
  async write(license: WatchedLicense, held: Held): Promise<void> {
    const key = objectKey(license);
    const heard: Known[] = [];
    this.#writing.set(key, heard);
    try {
      await this.#store(license, held);
    } finally {
      this.#writing.delete(key);
      if (heard.some(({ seen, read }) => seen !== read)) this.#options.onChange(key);
    }
  }

  async #store(license: WatchedLicense, held: Held): Promise<void> {
    const text = encodeHeld(license.spec.product, held);
    const digest = sha256Hex(text);
    const [first, ...merged] = (this.#byLicense.get(objectKey(license)) ?? []).filter((known) => known.digest);
    const data = (): object => ({ [ENTRY]: Buffer.from(text).toString("base64") });
    if (!first && !held.product && held.licenses.length === 0) return;
    if (!first) await this.#create(license, data(), digest);
    else if (first.digest !== digest) await this.#replace(license, first, data(), digest);
    for (const known of merged) await this.#replace(license, known, {}, undefined);
  }

  async #create({ namespace, name: license }: WatchedLicense, data: object, digest: string): Promise<void> {
    const name = `${license}-signet-held-${randomBytes(4).toString("hex")}`;
    const labels = { [HELD_FOR]: license, "app.kubernetes.io/managed-by": "signet" };
    const created = await this.#options.client.create(
      secrets,
      { metadata: { namespace, name, labels }, data },
      { metadataOnly: true },
    );
    noteWrite(this.#known(`${namespace}/${license}`, name), created, digest);
  }

  /** Under the version that was read, so that nothing is overwritten before it has been merged. */
  async #replace(license: WatchedLicense, known: Known, data: object, digest: string | undefined): Promise<void> {
    const secret = await this.#get(license, known);
    if (!secret) throw new Error(`The Secret ${known.name} was deleted.`);
    const metadata = { ...secret.metadata, resourceVersion: known.read };
    const updated = await this.#options.client.update(secrets, { ...secret, metadata, data }, { metadataOnly: true });
    noteWrite(known, updated, digest);
  }

  async #get(license: WatchedLicense, known: Known): Promise<z.infer<typeof secretSchema> | undefined> {
    const seen = known.seen;
    const object = await this.#options.client.get(secrets, { namespace: license.namespace, name: known.name });
    if (object === undefined) {
      this.#drop(objectKey(license), known.name);
      return undefined;
    }
    const secret = secretSchema.parse(object);
    // Unless the watch has spoken meanwhile, perhaps of a later version.
    if (known.seen === seen) known.seen = secret.metadata.resourceVersion;
    return secret;
  }

  #known(licenseKey: string, name: string): Known {
    const all = this.#byLicense.get(licenseKey) ?? [];
    const known = all.find((each) => each.name === name) ?? { name };
    if (!all.includes(known)) this.#byLicense.set(licenseKey, all.concat(known));
    return known;
  }

  #drop(licenseKey: string, name: string): void {
    const others = this.#byLicense.get(licenseKey)?.filter((each) => each.name !== name) ?? [];
    if (others.length > 0) this.#byLicense.set(licenseKey, others);
    else this.#byLicense.delete(licenseKey);
  }
}

function noteWrite(known: Known, written: unknown, digest: string | undefined): void {
  known.read = identify(written).resourceVersion;
  known.digest = digest;
}
