// One License in a cluster: its verdict, what it holds next, and the snapshot from which a sidecar reaches the same verdict.
import type { Instant } from "../../api/time.js";
import { decide } from "../decide/decide.js";
import type { Product } from "../product/product.js";
import { type Fault, isFault, type Warning, withoutDetail } from "../reasons.js";
import type { Snapshot } from "../snapshot.js";
import { type Evaluation, refusal } from "../verdict.js";
import type { VerifiedArtifacts } from "../verify/verify-artifacts.js";
import { carryForward, type Given, holdsOn } from "./carry-forward.js";
import type { Held } from "./held.js";
import { snapshotOf } from "./snapshot-of.js";

export interface GivenInCluster extends Omit<Given, "product"> {
  productName: string;
  product: Product | Fault;
}

export interface Evaluated {
  held: Held;
  evaluation: Evaluation;
  snapshot: Snapshot;
  /** Absent when the verdict is that there is no usable product. */
  verified?: VerifiedArtifacts;
}

export async function evaluateInstallation(
  held: Held,
  given: GivenInCluster,
  now: Instant,
  earlier?: VerifiedArtifacts,
): Promise<Evaluated> {
  const fault = isFault(given.product) ? given.product : undefined;
  const product = isFault(given.product)
    ? ((given.facts.pinned ? undefined : held.product) ?? given.product)
    : given.product;
  if (isFault(product)) return withoutProduct(held, given, product);

  const facts = { ...given.facts, warnings: fault && [lastUsableProduct(fault)] };
  const carried = await carryForward(held, { ...given, product, facts }, now, earlier);
  const snapshot = snapshotOf(carried, now);
  if (fault && !given.keepLastValid)
    return refused(carried.held, given, fault, { ...snapshot, facts: { ...snapshot.facts, warnings: [] } });
  const evaluation = decide(quotingNothingUnverified(carried.verified), carried.facts, now);
  return { held: carried.held, evaluation, snapshot, verified: carried.verified };
}

function lastUsableProduct({ reason, message }: Fault): Warning {
  const code = reason === "ProductInvalid" ? reason : "ProductNotFound";
  return { code, message: `${message} Its last usable version stays in effect meanwhile.` };
}

/** Nothing new can be verified. What is held waits for the product. */
function withoutProduct(before: Held, given: GivenInCluster, fault: Fault): Evaluated {
  const held = holdsOn(given) ? before : { ...before, licenses: [], manifests: [] };
  const artifacts = {
    license: given.supplied.license && fault,
    kept: held.licenses,
    keptManifests: held.manifests,
    rememberedRevocations: held.revocations,
  };
  const { pinned: _, ...facts } = given.facts;
  return refused(held, given, fault, { artifacts, facts });
}

/** The artifacts are published all the same, for a pinned sidecar, which needs no product in the cluster. */
function refused(held: Held, given: GivenInCluster, fault: Fault, inputs: Omit<Snapshot, "product">): Evaluated {
  const name = given.productName;
  return {
    held,
    evaluation: refusal(name, fault, given.facts.pinned),
    snapshot: { ...inputs, product: { name }, refusal: fault },
  };
}

/** A License may name any Secret, and whoever reads its status need not be allowed to read that Secret. */
function quotingNothingUnverified(verified: VerifiedArtifacts): VerifiedArtifacts {
  const plain = <T extends object>(outcome: T | Fault | undefined): T | Fault | undefined =>
    outcome && isFault(outcome) ? withoutDetail(outcome) : outcome;
  return { ...verified, license: plain(verified.license), manifests: plain(verified.manifests) };
}
