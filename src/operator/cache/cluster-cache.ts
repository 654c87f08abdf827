// The operator's view of the cluster, and which License each change concerns.
import { licensedProducts, licenses } from "../../api/license-resource.js";
import { configMaps, objectKey, secrets } from "../../kube/resource.js";
import type { Watches, WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";
import { NamedObjects } from "../../kube/watch/named-objects.js";
import type { Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import type { Fault } from "../../license/reasons.js";
import { SharedOutcomes } from "../../license/verify/verify-artifacts.js";
import { publishedName } from "../reconcile/publish.js";
import { HeldSecrets } from "./held-secrets.js";
import { ProductOpener, productNotFound } from "./products.js";
import { type StoredSecret, storedManifests, storedSecret } from "./stored-files.js";
import { isEcho, type WatchedLicense, watchedLicense } from "./watched-license.js";

export interface ClusterCacheOptions extends Omit<WatchSource, "resource"> {
  namespaces: readonly string[] | undefined;
  operatorClass: string | undefined;
  pinned: ReadonlyMap<string, Product>;
  /** Something that this License's status depends on has changed. */
  onChange: (licenseKey: string) => void;
}

/** Which Licenses name each object of one kind. */
class Dependents {
  /** Most objects have one, and a Set takes four times the room of its key. */
  readonly #byObject = new Map<string, string | Set<string>>();

  constructor(
    readonly namesOf: (license: WatchedLicense) => (string | undefined)[],
    readonly onUnused?: (key: string) => void,
  ) {}

  of(key: string): Iterable<string> {
    const dependents = this.#byObject.get(key) ?? [];
    return typeof dependents === "string" ? [dependents] : dependents;
  }

  update(licenseKey: string, next: WatchedLicense | undefined, previous: WatchedLicense | undefined): void {
    const wanted = this.#keys(next);
    for (const key of wanted) {
      const known = this.#byObject.get(key) ?? licenseKey;
      if (known instanceof Set) known.add(licenseKey);
      else this.#byObject.set(key, known === licenseKey ? known : new Set([known, licenseKey]));
    }
    for (const key of this.#keys(previous).filter((each) => !wanted.includes(each))) {
      const known = this.#byObject.get(key);
      const wasLast = known instanceof Set ? known.delete(licenseKey) && known.size === 0 : known === licenseKey;
      if (!wasLast) continue;
      this.#byObject.delete(key);
      this.onUnused?.(key);
    }
  }

  #keys(license: WatchedLicense | undefined): string[] {
    if (!license) return [];
    return this.namesOf(license).flatMap((name) => (name ? objectKey({ namespace: license.namespace, name }) : []));
  }
}

/** From when it is sent until the watch has shown it. */
interface StatusWrite {
  digest: string;
  written?: WatchedLicense | undefined;
}

function isNewer(one: WatchedLicense, other: WatchedLicense): boolean {
  return Number(one.resourceVersion) > Number(other.resourceVersion);
}

export class ClusterCache {
  readonly licenses: Mirror<WatchedLicense>;
  readonly secrets: NamedObjects<StoredSecret>;
  readonly manifests: NamedObjects<Files | undefined>;
  readonly held: HeldSecrets;
  readonly opener = new ProductOpener();
  readonly outcomes = new SharedOutcomes();
  /** Resolves once some namespace is listed, and each other list has ended, been refused or stalled. */
  readonly settled: Promise<unknown>;
  /** What every License depends on. */
  readonly #essentials: readonly Watches[];
  readonly #products: Mirror<Product | Fault> | undefined;
  readonly #pinned: ReadonlyMap<string, Product>;
  readonly #statusWrites = new Map<string, StatusWrite>();

  constructor({ operatorClass, pinned, onChange, ...source }: ClusterCacheOptions) {
    const wake = (dependents: Dependents) => (key: string) => {
      for (const licenseKey of dependents.of(key)) onChange(licenseKey);
    };
    const onProduct = new Dependents(({ spec }) => [spec.product]);
    const onSecret = new Dependents(
      ({ name, spec }) => [spec.secretName, publishedName(name)],
      (key) => this.secrets.forget(key),
    );
    const onManifests = new Dependents(
      ({ spec }) => [spec.manifestsConfigMapName],
      (key) => this.manifests.forget(key),
    );

    this.secrets = new NamedObjects({
      ...source,
      resource: secrets,
      parse: storedSecret,
      onChange: wake(onSecret),
      // A published Secret is no news to its own License, but is to one that looks for its license there.
      onWrite: (key) => {
        for (const licenseKey of onSecret.of(key)) {
          if (key.endsWith(`/${this.licenses.get(licenseKey)?.spec.secretName}`)) onChange(licenseKey);
        }
      },
    });
    this.manifests = new NamedObjects({
      ...source,
      resource: configMaps,
      parse: storedManifests,
      onChange: wake(onManifests),
    });
    this.held = new HeldSecrets({ ...source, open: this.opener.ifUsable, onChange });
    this.#pinned = pinned;
    if (pinned.size === 0) {
      const project = (object: unknown): Product | Fault => this.opener.fromResource(object);
      this.#products = new Mirror({ ...source, resource: licensedProducts, project, onChange: wake(onProduct) });
    }
    this.licenses = new Mirror({
      ...source,
      resource: licenses,
      project: (object) => watchedLicense(object, operatorClass),
      onChange: (key, next, previous) => {
        for (const dependents of [onProduct, onSecret, onManifests]) dependents.update(key, next, previous);
        const write = this.#statusWrites.get(key);
        const isOurs = isEcho(next, previous, write?.digest);
        const hasCaughtUp =
          !next || (write?.written ? !isNewer(write.written, next) : next.statusDigest === write?.digest);
        if (hasCaughtUp) this.#statusWrites.delete(key);
        if (!isOurs) onChange(key);
      },
    });
    this.#essentials = [this.licenses, this.#products, this.secrets, this.held].flatMap((each) => each?.watches ?? []);
    const listed = (source.namespaces ?? [undefined]).map((namespace) =>
      Promise.all(this.#essentials.map((watches) => watches.syncedIn(namespace))),
    );
    const settled = [...this.#essentials, this.manifests.watches].map((watches) => watches.settled);
    this.settled = Promise.all([Promise.race(listed), ...settled]);
  }

  /** The License as the watch has it, or as our last write left it if the watch has yet to show that. */
  latest(licenseKey: string): WatchedLicense | undefined {
    const watched = this.licenses.get(licenseKey);
    const written = this.#statusWrites.get(licenseKey)?.written;
    return watched && written && isNewer(written, watched) ? written : watched;
  }

  /** `write` stores the status that has this digest. Its echo on the watch is no news, and wakes nobody. */
  async writeStatus(license: WatchedLicense, digest: string, write: () => Promise<unknown>): Promise<void> {
    const key = objectKey(license);
    const pending: StatusWrite = { digest };
    this.#statusWrites.set(key, pending);
    try {
      const answer = await write();
      // Unless the echo came first.
      if (this.#statusWrites.has(key)) pending.written = watchedLicense(answer, license.spec.operatorClass);
    } catch (error) {
      // If it lands after all, the next reconcile may have passed it by.
      this.#statusWrites.delete(key);
      throw error;
    }
  }

  hasListed(namespace: string | undefined): boolean {
    return this.#essentials.every((watches) => watches.hasListed(namespace));
  }

  /** Until then the License must not be evaluated: what has not been listed would be taken for absent. */
  hasListedInputsOf({ namespace, spec }: WatchedLicense): boolean {
    const hasManifests = spec.manifestsConfigMapName === undefined || this.manifests.watches.hasListed(namespace);
    return hasManifests && this.hasListed(namespace);
  }

  get isPinned(): boolean {
    return this.#pinned.size > 0;
  }

  /** An operator with pinned products takes none from the cluster, under any name. */
  productOf({ namespace, spec: { product: name } }: WatchedLicense): Product | Fault {
    const product = this.#products ? this.#products.get(objectKey({ namespace, name })) : this.#pinned.get(name);
    return product ?? productNotFound(name, this.#pinned);
  }
}
