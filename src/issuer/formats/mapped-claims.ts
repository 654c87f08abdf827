// Puts each term where the product's claims will look for it: the mapping, run backwards.
import type { ClaimPointers } from "../../api/product-spec.js";
import { DAY, formatTime, type Instant, SECOND } from "../../api/time.js";
import { own, type Product } from "../../license/product/product.js";
import {
  asPointer,
  claimAt,
  listPointers,
  pointerInto,
  pointerSteps,
  pointersOf,
  requiredPointers,
  TOKEN_CUSTOMER,
} from "../../license/verify/claims/pointers.js";
import { isRecord } from "../../license/verify/input/json.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import type { Draft } from "../plans/draft.js";
import { refuseUncarried, type Uncarried } from "./uncarried.js";

type Claims = Record<string, unknown>;
type Placed = [pointer: string | undefined, value: unknown];
type Written = "jwt" | "signed-json";

/** Stands for an object that must be there, even if nothing is put into it. */
const FRAME = Symbol("frame");

/** `registered` are a token's own claims. They are there even where the product looks elsewhere, for other libraries. */
export function mappedClaims(format: Written, draft: Draft, product: Product, registered: Claims = {}): Claims {
  const at = pointersOf(format, product.spec);
  refuseUncarried(format, uncarried(draft, product, at));
  const required = requiredPointers(format, product.spec);
  const placed = newObject();
  const extra = Object.entries(draft.claims).map(([name, value]): Placed => [asPointer(name), value]);
  const all = [
    ...identityOf(draft, product, at),
    ...timesOf(format, draft, product, at),
    ...grantOf(draft, product, at, required),
  ];
  for (const [pointer, value] of [...all, ...extra]) {
    if (pointer !== undefined && value !== undefined) place(placed, pointer, value);
  }
  const claims = { ...registered, ...placed };
  const missing = required.find((pointer) => (claimAt(claims, pointer) ?? null) === null);
  if (missing === undefined) return claims;
  const name = pointerSteps(missing).length > 1 ? missing : (pointerSteps(missing)[0] ?? "");
  const isExpiry = missing === "/exp" || missing === at.expiresAt;
  const remedy = isExpiry ? "Give --days or a date for --expires" : `Give --claim ${name}=VALUE`;
  throw new IssuerError(`The product requires the claim ${quote(name)}. ${remedy}.`);
}

export function timeClaim(
  format: Written,
  instant: Instant | undefined,
  unit: ClaimPointers["timeUnit"],
): number | string | undefined {
  if (instant === undefined) return undefined;
  if (format !== "jwt" && unit === undefined) return formatTime(instant);
  return unit === "Milliseconds" ? instant : Math.floor(instant / SECOND);
}

function uncarried(draft: Draft, { spec }: Product, at: ClaimPointers): Uncarried[] {
  const needs = (field: keyof ClaimPointers, isGiven: boolean, term: string, or = "leave it out"): Uncarried => [
    isGiven && at[field] === undefined,
    term,
    `Give the product a pointer claims.${field}, or ${or}`,
  ];
  return [
    [draft.versions !== undefined, "a range of versions"],
    needs("graceEndsAt", draft.graceDays !== undefined, "a grace period", "set its graceDays"),
    needs("licenseId", draft.licenseId !== undefined, "an id"),
    needs("notBefore", draft.notBefore !== undefined, "a start"),
    [
      Object.values(draft.limits).some((limit) => limit === spec.unlimited),
      `a limit of ${spec.unlimited}, which this product reads as unlimited`,
      'Give another number, "unlimited" or "omit"',
    ],
  ];
}

function identityOf(draft: Draft, { name, spec }: Product, at: ClaimPointers): Placed[] {
  return [
    [at.licenseId, draft.licenseId],
    [at.customer === TOKEN_CUSTOMER ? "/organization/id" : undefined, draft.customerId],
    [at.customer, draft.customer],
    [at.tier, draft.tier],
    [spec.claims?.audience, spec.audience ?? name],
  ];
}

function timesOf(format: Written, draft: Draft, product: Product, at: ClaimPointers): Placed[] {
  const { claims, graceDays } = product.spec;
  const time = (instant: Instant | undefined): unknown => timeClaim(format, instant, claims?.timeUnit);
  const graceEndsAt = draft.expiresAt && draft.expiresAt + (draft.graceDays ?? graceDays) * DAY;
  // A pointer that matches nothing may be a typo, while null says that the license is perpetual.
  const never = at.expiresAt === "/exp" || claims?.expiresAt === undefined ? undefined : null;
  return [
    [format === "jwt" ? claims?.issuedAt : at.issuedAt, time(draft.issuedAt)],
    [claims?.notBefore, time(draft.notBefore ?? draft.issuedAt)],
    [at.expiresAt, time(draft.expiresAt) ?? never],
    [at.graceEndsAt, time(graceEndsAt)],
  ];
}

function grantOf(draft: Draft, { spec }: Product, at: ClaimPointers, required: readonly string[]): Placed[] {
  const ifNeeded = (pointer: string | undefined, value: unknown, differs: boolean): Placed => [
    pointer,
    differs || required.some((each) => `${pointer}/`.startsWith(`${each}/`)) ? value : undefined,
  ];
  const entry = (field: "features" | "limits" | "values", name: string): string =>
    own(at[`${field}ByName`], name) ?? pointerInto(at[field] ?? "", name);
  const unnamed = (field: "features" | "limits" | "values", names: readonly string[]): string[] =>
    names.filter((name) => own(at[`${field}ByName`], name) === undefined);
  // A token has always had both, and a list cannot hold the terms that are mapped into it.
  const isPlain = (field: "features" | "limits"): boolean =>
    spec.claims?.[field] !== undefined || !at[`${field}ByName`];
  const isShared = at.limits === at.features || listPointers(at).some(([, each]) => each.startsWith(`${at.features}/`));
  const listed = unnamed("features", draft.features);
  const switches = [...Object.keys(at.featuresByName ?? {}), ...(isShared ? listed : [])];
  return [
    ifNeeded(at.features, isShared ? FRAME : listed, isPlain("features") || listed.length > 0),
    ...switches.map((name): Placed => [entry("features", name), draft.features.includes(name)]),
    ifNeeded(at.limits, FRAME, isPlain("limits")),
    ...Object.entries(draft.limits).map(
      ([name, limit]): Placed => [entry("limits", name), limit ?? spec.unlimited ?? null],
    ),
    ifNeeded(at.values, FRAME, false),
    ...Object.entries(draft.values).map(([name, value]): Placed => [entry("values", name), value]),
    [at.trial, !draft.productionUse],
    ifNeeded(at.productionUse, draft.productionUse, !draft.productionUse && !at.trial),
    ifNeeded(at.clusterIds, draft.clusterIds, draft.clusterIds.length > 0),
  ];
}

function place(claims: Claims, pointer: string, value: unknown): void {
  const steps = pointerSteps(pointer);
  const last = value === FRAME ? undefined : (steps.pop() ?? "");
  const parent = steps.reduce<unknown>((node, step) => (isFrame(node) ? (node[step] ??= newObject()) : node), claims);
  if (!isFrame(parent) || (last !== undefined && last in parent && parent[last] !== value)) {
    throw new IssuerError(`Two terms claim ${quote(pointer)} in the license. Change --claim, or the product's claims.`);
  }
  if (last !== undefined) parent[last] = value;
}

/** With no prototype, any name is an ordinary member. It also tells the license's own frame from a term's value. */
function newObject(): Claims {
  return Object.create(null) as Claims;
}

function isFrame(node: unknown): node is Claims {
  return isRecord(node) && Object.getPrototypeOf(node) === null;
}
