// From a License to its evaluation and the snapshot that lets a sidecar reach the same one.
import type { Logger } from "pino";
import { objectKey } from "../kube/resource.js";
import { decide } from "../license/evaluate.js";
import { type Examined, examine, verified } from "../license/examine.js";
import type { Artifacts, Files } from "../license/files.js";
import { retain } from "../license/keeping.js";
import type { Product } from "../license/product.js";
import { type Fault, isFault, type Warning, withoutDetail } from "../license/reasons.js";
import type { Snapshot } from "../license/snapshot.js";
import type { Instant } from "../license/time.js";
import { type Evaluation, refusal } from "../license/verdict.js";
import type { Memory } from "../memory/memory.js";
import { gather } from "./gather.js";
import type { Watched } from "./watched.js";
import type { WatchedLicense } from "./watched-license.js";

export interface Judged {
  evaluation: Evaluation;
  /** Absent when there is no usable product. */
  examined?: Examined;
  /** Absent while there has never been a product: a sidecar should wait for it, and not be told no. */
  snapshot: Snapshot | undefined;
  /** Something could not be remembered, and must be tried again. */
  forgetful?: boolean;
}

export interface JudgeOptions {
  watched: Watched;
  memory: Memory;
  clusterId: string | undefined;
  log: Logger;
  now: () => Instant;
  /** A newer revocation list was remembered, which may concern other Licenses. */
  onRevocations: () => void;
}

export async function judge(
  options: JudgeOptions,
  license: WatchedLicense,
  earlier: Pick<Judged, "examined" | "snapshot">,
): Promise<Judged> {
  const { watched, memory, clusterId } = options;
  const { spec } = license;
  const last = earlier.snapshot?.product.name === spec.product ? earlier.snapshot : undefined;
  const { product, warnings } = productFor(watched, license, last);
  if (isFault(product)) return withoutProduct(watched, license, product, earlier.snapshot);

  const before =
    last && !earlier.examined
      ? await caughtUp(product, last, options.now())
      : { artifacts: last?.artifacts, examined: earlier.examined };
  const carried = before.artifacts ?? {};
  const artifacts: Artifacts = {
    ...(await gather(watched, license)),
    ...(spec.keepLastValid && { kept: carried.kept, keptManifests: carried.keptManifests }),
    // Its own lists too: the remembered one may be another tenant's, and fail under this product's rules for its key.
    rememberedRevocations: [...memory.revocationsFor(product), ...listsIn(carried)],
  };
  const examined = await examine(product, artifacts, before.examined);
  const { firstStartAt = license.createdAt, forgetful } = await remember(options, license, examined);

  const now = options.now();
  const facts = { clusterId, tier: spec.tier, firstStartAt, latestSeenAt: memory.timeAheadOf(now), warnings };
  const evaluation = decide(quotingNothingUnverified(examined), { ...facts, pinned: watched.isPinned }, now);
  const retained = retain(examined, evaluation, spec.keepLastValid);
  const snapshot = { product: { name: product.name, spec: product.spec }, artifacts: retained, facts };
  return { evaluation, examined, snapshot, forgetful };
}

/** While no operator ran, a waiting renewal may have taken over in the sidecars. It is then the last good license. */
async function caughtUp(
  product: Product,
  { artifacts, facts }: Snapshot,
  now: Instant,
): Promise<{ artifacts: Artifacts; examined: Examined }> {
  const examined = await examine(product, artifacts);
  return { examined, artifacts: retain(examined, decide(examined, facts, now), true) };
}

function listsIn({ revocations, rememberedRevocations = [] }: Artifacts): Files[] {
  return [...rememberedRevocations, ...(revocations && !isFault(revocations) ? [revocations] : [])];
}

/** A slip in editing a product, as when a key is rotated, is a replacement that must not cause an outage either. */
function productFor(
  watched: Watched,
  license: WatchedLicense,
  last: Snapshot | undefined,
): { product: Product | Fault; warnings?: Warning[] } {
  const product = watched.productOf(license);
  if (!isFault(product) || product.reason !== "ProductInvalid" || !license.spec.keepLastValid || !last)
    return { product };
  const lastUsable = verified(watched.opener.open(last.product.name, last.product.spec));
  if (!lastUsable) return { product };
  const message = `${product.message} Its last usable version stays in effect until it is corrected.`;
  return { product: lastUsable, warnings: [{ code: "ProductInvalid", message }] };
}

/** The artifacts ride along, so that the kept license is still there when the product comes back. */
function withoutProduct(watched: Watched, { spec }: WatchedLicense, fault: Fault, last: Snapshot | undefined): Judged {
  const artifacts = last?.product.name === spec.product ? last.artifacts : {};
  return {
    evaluation: refusal(spec.product, fault, watched.isPinned),
    snapshot: last && { product: { name: spec.product }, refusal: fault, artifacts, facts: last.facts },
  };
}

/** A failure to remember is retried, but holds up no license. */
async function remember(
  { memory, log, now, onRevocations }: JudgeOptions,
  license: WatchedLicense,
  examined: Examined,
): Promise<{ firstStartAt?: Instant | undefined; forgetful: boolean }> {
  let forgetful = false;
  const note = (error: unknown): undefined => {
    forgetful = true;
    log.error({ license: objectKey(license), error: String(error) }, "could not store the remembered state");
  };
  if (await memory.rememberRevocations(examined).catch(note)) onRevocations();
  const firstStartAt = await memory.firstStart(license.namespace, examined.product, now()).catch(note);
  return { firstStartAt, forgetful };
}

/** A License may name any Secret, and whoever reads its status need not be allowed to read that Secret. */
function quotingNothingUnverified(examined: Examined): Examined {
  const plain = <T extends object>(outcome: T | Fault | undefined): T | Fault | undefined =>
    outcome && isFault(outcome) ? withoutDetail(outcome) : outcome;
  return { ...examined, license: plain(examined.license), manifests: plain(examined.manifests) };
}
