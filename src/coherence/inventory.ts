// Which objects are workloads of their own, and which were only made from one.
import { compareText } from "../text/order.js";
import { SetMap } from "./set-map.js";
import { idOf, type Owner, type Subject, type Workload } from "./workload.js";

/** Objects, indexed so that the cost of a question depends on one License's objects alone. Keys are "namespace/name". */
export class Inventory {
  readonly #byId = new Map<string, Workload>();
  readonly #byLicense = new SetMap<Workload>();
  readonly #byOwner = new SetMap<Workload>();

  /** Adds an object, or replaces the one of its name. Returns the Licenses whose subjects may have changed. */
  put(object: Workload): string[] {
    const id = idOf(object.namespace, object);
    const isNew = !this.#byId.has(id);
    const before = this.#unlink(id);
    this.#byId.set(id, object);
    for (const key of licenseKeys([object])) this.#byLicense.add(key, object);
    for (const owner of ownerIds(object)) this.#byOwner.add(owner, object);
    return licenseKeys([...before, object, ...this.#ownersOf(object), ...(isNew ? this.#byOwner.get(id) : [])]);
  }

  /** Returns the Licenses whose subjects may have changed. */
  remove(object: Workload): string[] {
    const id = idOf(object.namespace, object);
    return licenseKeys([...this.#unlink(id), ...this.#byOwner.get(id)]);
  }

  /** In the order of kind and name. */
  subjects(licenseKey: string): Subject[] {
    const subjects: Subject[] = [];
    const strays = new SetMap<Workload>();
    for (const object of this.#byLicense.get(licenseKey)) {
      if (!object.active || this.#ownersOf(object).length > 0) continue;
      const maker = object.kind === "Pod" ? makerOf(object) : undefined;
      if (maker) strays.add(idOf(object.namespace, maker), object);
      else subjects.push({ workload: object, pods: this.#podsOf(object) });
    }
    for (const pods of strays.values()) subjects.push(standIn([...pods]));
    return subjects.sort(
      ({ workload: one }, { workload: other }) =>
        compareText(one.kind, other.kind) || compareText(one.name, other.name),
    );
  }

  #podsOf(workload: Workload): Workload[] {
    if (workload.kind === "Pod") return [workload];
    const made = this.#byOwner.get(idOf(workload.namespace, workload));
    return [...made].filter(({ kind, active }) => kind === "Pod" && active);
  }

  #ownersOf(object: Workload): Workload[] {
    return ownerIds(object)
      .flatMap((id) => this.#byId.get(id) ?? [])
      .filter(({ license }) => license !== undefined);
  }

  /** Returns the object that was removed, and its owners. */
  #unlink(id: string): Workload[] {
    const object = this.#byId.get(id);
    if (!object) return [];
    this.#byId.delete(id);
    for (const key of licenseKeys([object])) this.#byLicense.delete(key, object);
    for (const owner of ownerIds(object)) this.#byOwner.delete(owner, object);
    return [object, ...this.#ownersOf(object)];
  }
}

export function licenseKeys(objects: readonly Workload[]): string[] {
  return [...new Set(objects.flatMap(({ namespace, license }) => (license ? `${namespace}/${license}` : [])))];
}

function ownerIds({ namespace, owners }: Workload): string[] {
  return owners.map((owner) => idOf(namespace, owner));
}

/** A Job's name only hints at a CronJob, while a Pod's own label confirms its Deployment. */
function makerOf({ owners }: Workload): Owner | undefined {
  return owners.findLast(({ kind }) => kind !== "CronJob") ?? owners[0];
}

/**
 * Labelled Pods stand for a controller that has no label, or is of a kind that is not watched. The newest serves as
 * its template. Only the largest ReplicaSet counts, so that the extra Pods of a rolling update break no limit.
 */
function standIn(pods: readonly Workload[]): Subject {
  const age = ({ createdAt, name }: Workload): string => `${createdAt} ${name}`;
  const newest = pods.reduce((one, other) => (age(one) > age(other) ? one : other));
  const revisions = new SetMap<Workload>();
  for (const pod of pods) revisions.add(pod.owners[0]?.name ?? "", pod);
  const sizes = [...revisions.values()].map(({ size }) => size);
  const outdated = sizes.length > 1 ? "any" : "otherImage";
  return { workload: { ...newest, ...makerOf(newest), replicas: Math.max(...sizes), outdated }, pods };
}
