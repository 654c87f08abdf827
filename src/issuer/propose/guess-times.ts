// Which claims are the license's times. In doubt it ends too early, which a vendor sees, and never too late.
import { DAY } from "../../api/time.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { type Claim, instantOf, isInMilliseconds, isMappable, looksLikeTime } from "./claims.js";
import type { Proposal } from "./proposal.js";
import { ANY_END, EXPIRY, GRACE, ISSUED, START } from "./vocabulary.js";

/** A later exp is rather the life of the token itself. */
const LONGEST_GRACE = 92 * DAY;

export function guessTimes(proposal: Proposal, isToken: boolean): void {
  const [exp, iat, nbf] = ["/exp", "/iat", "/nbf"].map((pointer) => (isToken ? proposal.at(pointer) : undefined));
  for (const claim of [exp, iat, nbf]) proposal.take(claim);
  const tokenEnd = exp?.value === null ? undefined : exp;
  const end = findEnd(proposal, tokenEnd !== undefined);

  // One unit serves every number, and the end matters most.
  const others = proposal.named([...ISSUED, ...START, ...GRACE]).filter(looksLikeTime);
  const inMs = isInMilliseconds([end, tokenEnd, nbf, iat, ...others].find(isNumber)?.value);
  const fits = (claim: Claim): boolean => isTime(claim) && (!isNumber(claim) || isInMilliseconds(claim.value) === inMs);
  if (inMs) proposal.set(["claims", "timeUnit"], "Milliseconds", "the times are too large for seconds.");

  const term = end && (end.value === null || fits(end)) ? end : undefined;
  proposal.map("expiresAt", term, "the end of the term.");
  const first = (patterns: readonly RegExp[]): Claim | undefined =>
    proposal.named(patterns).filter(looksLikeTime).find(fits);
  if (!iat) proposal.map("issuedAt", first(ISSUED), "when it was issued.");
  if (!nbf) proposal.map("notBefore", first(START), "the start of the term.");
  proposal.map("graceEndsAt", first(GRACE), "the end of the grace period.");
  const gap = term && tokenEnd && term.value !== null ? byTime(tokenEnd, term) : 0;
  if (gap > 0 && gap <= LONGEST_GRACE && !proposal.isMapped("graceEndsAt") && tokenEnd && fits(tokenEnd)) {
    proposal.map("graceEndsAt", tokenEnd, "exp is soon after the end of the term, so the time between them is grace.");
  }
  requireEnd(proposal, term?.value === null ? tokenEnd : (term ?? tokenEnd));
}

function findEnd(proposal: Proposal, hasExp: boolean): Claim | undefined {
  const named = proposal.named(EXPIRY).filter(({ value }) => typeof value !== "boolean" && !isObject(value));
  const [earliest] = named.filter(isTime).sort(byTime);
  if (earliest || hasExp) return earliest;
  const unreadable = named.find(({ value }) => value !== null);
  if (unreadable) throw unreadableEnd(unreadable);
  if (named[0]) return named[0];

  const times = proposal.unmapped().filter(looksLikeTime);
  const ends = times.filter(({ words }) => ANY_END.test(words)).sort(byTime);
  const unknown = times.filter(({ words }) => ![...ISSUED, ...START].some((pattern) => pattern.test(words)));
  const end = ends[0] ?? unknown.sort(byTime).at(-1);
  if (end && !(isTime(end) && isMappable(end))) throw unreadableEnd(end);
  if (end) proposal.warnings.push(`${quote(end.pointer)} is taken for the expiry only because no other claim is one.`);
  return end;
}

function requireEnd(proposal: Proposal, end: Claim | undefined): void {
  if (!end) return;
  const required = end.pointer === "/exp" ? "exp" : end.pointer;
  proposal.set(
    ["requiredClaims"],
    [required],
    "a license without it is refused. Remove this if you sell perpetual ones.",
  );
  if (end.value === 0) {
    proposal.warnings.push(
      `${quote(end.pointer)} is 0, which Signet reads as 1970. Only null or an absent claim means "never".`,
    );
  }
}

function unreadableEnd({ pointer }: Claim): IssuerError {
  return new IssuerError(
    `The claim ${quote(pointer)} seems to end the license, but Signet cannot read it, and the license would never expire. ` +
      "It reads RFC 3339 with a zone, YYYY-MM-DD, and a number of seconds or milliseconds. Give a license with such an expiry.",
  );
}

function isObject(value: unknown): boolean {
  return typeof value === "object" && value !== null;
}

function isNumber(claim: Claim | undefined): boolean {
  return typeof claim?.value === "number";
}

function isTime({ value }: Claim): boolean {
  return instantOf(value) !== undefined;
}

function byTime(one: Claim, other: Claim): number {
  return (instantOf(one.value) ?? 0) - (instantOf(other.value) ?? 0);
}
