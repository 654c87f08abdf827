// The Licenses whose products have seats or meters: it answers their sidecars, and samples their use for the status.
import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { isInLedger } from "../../api/product-spec.js";
import { type Instant, SECOND } from "../../api/time.js";
import { countedLimits } from "../../coherence/limits.js";
import { SetMap } from "../../coherence/set-map.js";
import { pause } from "../../kube/backoff.js";
import { objectKey } from "../../kube/resource.js";
import type { Evaluated } from "../../license/held/evaluate-installation.js";
import { identityOf } from "../../license/identity.js";
import type { LedgerAccess } from "../../license/snapshot.js";
import { TICK_MS } from "../../state/ledger/attendance.js";
import type { PeakUse } from "../../usage/history/tally.js";
import type { Ledger, Peak } from "../../usage/ledger/ledger.js";
import { lookupKeysOf, type Member, sharesWith } from "../../usage/ledger/members.js";
import type { LedgerAnswer, LedgerRequest } from "../../usage/ledger/messages.js";
import { type LedgerUse, useOf } from "../../usage/ledger/use.js";
import { type LimitRule, unitOf } from "../../usage/units.js";
import type { WatchedLicense } from "../cache/watched-license.js";
import { Keepers, type KeepersOptions } from "./keepers.js";
import type { LedgerPort } from "./port.js";

/** Use can change a thousand times a second, and each sample that differs is a write of the status. */
const SAMPLE_EVERY_MS = 5 * SECOND;

export interface LedgersOptions extends KeepersOptions {
  /** Undefined for an operator that keeps no ledger. */
  port: LedgerPort | undefined;
  /** Has the License's status written again. */
  wake: (licenseKey: string) => void;
}

interface Enrolled {
  uid: string;
  createdAt: Instant;
  member: Member;
  rules: ReadonlyMap<string, LimitRule>;
  key: string;
  /** Empty while its ledger cannot be read. */
  use: ReadonlyMap<string, LedgerUse>;
  sampledAt: number;
  /** Those of the last sample, and those that its history has yet to get. */
  peaks?: readonly Peak[];
  newPeaks: PeakUse[];
}

export class Ledgers {
  readonly #options: LedgersOptions;
  readonly #enrolled = new Map<string, Enrolled>();
  readonly #byLookupKey = new SetMap<Enrolled>();
  #keepers: Keepers | undefined;

  constructor(options: LedgersOptions) {
    this.#options = options;
  }

  /** What its snapshot must say of the ledger. It keeps the key that is published, so that a new leader cuts no pod off. */
  async enrol(
    license: WatchedLicense,
    { verified, evaluation }: Evaluated,
    publishedKey: () => Promise<string | undefined>,
  ): Promise<LedgerAccess | undefined> {
    const { port } = this.#options;
    const licenseKey = objectKey(license);
    const rules = new Map([...countedLimits(verified?.product)].filter(([, rule]) => isInLedger(rule)));
    if (!port || !verified || rules.size === 0) {
      this.forget(licenseKey);
      return undefined;
    }
    const { uid, createdAt, namespace, name, spec } = license;
    const identity = evaluation.license && identityOf(evaluation.license, verified.product);
    const member = { site: [namespace, spec.product, ...(identity ? [] : [name])].join("/"), identity };
    const key = (await publishedKey()) ?? randomBytes(32).toString("base64url");
    const known = this.#enrolled.get(licenseKey);
    if (known?.uid === uid && isDeepStrictEqual([known.member, known.rules], [member, rules])) {
      known.key = key;
    } else {
      this.forget(licenseKey);
      const enrolled = { uid, createdAt, member, rules, key, use: new Map(), sampledAt: 0, newPeaks: [] };
      this.#enrolled.set(licenseKey, enrolled);
      for (const lookupKey of lookupKeysOf(member)) this.#byLookupKey.add(lookupKey, enrolled);
      await this.#sample(licenseKey, enrolled);
    }
    return { url: port.url, license: licenseKey, key };
  }

  forget(licenseKey: string): void {
    const enrolled = this.#enrolled.get(licenseKey);
    this.#enrolled.delete(licenseKey);
    if (enrolled) for (const lookupKey of lookupKeysOf(enrolled.member)) this.#byLookupKey.delete(lookupKey, enrolled);
  }

  useOf(licenseKey: string): ReadonlyMap<string, LedgerUse> {
    return this.#enrolled.get(licenseKey)?.use ?? new Map();
  }

  /** The highest use of each day, which may have come and gone between two samples. Each is given once. */
  takePeaks(licenseKey: string): PeakUse[] {
    return this.#enrolled.get(licenseKey)?.newPeaks.splice(0) ?? [];
  }

  keyOf(licenseKey: string): string | undefined {
    return this.#enrolled.get(licenseKey)?.key;
  }

  async answer(licenseKey: string, request: LedgerRequest): Promise<LedgerAnswer> {
    const enrolled = this.#enrolled.get(licenseKey);
    if (!enrolled) throw new Error("The License has gone.");
    const keepers = this.#started();
    const keeper =
      (await keepers.find(enrolled.member)) ?? (await keepers.create(enrolled.member, this.#seedOf(enrolled)));
    return keeper.answer(licenseKey, request);
  }

  /** Until the signal. Then it stores what has waited. */
  async run(): Promise<void> {
    const { signal, port, stillLeader, wake } = this.#options;
    port?.serve(this, stillLeader);
    while (!signal.aborted) {
      this.#keepers?.tick();
      for (const [licenseKey, enrolled] of this.#enrolled) {
        if (performance.now() - enrolled.sampledAt < SAMPLE_EVERY_MS) continue;
        void this.#sample(licenseKey, enrolled).then((hasChanged) => hasChanged && wake(licenseKey));
      }
      await pause(TICK_MS, signal);
    }
    port?.serve(undefined, stillLeader);
    await this.#keepers?.close();
  }

  #started(): Keepers {
    this.#keepers ??= new Keepers(this.#options);
    return this.#keepers;
  }

  /** The same for all that share a license. A restore gives new uids, so the name of a ledger that it brings is free. */
  #seedOf(enrolled: Enrolled): string {
    const sharing = lookupKeysOf(enrolled.member)
      .flatMap((lookupKey) => [...this.#byLookupKey.get(lookupKey)])
      .filter(({ member }) => sharesWith(member, enrolled.member));
    const { uid, member } = sharing.reduce((first, each) => (each.uid < first.uid ? each : first), enrolled);
    return JSON.stringify([uid, member.site, member.identity?.licenseIds, member.identity?.signer]);
  }

  /** Whether there is anything new. The cause of a failure has been logged where it arose. */
  async #sample(licenseKey: string, enrolled: Enrolled): Promise<boolean> {
    const before = enrolled.use;
    enrolled.sampledAt = Infinity;
    try {
      await this.#options.port?.open();
      const ledger = (await this.#started().find(enrolled.member))?.stored.latest;
      enrolled.use = useOf(ledger, licenseKey, enrolled.rules, this.#options.now());
      notePeaks(enrolled, ledger);
    } catch {
      enrolled.use = new Map();
    }
    enrolled.sampledAt = performance.now();
    return enrolled.newPeaks.length > 0 || !isDeepStrictEqual(enrolled.use, before);
  }
}

/** An earlier leader has recorded what is there at first sight, but an excess is too important to trust to that. */
function notePeaks(enrolled: Enrolled, ledger: Ledger | undefined): void {
  const { peaks: known, rules, createdAt } = enrolled;
  enrolled.peaks = ledger?.peaks ?? [];
  if (enrolled.peaks === known) return;
  for (const peak of enrolled.peaks) {
    const rule = rules.get(peak.name);
    const isNew = known ? !known.some((each) => isDeepStrictEqual(each, peak)) : peak.used > (peak.limit ?? Infinity);
    if (rule && isNew && peak.at >= createdAt) enrolled.newPeaks.push({ ...peak, unit: unitOf(rule) ?? "" });
  }
}
