// What of an installation its sidecars get. Whatever did not verify is reduced to its fault, or left out.
import { isInLedger, MAX_KEYS } from "../../api/product-spec.js";
import type { Instant } from "../../api/time.js";
import { byStart, choose, periodsOf } from "../decide/choose.js";
import { NO_LICENSE } from "../decide/decide.js";
import { type Offers, offersOf } from "../decide/offers.js";
import { isInForce, validityOf } from "../decide/validity.js";
import type { Artifacts, Files } from "../files.js";
import { entryOf } from "../product/keys.js";
import { fieldsOlderReadersMisread, withoutNewCounts } from "../product/older-readers.js";
import type { ResolvedSpec } from "../product/product.js";
import { type Fault, isFault, unlessFault, withoutDetail } from "../reasons.js";
import type { Snapshot } from "../snapshot.js";
import type { VerifiedArtifacts } from "../verify/verify-artifacts.js";
import { type Carried, filesOf } from "./carry-forward.js";

const SUPERSEDED: Fault = {
  reason: "InvalidClaims",
  message: "A held license takes the place of the supplied one, which is superseded or past its term.",
};

export function snapshotOf({ held, verified, facts: all }: Carried, now: Instant): Snapshot {
  const { pinned: _, release: __, ...facts } = all;
  const offers = offersOf(verified, facts);
  // A reader with other keys might not verify the list that revokes one.
  const unrevoked = offers.all.filter((offer) => offer !== offers.supplied).map(({ license }) => license);
  const artifacts: Artifacts = {
    license: filesOrFault(verified.license),
    manifests: filesOrFault(verified.manifests),
    revocations:
      verified.revocations && isFault(verified.revocations) ? withoutDetail(verified.revocations) : undefined,
    kept: filesOf(unrevoked),
    keptManifests: held.manifests,
    rememberedRevocations: held.revocations,
  };
  const spec = held.product === verified.product ? verified.product.spec : specWithSigners(verified, offers);
  const forOlderReaders = { ...artifacts, ...licensesForOlderReaders(artifacts, offers, now) };
  const boundHere = held.clusters.find(({ leftAt }) => leftAt === undefined)?.licenseIds;
  const inLedger = Object.entries(spec.limits ?? {}).filter(([, rule]) => isInLedger(rule));
  return {
    boundHere,
    seatsAndMeters: inLedger.length > 0 ? Object.fromEntries(inLedger) : undefined,
    product: { name: verified.product.name, spec: withoutNewCounts(spec) },
    artifacts,
    forOlderReaders,
    misread: fieldsOlderReadersMisread(spec),
    facts,
  };
}

/** The held keys and the listed ones together may be more than a product can list. Those that signed something are not. */
function specWithSigners(verified: VerifiedArtifacts, offers: Offers): ResolvedSpec {
  const manifests = [unlessFault(verified.manifests), ...verified.heldManifests];
  const signers = new Set(
    [
      ...offers.all.map(({ license }) => license.key),
      ...manifests.flatMap((each) => each?.keys ?? []),
      ...verified.revocationLists.map(({ key }) => key),
    ].map(({ fingerprint }) => fingerprint),
  );
  const { keys, spec } = verified.product;
  const signs = ({ fingerprint }: (typeof keys)[number]): number => Number(signers.has(fingerprint));
  const signersFirst = keys.toSorted((one, other) => signs(other) - signs(one));
  return { ...spec, jwks: undefined, keys: signersFirst.slice(0, MAX_KEYS).map(entryOf) };
}

/**
 * A sidecar that knows no held licenses takes the supplied one if that is in force, and else the first kept one that
 * has started. So it gets the waiting ones, the last to start first, and then those in force, the chosen one first.
 */
function licensesForOlderReaders({ license }: Artifacts, offers: Offers, now: Instant): Artifacts {
  const periods = periodsOf(offers);
  const chosen = choose(periods, now);
  const held = periods.filter(({ offer, ends }) => offer !== offers.supplied && ends > now);
  const waiting = held
    .filter(({ starts }) => starts > now)
    .sort(byStart)
    .reverse();
  const order = [...waiting, ...(chosen && held.includes(chosen) ? [chosen] : []), ...held];
  const kept = [...new Set(order.map(({ offer }) => offer.license.files))];
  if (!license) return { license: kept.length > 0 ? NO_LICENSE : undefined, kept };
  const validity = offers.supplied && validityOf(offers.supplied, offers, now);
  // It would not see that end, and go on granting.
  if (validity?.reason === "Expired" && validity.license?.earlyEnd) {
    return { license: { reason: "InvalidClaims", message: validity.message }, kept };
  }
  const isSuperseded = validity && isInForce(validity) && chosen?.offer !== offers.supplied;
  return { license: isSuperseded ? SUPERSEDED : license, kept };
}

function filesOrFault(outcome: { files: Files } | Fault | undefined): Files | Fault | undefined {
  return outcome && (isFault(outcome) ? withoutDetail(outcome) : outcome.files);
}
