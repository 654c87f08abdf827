// The one mapping from signed content to terms. A format's reader verifies the signature, and hands the content over.
import type { ClaimPointers } from "../../../api/product-spec.js";
import type { Instant } from "../../../api/time.js";
import { quote, quoteList } from "../../../text/wording.js";
import { checkNotRetired } from "../../product/keys.js";
import type { ResolvedSpec } from "../../product/product.js";
import { Rejection, type Warning } from "../../reasons.js";
import { checkAudience, type Terms, type VerifiedLicense } from "../../terms.js";
import { isRecord } from "../input/json.js";
import { ClaimReader, mappingError } from "./claim-reader.js";
import { listPointers, type MappedFormat, pointerInto, pointersOf, REGISTERED, requiredPointers } from "./pointers.js";

/** How a format reads its own content. A pointer that matches overrides it. */
export interface OwnReading {
  terms: Partial<Terms> & Pick<Terms, "licenseId">;
  audience?: string | undefined;
  /** The end of the file itself, which no pointer puts off. */
  fileExpiresAt?: Instant | undefined;
  /** Why `terms.expiresAt` is not in the content as it stands. */
  earlyEnd?: string | undefined;
}

export interface SignedContent extends OwnReading, Pick<VerifiedLicense, "key" | "keyId" | "files"> {
  /** Without any secret that it held, so that no pointer can publish one. */
  content: Record<string, unknown>;
  warnings?: readonly Warning[];
}

interface Mapping {
  read: ClaimReader;
  at: ClaimPointers;
  registered: ClaimPointers;
  own: OwnReading;
}

/** Checks the key's retirement, the issuer, the product and the claims, in that order. */
export function mapClaims(format: MappedFormat, signed: SignedContent, spec: ResolvedSpec): VerifiedLicense {
  const read = new ClaimReader(signed.content, spec);
  const at = pointersOf(format, spec);
  const registered: ClaimPointers =
    format === "jwt" ? REGISTERED : spec.claims ? { expiresAt: REGISTERED.expiresAt } : {};
  const mapping = { read, at, registered, own: signed };

  const issuedAt = read.time(at.issuedAt, "start") ?? read.time(registered.issuedAt, "start") ?? signed.terms.issuedAt;
  checkNotRetired(signed.key, issuedAt);
  if (format === "jwt" && spec.issuer !== undefined) checkIssuer(signed.content.iss, spec.issuer);
  // signed-json names no product, unless a pointer says where.
  if (spec.audience !== undefined && (format !== "signed-json" || at.audience !== undefined)) {
    checkAudience(read.any(at.audience) ?? read.any(registered.audience) ?? signed.audience, [spec.audience]);
  }
  checkRequired(read, requiredPointers(format, spec));

  const { earlyEnd, ...times } = timesOf(mapping);
  const terms = { ...signed.terms, ...namesOf(mapping), issuedAt, ...times, ...grantOf(mapping) };
  const unmatched = listPointers(spec.claims ?? {}).filter(([, pointer]) => read.any(pointer) === undefined);
  const lostExpiry = terms.expiresAt === undefined ? unmatched.find(([field]) => field === "expiresAt") : undefined;
  return {
    terms,
    key: signed.key,
    keyId: signed.keyId,
    warnings: [...(signed.warnings ?? []), ...(lostExpiry ? [expiryNotFound(lostExpiry[1])] : [])],
    files: signed.files,
    ...(earlyEnd && { earlyEnd }),
    ...(unmatched.length > 0 && { unmatched: unmatched.map((each) => each.join(" ")) }),
  };
}

function checkIssuer(found: unknown, expected: string): void {
  if (found === expected) return;
  const issuer = typeof found === "string" ? `was issued by ${quote(found)}` : "names no issuer";
  throw new Rejection("WrongIssuer", `The license ${issuer}, not ${quote(expected)}. Supply one from that issuer.`);
}

function checkRequired(read: ClaimReader, pointers: readonly string[]): void {
  const missing = pointers.filter((pointer) => (read.any(pointer) ?? null) === null);
  if (missing.length > 0) throw mappingError(`it lacks the required claims ${quoteList(missing)}`);
}

function expiryNotFound(pointer: string): Warning {
  const message = `The license never expires, only because the product's claims.expiresAt, ${quote(pointer)}, matches nothing in it. Check that pointer.`;
  return { code: "ClaimNotFound", message };
}

function namesOf({
  read,
  at,
  registered,
  own,
}: Mapping): Pick<Terms, "licenseId" | "customer" | "tier" | "clusterIds"> {
  return {
    licenseId: read.text(at.licenseId) || own.terms.licenseId,
    customer: read.text(at.customer) ?? read.text(registered.customer) ?? own.terms.customer,
    tier: read.text(at.tier) ?? own.terms.tier,
    clusterIds: read.texts(at.clusterIds)?.filter((id) => id.trim() !== "") ?? own.terms.clusterIds ?? [],
  };
}

function timesOf({
  read,
  at,
  registered,
  own,
}: Mapping): Pick<Terms, "notBefore" | "expiresAt" | "graceEndsAt"> & Pick<OwnReading, "earlyEnd"> {
  const starts = [read.time(at.notBefore, "start"), read.time(registered.notBefore, "start")].filter(isGiven);
  const mapped = read.time(at.expiresAt, "end");
  const [isMapped, termEnd] = [mapped !== undefined, mapped ?? own.terms.expiresAt];
  // Where exp is the end of grace it must not shorten the term. It still ends a token whose term is not found.
  const exp =
    isMapped && at.graceEndsAt === registered.expiresAt
      ? undefined
      : read.time(registered.expiresAt, "end", at.expiresAt !== registered.expiresAt);
  const ends = [termEnd, exp, own.fileExpiresAt].filter(isGiven);
  const expiresAt = ends.length > 0 ? Math.min(...ends) : undefined;
  const byExp =
    read.any(at.expiresAt) !== undefined &&
    expiresAt !== termEnd &&
    expiresAt === exp &&
    "Its exp comes before the end of its term.";
  return {
    notBefore: starts.length > 0 ? Math.max(...starts) : undefined,
    expiresAt,
    graceEndsAt: read.time(at.graceEndsAt, "end"),
    earlyEnd: byExp || (!isMapped && expiresAt === termEnd ? own.earlyEnd : undefined),
  };
}

function grantOf(mapping: Mapping): Pick<Terms, "features" | "limits" | "values" | "productionUse"> {
  const { read, at, own } = mapping;
  const byName = <T>(pointers: ClaimPointers["limitsByName"], one: (pointer: string) => T | undefined): [string, T][] =>
    Object.entries(pointers ?? {}).flatMap(([name, pointer]): [string, T][] => {
      const value = one(pointer);
      return value === undefined ? [] : [[name, value]];
    });
  const values = read.any(at.values);
  const switches = byName(at.featuresByName, (pointer) => read.isOn(pointer) || undefined);
  return {
    features: [...(listedFeatures(mapping) ?? own.terms.features ?? []), ...switches.map(([name]) => name)],
    limits: Object.fromEntries([
      ...(listedLimits(mapping) ?? Object.entries(own.terms.limits ?? {})),
      ...byName(at.limitsByName, (pointer) => read.limit(pointer)),
    ]),
    values: {
      ...(isRecord(values) ? values : own.terms.values),
      ...Object.fromEntries(byName(at.valuesByName, (pointer) => read.any(pointer))),
    },
    productionUse: !read.isOn(at.trial) && (read.isOn(at.productionUse) ?? own.terms.productionUse ?? true),
  };
}

function listedFeatures({ read, at }: Mapping): string[] | undefined {
  const { features = "" } = at;
  if (Array.isArray(read.any(at.features))) return read.texts(features);
  const switches = read.object(at.features, "a list of names, or an object of switches");
  const others = Object.values(at.limitsByName ?? {});
  const isOther = (pointer: string, value: unknown): boolean =>
    others.includes(pointer) ||
    (at.limits === features && typeof value === "number") ||
    (typeof value !== "boolean" && isReached(pointer, at));
  return (
    switches &&
    Object.entries(switches)
      .filter(([name, value]) => !isOther(pointerInto(features, name), value) && read.isOn(pointerInto(features, name)))
      .map(([name]) => name)
  );
}

function listedLimits({ read, at }: Mapping): [string, number | null][] | undefined {
  const { limits = "" } = at;
  const amounts = read.object(at.limits, "an object of numbers");
  const isOther = (pointer: string, value: unknown): boolean =>
    typeof value !== "number" && value !== null && (at.features === limits || isReached(pointer, at));
  return (
    amounts &&
    Object.entries(amounts)
      .filter(([name, value]) => !isOther(pointerInto(limits, name), value))
      .map(([name]) => [name, read.limit(pointerInto(limits, name)) ?? null])
  );
}

/** Whether some other term is at this entry of an object, or inside it. */
function isReached(entry: string, at: ClaimPointers): boolean {
  return listPointers(at).some(([, pointer]) => pointer === entry || pointer.startsWith(`${entry}/`));
}

function isGiven(instant: Instant | undefined): instant is Instant {
  return instant !== undefined;
}
