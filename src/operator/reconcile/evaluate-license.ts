// From a License to its evaluation and the snapshot that lets a sidecar reach the same one.
import type { Logger } from "pino";
import type { Instant } from "../../api/time.js";
import { objectKey } from "../../kube/resource.js";
import { carryForward } from "../../license/decide/carry-forward.js";
import { decide } from "../../license/decide/decide.js";
import type { Artifacts, Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { type Fault, isFault, unlessFault, type Warning, withoutDetail } from "../../license/reasons.js";
import type { Snapshot } from "../../license/snapshot.js";
import { type Evaluation, refusal } from "../../license/verdict.js";
import { type VerifiedArtifacts, verifyArtifacts } from "../../license/verify/verify-artifacts.js";
import type { StateStore } from "../../state/state-store.js";
import type { ClusterCache } from "../cache/cluster-cache.js";
import type { WatchedLicense } from "../cache/watched-license.js";
import { readArtifacts } from "./read-artifacts.js";

export interface Evaluated {
  evaluation: Evaluation;
  /** Absent when there is no usable product. */
  verified?: VerifiedArtifacts;
  /** Absent while there has never been a product: a sidecar should wait for it, and not be told no. */
  snapshot: Snapshot | undefined;
  /** Something could not be remembered, and must be tried again. */
  stateWriteFailed?: boolean;
}

export interface EvaluateOptions {
  cache: ClusterCache;
  state: StateStore;
  clusterId: string | undefined;
  log: Logger;
  now: () => Instant;
  /** A newer revocation list was remembered, which may concern other Licenses. */
  onRevocations: () => void;
}

export async function evaluateLicense(
  options: EvaluateOptions,
  license: WatchedLicense,
  earlier: Pick<Evaluated, "verified" | "snapshot">,
): Promise<Evaluated> {
  const { cache, state, clusterId } = options;
  const { spec } = license;
  const last = earlier.snapshot?.product.name === spec.product ? earlier.snapshot : undefined;
  const { product, warnings } = productFor(cache, license, last);
  if (isFault(product)) return withoutProduct(cache, license, product, earlier.snapshot);

  const before =
    last && !earlier.verified
      ? await caughtUp(product, last, options.now())
      : { artifacts: last?.artifacts, verified: earlier.verified };
  const carried = before.artifacts ?? {};
  const artifacts: Artifacts = {
    ...(await readArtifacts(cache, license)),
    ...(spec.keepLastValid && { kept: carried.kept, keptManifests: carried.keptManifests }),
    // Its own lists too: the remembered one may be another tenant's, and fail under this product's rules for its key.
    rememberedRevocations: [...state.revocationsFor(product), ...listsIn(carried)],
  };
  const verified = await verifyArtifacts(product, artifacts, before.verified);
  const { firstStartAt = license.createdAt, stateWriteFailed } = await remember(options, license, verified);

  const now = options.now();
  const facts = { clusterId, tier: spec.tier, firstStartAt, latestSeenAt: state.timeAheadOf(now), warnings };
  const evaluation = decide(quotingNothingUnverified(verified), { ...facts, pinned: cache.isPinned }, now);
  const carriedForward = carryForward(verified, evaluation, spec.keepLastValid);
  const snapshot = { product: { name: product.name, spec: product.spec }, artifacts: carriedForward, facts };
  return { evaluation, verified, snapshot, stateWriteFailed };
}

/** While no operator ran, a waiting renewal may have taken over in the sidecars. It is then the last good license. */
async function caughtUp(
  product: Product,
  { artifacts, facts }: Snapshot,
  now: Instant,
): Promise<{ artifacts: Artifacts; verified: VerifiedArtifacts }> {
  const verified = await verifyArtifacts(product, artifacts);
  return { verified, artifacts: carryForward(verified, decide(verified, facts, now), true) };
}

function listsIn({ revocations, rememberedRevocations = [] }: Artifacts): Files[] {
  return [...rememberedRevocations, ...(revocations && !isFault(revocations) ? [revocations] : [])];
}

/** A slip in editing a product, as when a key is rotated, is a replacement that must not cause an outage either. */
function productFor(
  cache: ClusterCache,
  license: WatchedLicense,
  last: Snapshot | undefined,
): { product: Product | Fault; warnings?: Warning[] } {
  const product = cache.productOf(license);
  if (!isFault(product) || product.reason !== "ProductInvalid" || !license.spec.keepLastValid || !last)
    return { product };
  const lastUsable = unlessFault(cache.opener.open(last.product.name, last.product.spec));
  if (!lastUsable) return { product };
  const message = `${product.message} Its last usable version stays in effect until it is corrected.`;
  return { product: lastUsable, warnings: [{ code: "ProductInvalid", message }] };
}

/** The artifacts ride along, so that the kept license is still there when the product comes back. */
function withoutProduct(
  cache: ClusterCache,
  { spec }: WatchedLicense,
  fault: Fault,
  last: Snapshot | undefined,
): Evaluated {
  const artifacts = last?.product.name === spec.product ? last.artifacts : {};
  return {
    evaluation: refusal(spec.product, fault, cache.isPinned),
    snapshot: last && { product: { name: spec.product }, refusal: fault, artifacts, facts: last.facts },
  };
}

/** A failure to remember is retried, but holds up no license. */
async function remember(
  { state, log, now, onRevocations }: EvaluateOptions,
  license: WatchedLicense,
  verified: VerifiedArtifacts,
): Promise<{ firstStartAt?: Instant | undefined; stateWriteFailed: boolean }> {
  let stateWriteFailed = false;
  const note = (error: unknown): undefined => {
    stateWriteFailed = true;
    log.error({ license: objectKey(license), error: String(error) }, "could not store the remembered state");
  };
  if (await state.rememberRevocations(verified).catch(note)) onRevocations();
  const firstStartAt = await state.firstStart(license.namespace, verified.product, now()).catch(note);
  return { firstStartAt, stateWriteFailed };
}

/** A License may name any Secret, and whoever reads its status need not be allowed to read that Secret. */
function quotingNothingUnverified(verified: VerifiedArtifacts): VerifiedArtifacts {
  const plain = <T extends object>(outcome: T | Fault | undefined): T | Fault | undefined =>
    outcome && isFault(outcome) ? withoutDetail(outcome) : outcome;
  return { ...verified, license: plain(verified.license), manifests: plain(verified.manifests) };
}
