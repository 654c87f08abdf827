// Signed content as a flat list of claims, and what each looks like.
import { END_OF_TIME, type Instant, parseTime, SECOND } from "../../api/time.js";
import { pointerInto } from "../../license/verify/claims/pointers.js";
import { isRecord } from "../../license/verify/input/json.js";
import { IssuerError } from "../issuer-error.js";
import { BOOKKEEPING, LIMIT, SECRET } from "./vocabulary.js";

export const MAX_CLAIMS = 1000;
const MAX_POINTER = 512;
/** A number of seconds or milliseconds in these years may be a time, whatever it is called. */
const LIKELY_TIMES = [Date.UTC(2010, 0), Date.UTC(2200, 0)] as const;

export interface Claim {
  pointer: string;
  /** The pointer of the object that it is in. */
  parent: string;
  /** The names that lead to it, each without a URL's namespace. */
  steps: readonly string[];
  /** The steps in lower-case words, such as `license_expires_at` for /license/expiresAt. */
  words: string;
  value: unknown;
}

/** Objects come before their members. A list is one claim, since another license may order it differently. */
export function claimsIn(content: Record<string, unknown>, root = ""): Claim[] {
  const claims: Claim[] = [];
  const visit = (object: Record<string, unknown>, parent: string, before: readonly string[]): void => {
    for (const [name, value] of Object.entries(object)) {
      const steps = [...before, name.slice(0, MAX_POINTER).replace(/^https?:\/\/.*\/(?=.)/, "")];
      const claim = { pointer: pointerInto(parent, name), parent, steps, words: wordsOf(steps), value };
      if (claims.push(claim) > MAX_CLAIMS) {
        throw new IssuerError(
          `The license has more than ${MAX_CLAIMS} claims. Give a smaller one, or write the product by hand.`,
        );
      }
      if (isRecord(value)) visit(value, claim.pointer, steps);
    }
  };
  visit(content, root, []);
  return claims;
}

function wordsOf(steps: readonly string[]): string {
  const spaced = steps.join(" ").replace(/([a-z\d])([A-Z])/g, "$1 $2");
  return (spaced.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).join("_");
}

/** Whether a product can point at it: YAML, Helm and the API server must all keep the pointer as it is. */
export function isMappable({ pointer, steps, words }: Claim): boolean {
  const isPlain = pointer.length <= MAX_POINTER && /^[ -~\p{L}\p{N}\p{M}]+$/u.test(pointer);
  return isPlain && !steps.includes("") && !steps.includes("__proto__") && !SECRET.test(words);
}

export function isTextList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((each) => typeof each === "string");
}

export function isInMilliseconds(value: unknown): boolean {
  return typeof value === "number" && value * SECOND > END_OF_TIME;
}

/** The time that the mapping would read, given the right unit. */
export function instantOf(value: unknown): Instant | undefined {
  if (typeof value === "string") return parseTime(value) ?? parseTime(`${value}T00:00:00Z`);
  if (typeof value !== "number" || value < 0 || value > END_OF_TIME) return undefined;
  return isInMilliseconds(value) ? value : value * SECOND;
}

/** By its value, and also in spellings that the mapping cannot read. */
export function looksLikeTime({ value, words }: Claim): boolean {
  if (typeof value === "string") return /^(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})($|[T ])/i.test(value);
  const instant = LIMIT.test(words) || BOOKKEEPING.test(words) ? undefined : instantOf(value);
  return instant !== undefined && instant >= LIKELY_TIMES[0] && instant < LIKELY_TIMES[1];
}

export function looksLikeLimit(claim: Claim): boolean {
  return !BOOKKEEPING.test(claim.words) && !looksLikeTime(claim) && holdsAmount(claim.value);
}

function holdsAmount(value: unknown): boolean {
  if (typeof value === "string") return /^(-?\d[\d,.]*\s?([kmgtp]i?b?)?|unlimited|infinite)$/i.test(value);
  return typeof value === "object" && value !== null
    ? Object.values(value).some(holdsAmount)
    : typeof value === "number";
}
