// The ledgers that are open in this term, and which of them a License has.
import { type Instant, SECOND } from "../../api/time.js";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { sha256Hex } from "../../license/digest.js";
import { LedgerKeeper } from "../../state/ledger/keeper.js";
import { BOUNDS, emptyLedger, type Ledger, Store } from "../../usage/ledger/ledger.js";
import { type Member, withMembers } from "../../usage/ledger/members.js";
import { addMeters } from "../../usage/ledger/meters.js";
import { reclaimable } from "../../usage/ledger/rules.js";
import { LedgerSecrets, type LedgerSecretsOptions, type SecretStore } from "./ledger-secrets.js";

/** A sidecar needs a few tries to give up on the last leader and reach this one. */
const FIND_MS = 10 * SECOND;
/** Far longer than between two samples of a License's use. */
const UNUSED_MS = 60 * SECOND;

export interface KeepersOptions extends Omit<LedgerSecretsOptions, "onDeleted"> {
  now: () => Instant;
}

interface Open {
  keeper: LedgerKeeper;
  store: SecretStore;
  usedAt: number;
  merging?: Promise<void> | undefined;
}

const monotonic = (): number => performance.now();

export class Keepers {
  readonly #options: KeepersOptions;
  readonly #secrets: LedgerSecrets;
  readonly #open = new Map<string, Open>();
  readonly #failures: FailureLog;

  constructor(options: KeepersOptions) {
    this.#options = options;
    this.#secrets = new LedgerSecrets({ ...options, onDeleted: (name) => this.#abandon(name) });
    this.#failures = new FailureLog(options.log, "could not read or store a ledger, and will try again");
  }

  /** Undefined if it has none yet. Rejects if that cannot be told, or its ledger cannot be read. */
  async find(member: Member): Promise<LedgerKeeper | undefined> {
    await this.#secrets.settled;
    if (!this.#secrets.isListed) throw new Error("The operator cannot list the Secrets of its own namespace.");
    const [name, ...others] = this.#secrets.namesFor(member);
    return name === undefined ? undefined : this.#join(name, member, others);
  }

  /** Rivals that give the same `seed` make the same Secret, so only one of them succeeds. */
  create(member: Member, seed: string): Promise<LedgerKeeper> {
    return this.#join(`${this.#options.name}-ledger-${sha256Hex(seed).slice(0, 16)}`, member, []);
  }

  tick(): void {
    for (const [name, { keeper, usedAt }] of this.#open) {
      void this.#logged(name, keeper.tick()).catch(() => undefined);
      const { latest, isAhead } = keeper.stored;
      const isSettled = !isAhead && (!latest || reclaimable(latest, () => true).next().done);
      if (isSettled && monotonic() - usedAt > UNUSED_MS) this.#open.delete(name);
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#open].map(([name, { keeper }]) => this.#logged(name, keeper.close())));
  }

  async #join(name: string, member: Member, others: readonly string[]): Promise<LedgerKeeper> {
    const open = this.#opened(name);
    const { stored } = open.keeper;
    // Someone else may have mended, damaged or restored it, and a status must not go on showing the old copy.
    const isBehind = open.store.isBehind();
    if (!stored.latest || isBehind || isNewTo(stored.latest, member)) {
      const joining = stored.edit((ledger) => {
        const urgency = isNewTo(ledger, member) ? Store.now : Store.never;
        ledger.members = withMembers(ledger.members, [member], BOUNDS.members);
        return { result: undefined, urgency, decides: isBehind };
      });
      await this.#logged(name, joining);
    }
    for (const other of others) {
      open.merging ??= this.#logged(other, this.#merge(open.keeper, other)).finally(() => (open.merging = undefined));
      await open.merging;
    }
    return open.keeper;
  }

  /** Meters are added before the other is emptied, and adding twice does no harm. Sidecars bring their seats along. */
  async #merge(into: LedgerKeeper, otherName: string): Promise<void> {
    await this.#open.get(otherName)?.keeper.close();
    this.#open.delete(otherName);
    const store = this.#secrets.store(otherName);
    const other = await store.read();
    if (!other) return;
    const { holderKey, members, meters } = other.ledger;
    await into.stored.edit((ledger) => {
      addMeters(ledger, sha256Hex(holderKey).slice(0, 16), meters, this.#options.now());
      ledger.members = withMembers(ledger.members, members, BOUNDS.members);
      return { result: undefined, urgency: Store.now };
    });
    await store.write(emptyLedger(sha256Hex(`after ${holderKey}`)), other.version);
  }

  #opened(name: string): Open {
    const open = this.#open.get(name) ?? this.#newOpen(name);
    open.usedAt = monotonic();
    this.#open.set(name, open);
    return open;
  }

  #newOpen(name: string): Open {
    const store = this.#secrets.store(name);
    // A keeper that has been dropped would make its Secret again with no members, where nobody finds it.
    const write: SecretStore["write"] = (ledger, replaces) =>
      replaces === undefined && this.#open.get(name)?.store !== store
        ? Promise.reject(new Error(`The Secret ${name} was deleted. The count begins again.`))
        : store.write(ledger, replaces);
    const keeper = new LedgerKeeper({ store: { ...store, write }, now: this.#options.now, monotonic, findMs: FIND_MS });
    return { keeper, store, usedAt: 0 };
  }

  /** Closing wakes its sidecars, which then bring their seats to the next ledger before others can take them. */
  #abandon(name: string): void {
    const keeper = this.#open.get(name)?.keeper;
    this.#open.delete(name);
    keeper?.close().catch(() => undefined);
  }

  async #logged(secret: string, work: Promise<void>): Promise<void> {
    try {
      await work;
      if (this.#open.get(secret)?.keeper.stored.latest) this.#failures.worked(secret);
    } catch (error) {
      if (this.#options.stillLeader()) this.#failures.failed(error, secret, { secret });
      throw error;
    }
  }
}

function isNewTo({ members }: Ledger, member: Member): boolean {
  return withMembers(members, [member], Infinity).length > members.length;
}
