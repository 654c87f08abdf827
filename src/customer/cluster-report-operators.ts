// Whether an operator runs for a License, as far as the Leases that the user may list can tell.
import { setTimeout as sleep } from "node:timers/promises";
import { operatorName, WATCHED_NAMESPACES } from "../api/operator-lease.js";
import { type Instant, parseTime, SECOND } from "../api/time.js";
import { hasStatus } from "../kube/api-error.js";
import type { KubeClient } from "../kube/client.js";
import { type Lease, leaseSchema } from "../kube/lease-lock.js";
import { leases } from "../kube/resource.js";

/** `NotFound`: there is no Lease for it. `Unknown`: there may be one where the user may not look. */
export type OperatorState = "Running" | "Stopped" | "NotFound" | "Unknown";

/** A leader renews every two seconds. */
const RENEWAL_POLLS = 10;
const POLL_MS = 500;

interface Operator {
  /** Undefined for all. */
  namespaces: string[] | undefined;
  isRunning: boolean;
}

export class Operators {
  readonly #client: KubeClient;
  readonly #now: Instant;
  readonly #found = new Map<string, Promise<Operator[] | undefined>>();

  constructor(client: KubeClient, now: Instant) {
    this.#client = client;
    this.#now = now;
  }

  async stateOf(namespace: string, operatorClass: string | undefined): Promise<OperatorState> {
    const name = operatorName(operatorClass);
    const everywhere = await this.#find(name, undefined);
    // An operator that a vendor's chart brings has its Lease beside the License.
    const inSight = everywhere ?? (await this.#find(name, namespace)) ?? [];
    const serving = inSight.filter(({ namespaces }) => namespaces?.includes(namespace) ?? true);
    if (serving.length === 0) return everywhere ? "NotFound" : "Unknown";
    return serving.some(({ isRunning }) => isRunning) ? "Running" : "Stopped";
  }

  #find(name: string, namespace: string | undefined): Promise<Operator[] | undefined> {
    const key = `${namespace ?? ""}/${name}`;
    const found = this.#found.get(key) ?? this.#read(name, namespace);
    this.#found.set(key, found);
    return found;
  }

  /** Undefined for a user who may not list them. */
  async #read(name: string, namespace: string | undefined): Promise<Operator[] | undefined> {
    try {
      const found = await this.#list(name, namespace);
      return await Promise.all(
        found.map(async (lease) => {
          const watched = lease.metadata.annotations?.[WATCHED_NAMESPACES];
          return { namespaces: watched ? watched.split(",") : undefined, isRunning: await this.#isRenewed(lease) };
        }),
      );
    } catch (error) {
      if (hasStatus(error, 403)) return undefined;
      throw error;
    }
  }

  /** `renewTime` is by another machine's clock, so a Lease that looks abandoned is given time to change. */
  async #isRenewed({ metadata, spec }: Lease): Promise<boolean> {
    const { holderIdentity, renewTime = "", leaseDurationSeconds = 0 } = spec;
    if (!holderIdentity) return false;
    if (Math.abs(this.#now - (parseTime(renewTime) ?? 0)) < leaseDurationSeconds * SECOND) return true;
    for (let polls = 0; polls < RENEWAL_POLLS; polls += 1) {
      await sleep(POLL_MS);
      const [later] = await this.#list(metadata.name, metadata.namespace);
      if (later?.spec.renewTime !== spec.renewTime) return Boolean(later?.spec.holderIdentity);
    }
    return false;
  }

  async #list(name: string, namespace: string | undefined): Promise<Lease[]> {
    const found: Lease[] = [];
    for await (const item of this.#client.list(leases, { namespace, fieldSelector: `metadata.name=${name}` })) {
      found.push(leaseSchema.parse(item));
    }
    return found;
  }
}
