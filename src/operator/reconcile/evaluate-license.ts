// Collects all that a License's verdict depends on, evaluates it, and remembers what is new.
import type { Logger } from "pino";
import type { Instant } from "../../api/time.js";
import { type Evaluated, evaluateInstallation } from "../../license/held/evaluate-installation.js";
import type { Held } from "../../license/held/held.js";
import type { VerifiedArtifacts } from "../../license/verify/verify-artifacts.js";
import type { StateStore } from "../../state/state-store.js";
import type { ClusterCache } from "../cache/cluster-cache.js";
import type { WatchedLicense } from "../cache/watched-license.js";
import { readArtifacts } from "./read-artifacts.js";

export interface EvaluatedLicense extends Evaluated {
  /** Why something could not be remembered. That must be tried again, but holds up no license. */
  notRemembered: Error | undefined;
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
  earlier: { held: Held; verified?: VerifiedArtifacts | undefined },
): Promise<EvaluatedLicense> {
  const { cache, state, clusterId } = options;
  const { namespace, spec, keepHeld, forgottenKeys } = license;
  const supplied = await readArtifacts(cache, license);
  const now = options.now();
  const facts = {
    clusterId,
    tier: spec.tier,
    keepHeld: keepHeld || undefined,
    pinned: cache.isPinned,
    firstStartAt: state.firstStart(namespace, spec.product),
    latestSeenAt: state.timeAheadOf(now),
  };
  const given = { productName: spec.product, product: cache.productOf(license), supplied, facts, forgottenKeys };
  const evaluated = await evaluateInstallation(
    earlier.held,
    {
      ...given,
      shared: cache.outcomes,
      keepLastValid: spec.keepLastValid,
      rememberedLists: (product) => state.revocationsFor(product),
    },
    now,
    earlier.verified,
  );
  // A pinned product may be time-boxed where the cluster's is not.
  evaluated.snapshot.facts.firstStartAt ??= license.createdAt;
  return { ...evaluated, notRemembered: await remember(options, license, evaluated) };
}

async function remember(
  { state, onRevocations }: EvaluateOptions,
  license: WatchedLicense,
  { held, verified }: Evaluated,
): Promise<Error | undefined> {
  try {
    await state.rememberFirstStart(license.namespace, license.spec.product, held.firstStartAt);
    if (verified && (await state.rememberRevocations(verified))) onRevocations();
    return undefined;
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error));
  }
}
