// Which claims are features, limits and values. A number is a limit unless something says otherwise.
import { isRecord } from "../../license/verify/input/json.js";
import { quote, quoteList } from "../../text/wording.js";
import { type Claim, isMappable, isTextList, looksLikeLimit } from "./claims.js";
import type { ByNameField, Proposal } from "./proposal.js";
import { FEATURES, LIMIT, LIMITS, RESTRICTION, SECRET, VALUES } from "./vocabulary.js";

/** A member with such a name stands for the object around it, as in `sso: {enabled: true}`. */
const GENERIC_NAME = /^(enabled|allowed|value|limit|max|count|quantity|amount)$/i;

export function guessGrant(proposal: Proposal): void {
  const features = proposal.named(FEATURES).find((claim) => isTextList(claim.value) || isFlat(proposal, claim));
  const limits = proposal.named(LIMITS).find((claim) => isFlat(proposal, claim));
  const values = proposal
    .named(VALUES)
    .find((claim) => isRecord(claim.value) && (claim.pointer === "/values" || !holdsSecret(proposal, claim)));
  const inFeatures = membersOf(proposal, features);
  const switches = inFeatures.filter((claim) => isSwitch(claim, inFeatures));
  const hasAmounts = inFeatures.some(isNumber) && !switches.some(isNumber);
  const amounts = limits ?? (hasAmounts ? features : undefined);
  const listed = membersOf(proposal, amounts).filter((claim) => isNumber(claim) || claim.value === null);

  if (features) proposal.point("features", features.pointer, "the features.");
  if (amounts) proposal.point("limits", amounts.pointer, "each number in it is a limit.");
  const numeric = switches.filter(isNumber).map(({ pointer }) => pointer);
  if (numeric.length > 0) {
    proposal.warnings.push(`${quoteList(numeric)} read as switches. Add any that is a limit to claims.limitsByName.`);
  }
  const unset = listed.filter(({ value }) => value === null && amounts === features).map(({ pointer }) => pointer);
  if (unset.length > 0) proposal.warnings.push(`null in ${quoteList(unset)} reads as a limit that is unlimited.`);
  for (const claim of [...switches, ...listed]) proposal.take(claim);
  if (isTextList(features?.value)) proposal.take(features);

  const loose = guessByName(
    proposal,
    [...switches, ...listed].map(({ steps }) => steps.at(-1) ?? ""),
  );
  // The mapping refuses an object with a member of the wrong kind, unless another pointer reads that member.
  for (const claim of [...inFeatures, ...membersOf(proposal, limits)].filter((each) => proposal.isOpen(each))) {
    if (claim.value !== null) keepAsValue(proposal, claim);
  }
  if (values) {
    for (const claim of membersOf(proposal, values).filter((each) => proposal.isOpen(each)))
      warnIfLimit(proposal, claim);
    proposal.map("values", values, "settings for the app.");
  }
  guessUnlimited(proposal, [...listed, ...loose]);
}

/** Maps each open number and switch under a name of its own. Returns the limits. */
export function guessByName(proposal: Proposal, taken: readonly string[] = []): Claim[] {
  const names = new Set(taken);
  const map = (field: ByNameField, claim: Claim, guess: string): boolean => {
    const name = namesFor(claim).find((each) => !names.has(each));
    if (name !== undefined) proposal.mapByName(field, name, claim, guess);
    return name !== undefined && Boolean(names.add(name));
  };
  const limits: Claim[] = [];
  for (const claim of proposal.unmapped().filter(isMappable)) {
    if (typeof claim.value === "boolean" && !RESTRICTION.test(claim.words)) map("featuresByName", claim, "a feature.");
    if (!isAmount(claim)) continue;
    if (map("limitsByName", claim, claim.value === null ? "a limit, where null means none." : "a limit."))
      limits.push(claim);
  }
  return limits;
}

export function guessUnlimited(proposal: Proposal, limits: readonly Claim[]): void {
  if (limits.some(({ value }) => value === -1)) {
    proposal.set(["unlimited"], -1, "-1 means no limit.");
    return;
  }
  const zeros = limits.filter(({ value }) => value === 0).map(({ pointer }) => pointer);
  if (zeros.length > 0)
    proposal.warnings.push(`0 in ${quoteList(zeros)} allows none. If it means no limit, set "unlimited: 0".`);
}

export function warnIfLimit(proposal: Proposal, claim: Claim): void {
  if (!looksLikeLimit(claim)) return;
  proposal.warnings.push(
    `${quote(claim.pointer)} may be a limit, but reaches the app only as a value, and is not enforced.`,
  );
}

function keepAsValue(proposal: Proposal, claim: Claim): void {
  const name = namesFor(claim).find((each) => !proposal.has("claims", "valuesByName", each));
  if (name === undefined) return;
  proposal.mapByName("valuesByName", name, claim, "a setting for the app.");
  warnIfLimit(proposal, claim);
}

function holdsSecret({ claims }: Proposal, object: Claim): boolean {
  return claims.some(({ pointer, words }) => pointer.startsWith(`${object.pointer}/`) && SECRET.test(words));
}

function membersOf(proposal: Proposal, object: Claim | undefined): Claim[] {
  return proposal.claims.filter(({ parent }) => parent === object?.pointer);
}

/** Whether one pointer can read the whole object, so that names which this license lacks are read too. */
function isFlat(proposal: Proposal, claim: Claim): boolean {
  const fits = (member: Claim): boolean =>
    typeof member.value === "number"
      ? isLimitValue(member.value) && proposal.isOpen(member)
      : !isRecord(member.value) && (isMappable(member) || member.value === null || typeof member.value === "boolean");
  return isRecord(claim.value) && membersOf(proposal, claim).every(fits);
}

/** 0 and 1 are switches only in an object that has no true or false. */
function isSwitch({ value, words }: Claim, siblings: readonly Claim[]): boolean {
  if (typeof value === "boolean") return true;
  return (
    (value === 0 || value === 1) && !LIMIT.test(words) && !siblings.some((each) => typeof each.value === "boolean")
  );
}

function isNumber({ value }: Claim): boolean {
  return typeof value === "number";
}

function isLimitValue(value: unknown): boolean {
  return typeof value === "number" && Number.isFinite(value) && (value >= 0 || value === -1);
}

function isAmount(claim: Claim): boolean {
  return claim.value === null ? LIMIT.test(claim.words) : isLimitValue(claim.value) && looksLikeLimit(claim);
}

/** The shortest first. `max_users` is the limit `users`, as in the formats with fields of their own. */
function namesFor({ steps }: Claim): string[] {
  const [last = "", parent] = steps.toReversed();
  const name = parent !== undefined && GENERIC_NAME.test(last) ? parent : last;
  const short = name.replace(
    /^max(?:_([a-z])|([A-Z])(?=[a-z]))/,
    (_, lower?: string, upper?: string) => lower ?? upper?.toLowerCase() ?? "",
  );
  return [short, steps.join("_")];
}
