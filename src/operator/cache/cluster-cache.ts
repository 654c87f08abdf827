// The operator's view of the cluster, and which License each change concerns.
import { licensedProducts, licenses } from "../../api/license-resource.js";
import { configMaps, objectKey, secrets } from "../../kube/resource.js";
import type { Watches, WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";
import { NamedObjects } from "../../kube/watch/named-objects.js";
import type { Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import type { Fault } from "../../license/reasons.js";
import { publishedName } from "../reconcile/publish.js";
import { HeldSecrets } from "./held-secrets.js";
import { ProductOpener, productNotFound } from "./products.js";
import { type StoredSecret, storedManifests, storedSecret } from "./stored-files.js";
import { type WatchedLicense, watchedLicense } from "./watched-license.js";

export interface ClusterCacheOptions extends Omit<WatchSource, "resource"> {
  namespaces: readonly string[] | undefined;
  operatorClass: string | undefined;
  pinned: ReadonlyMap<string, Product>;
  /** Something that this License's status depends on has changed. */
  onChange: (licenseKey: string) => void;
}

/** Which Licenses name each object of one kind. */
class Dependents {
  readonly #byObject = new Map<string, Set<string>>();

  constructor(
    readonly namesOf: (license: WatchedLicense) => (string | undefined)[],
    readonly onUnused?: (key: string) => void,
  ) {}

  of(key: string): Iterable<string> {
    return this.#byObject.get(key) ?? [];
  }

  update(licenseKey: string, next: WatchedLicense | undefined, previous: WatchedLicense | undefined): void {
    const wanted = this.#keys(next);
    for (const key of wanted) this.#byObject.set(key, (this.#byObject.get(key) ?? new Set<string>()).add(licenseKey));
    for (const key of this.#keys(previous).filter((each) => !wanted.includes(each))) {
      const dependents = this.#byObject.get(key);
      if (!dependents?.delete(licenseKey) || dependents.size > 0) continue;
      this.#byObject.delete(key);
      this.onUnused?.(key);
    }
  }

  #keys(license: WatchedLicense | undefined): string[] {
    if (!license) return [];
    return this.namesOf(license).flatMap((name) => (name ? objectKey({ namespace: license.namespace, name }) : []));
  }
}

export class ClusterCache {
  readonly licenses: Mirror<WatchedLicense>;
  readonly secrets: NamedObjects<StoredSecret>;
  readonly manifests: NamedObjects<Files | undefined>;
  readonly held: HeldSecrets;
  readonly opener = new ProductOpener();
  /** Resolves once some namespace is listed, and each other list has ended, been refused or stalled. */
  readonly settled: Promise<unknown>;
  /** What every License depends on. */
  readonly #essentials: readonly Watches[];
  readonly #products: Mirror<Product | Fault> | undefined;
  readonly #pinned: ReadonlyMap<string, Product>;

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

    this.secrets = new NamedObjects({ ...source, resource: secrets, parse: storedSecret, onChange: wake(onSecret) });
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
        onChange(key);
      },
    });
    this.#essentials = [this.licenses, this.#products, this.secrets, this.held].flatMap((each) => each?.watches ?? []);
    const listed = (source.namespaces ?? [undefined]).map((namespace) =>
      Promise.all(this.#essentials.map((watches) => watches.syncedIn(namespace))),
    );
    const settled = [...this.#essentials, this.manifests.watches].map((watches) => watches.settled);
    this.settled = Promise.all([Promise.race(listed), ...settled]);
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
