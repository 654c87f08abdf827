import { CompactSign } from "jose/jws/compact/sign";
import { ALGORITHMS } from "../../api/product-spec.js";
import { DAY, type Instant, SECOND } from "../../api/time.js";
import type { Files } from "../../license/files.js";
import { own, type Product } from "../../license/product/product.js";
import { KEY_TYPE_OF_ALGORITHM } from "../../license/verify/formats/jws.js";
import { DEFAULT_POINTERS, pointerSteps } from "../../license/verify/formats/jwt.js";
import { isRecord } from "../../license/verify/input/json.js";
import { quote } from "../../text/wording.js";
import type { Draft } from "../draft.js";
import { IssuerError } from "../issuer-error.js";
import type { Signer } from "../keys/signer.js";
import { refuseUncarried, type Uncarried } from "./uncarried.js";

type Claims = Record<string, unknown>;
type Placed = [pointer: string | undefined, value: unknown];

export async function writeJwt(draft: Draft, product: Product, signer: Signer): Promise<Files> {
  const { algorithms = ALGORITHMS, requiredClaims = [] } = product.spec;
  refuseUncarried("jwt", uncarried(draft, product));
  const claims = claimsOf(draft, product);
  const missing = requiredClaims.find((name) => (own(claims, name) ?? null) === null);
  if (missing !== undefined) {
    const remedy = missing === "exp" ? "Give --days or a date for --expires" : `Give --claim ${missing}=VALUE`;
    throw new IssuerError(`The product requires the claim ${quote(missing)}. ${remedy}.`);
  }
  const alg = algorithms.find((each) => KEY_TYPE_OF_ALGORITHM[each] === signer.type);
  if (!alg) throw new IssuerError(`The product accepts no algorithm for a ${signer.type} key. Choose another --key.`);
  const token = await new CompactSign(Buffer.from(JSON.stringify(claims)))
    .setProtectedHeader({ alg, typ: "JWT", kid: signer.id })
    .sign(signer.privateKey);
  return new Map([["license.key", Buffer.from(`${token}\n`)]]);
}

function uncarried({ versions, graceDays, limits }: Draft, { spec }: Product): Uncarried[] {
  return [
    [versions !== undefined, "a range of versions"],
    [
      graceDays !== undefined && spec.claims?.graceEndsAt === undefined,
      "a grace period",
      "Give the product a pointer claims.graceEndsAt, or set its graceDays",
    ],
    [
      Object.values(limits).some((limit) => limit === spec.unlimited),
      `a limit of ${spec.unlimited}, which this product reads as unlimited`,
      'Give another number, "unlimited" or "omit"',
    ],
  ];
}

function claimsOf(draft: Draft, product: Product): Claims {
  const claims = newObject();
  const extra = Object.entries(draft.claims).map(([name, value]): Placed => [asPointer(name), value]);
  for (const [pointer, value] of [...mappedClaims(draft, product), ...extra]) {
    if (pointer !== undefined && value !== undefined) place(claims, pointer, value);
  }
  // The registered claims are what other libraries read, so they are there even where the product looks elsewhere.
  return {
    iss: product.spec.issuer,
    sub: draft.customerId ?? draft.customer,
    aud: product.spec.audience ?? product.name,
    jti: draft.licenseId,
    iat: seconds(draft.issuedAt),
    nbf: seconds(draft.notBefore ?? draft.issuedAt),
    exp: seconds(draft.expiresAt),
    ...claims,
  };
}

function mappedClaims(draft: Draft, { spec }: Product): Placed[] {
  const at = { ...DEFAULT_POINTERS, ...spec.claims };
  const limits = Object.entries(draft.limits).map(([name, limit]) => [name, limit ?? spec.unlimited ?? null] as const);
  const graceEndsAt = draft.expiresAt && draft.expiresAt + (draft.graceDays ?? spec.graceDays) * DAY;
  const ifNeeded = (pointer: string, value: unknown, differs: boolean): Placed => [
    pointer,
    differs || spec.requiredClaims?.includes(pointerSteps(pointer)[0] ?? "") ? value : undefined,
  ];
  return [
    [at.licenseId, draft.licenseId],
    [at.customer === DEFAULT_POINTERS.customer ? "/organization/id" : undefined, draft.customerId],
    [at.customer, draft.customer],
    [at.tier, draft.tier],
    [at.features, draft.features],
    [at.limits, Object.fromEntries(limits)],
    [at.expiresAt, seconds(draft.expiresAt)],
    [at.graceEndsAt, seconds(graceEndsAt)],
    ifNeeded(at.values, draft.values, Object.keys(draft.values).length > 0),
    ifNeeded(at.productionUse, draft.productionUse, !draft.productionUse),
    ifNeeded(at.clusterIds, draft.clusterIds, draft.clusterIds.length > 0),
  ];
}

function place(claims: Claims, pointer: string, value: unknown): void {
  const steps = pointerSteps(pointer);
  const last = steps.pop() ?? "";
  const parent = steps.reduce<unknown>((node, step) => (isRecord(node) ? (node[step] ??= newObject()) : node), claims);
  if (!isRecord(parent) || Object.getPrototypeOf(parent) !== null || last in parent) {
    throw new IssuerError(`Two terms claim ${quote(pointer)} in the token. Change --claim, or the product's claims.`);
  }
  parent[last] = value;
}

/** With no prototype, any name is an ordinary member. It also tells the token's own frame from a term's value. */
function newObject(): Claims {
  return Object.create(null) as Claims;
}

function asPointer(name: string): string {
  return name.startsWith("/") ? name : `/${name.replaceAll("~", "~0").replaceAll("/", "~1")}`;
}

function seconds(instant: Instant | undefined): number | undefined {
  return instant === undefined ? undefined : Math.floor(instant / SECOND);
}
