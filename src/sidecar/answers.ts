// Everything that is said about one verdict. What can be prepared is prepared once.
import type { Instant } from "../api/time.js";
import { checkFeature, checkLimit, contextOf, type Hints } from "../license/entitlements.js";
import { type Proof, proofOf } from "../license/proof.js";
import type { LedgerAccess } from "../license/snapshot.js";
import { type Evaluation, type Facts, NOTHING, type Verdict } from "../license/verdict.js";
import type { VerifiedArtifacts } from "../license/verify/verify-artifacts.js";
import type { SdkLicense } from "./replicated/sdk-license.js";
import { jsonReply, type Reply, type TaggedReply, taggedReply } from "./reply.js";
import type { Reading } from "./sources/source.js";

/** Callers choose the names, so the cache of their answers is bounded. */
const MAX_CACHED = 512;

export interface FeatureReply extends Reply {
  feature: string;
}

export class Answers {
  readonly evaluation: Evaluation;
  readonly verdict: Verdict;
  readonly hints: Hints;
  readonly license: TaggedReply;
  /** What every answer ends with, as JSON without its braces. */
  readonly contextFields: string;
  readonly ledger: LedgerAccess | undefined;
  /** The features and limits that the product or the license names. Only these may become labels of a metric. */
  readonly features: ReadonlySet<string>;
  readonly limits: ReadonlySet<string>;
  readonly #verified: VerifiedArtifacts | undefined;
  readonly #facts: Facts;
  readonly #byTarget = new Map<string, FeatureReply>();
  readonly #decidedAt: Instant;
  #replicated: Promise<SdkLicense> | undefined;

  constructor(reading: Reading, evaluation: Evaluation, decidedAt: Instant) {
    const { verified, facts, ledger } = "verified" in reading ? reading : {};
    const spec = verified?.product.spec;
    const { verdict } = evaluation;
    // A license that has ended still names its features, so that they are told as off and not as unknown.
    const grants = [
      verdict,
      evaluation.supplied.license?.terms ?? NOTHING,
      spec?.fallback ?? {},
      ...Object.values(spec?.tiers ?? {}),
    ];
    this.evaluation = evaluation;
    this.verdict = verdict;
    this.hints = spec ?? {};
    this.license = taggedReply(verdict);
    this.contextFields = JSON.stringify(contextOf(verdict)).slice(1, -1);
    this.ledger = ledger;
    this.features = new Set(grants.flatMap(({ features }) => features ?? []));
    this.limits = new Set([spec ?? {}, ...grants].flatMap(({ limits }) => Object.keys(limits ?? {})));
    this.#verified = verified;
    this.#facts = facts ?? {};
    this.#decidedAt = decidedAt;
  }

  /** The answer that this very request target got before. It spares the commonest request all parsing. */
  cached(target: string): FeatureReply | undefined {
    return this.#byTarget.get(target);
  }

  feature(feature: string, target: string): FeatureReply {
    const answer = checkFeature(this.verdict, this.hints, feature);
    const reply = { ...jsonReply(answer.allowed ? 200 : 402, answer), feature };
    if (target.includes("?")) return reply;
    if (this.#byTarget.size >= MAX_CACHED) this.#byTarget.clear();
    this.#byTarget.set(target, reply);
    return reply;
  }

  limit(name: string, usage: number, request: number): Reply {
    const answer = checkLimit(this.verdict, this.hints, name, usage, request);
    return jsonReply(answer.allowed ? 200 : 402, answer);
  }

  proof(): Proof {
    return proofOf(this.evaluation, this.#verified, this.#facts);
  }

  /** It holds secrets, so it is made only when it is asked for. */
  replicated(): Promise<SdkLicense> {
    const { evaluation, features, limits } = this;
    const inputs = { verified: this.#verified, facts: this.#facts, decidedAt: this.#decidedAt };
    this.#replicated ??= import("./replicated/served-license.js").then(({ servedLicense }) =>
      servedLicense({ evaluation, features, limits, ...inputs }),
    );
    return this.#replicated;
  }
}
