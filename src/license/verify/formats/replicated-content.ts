// What the signed data of a Replicated license says.
import * as z from "zod/mini";
import { timeSchema } from "../../../api/time.js";
import { sha256Hex } from "../../digest.js";
import type { OwnReading } from "../claims/mapping.js";
import { isRecord } from "../input/json.js";
import { parseClaims } from "../input/schema.js";

const EXPIRY = "expires_at";
const NOT_FOR_PRODUCTION = ["trial", "dev"];
const SHOWN_TYPES = ["String", "Text", "Enum", "Integer", "Boolean"];

const fieldSchema = z.object({ valueType: z.nullish(z.string()), value: z.optional(z.unknown()) });
const licenseSchema = z.object({
  kind: z.literal("License"),
  spec: z.object({
    licenseID: z.string().check(z.minLength(1)),
    appSlug: z.nullish(z.string()),
    customerName: z.nullish(z.string()),
    licenseType: z.nullish(z.string()),
    licenseSequence: z.nullish(z.int()),
    entitlements: z.nullish(z.record(z.string(), fieldSchema)),
  }),
});
const expirySchema = z.object({ [EXPIRY]: z.optional(timeSchema) });

/**
 * A copy that may be shown. The licenseID is also the customer's registry password, so a hash takes its place.
 * A field keeps its value only if its type is known to be no secret. A blank number counts as absent.
 */
export function withoutSecrets(license: Record<string, unknown>): Record<string, unknown> {
  const copy = structuredClone(license);
  const spec = isRecord(copy.spec) ? copy.spec : {};
  if (typeof spec.licenseID === "string" && spec.licenseID !== "")
    spec.licenseID = sha256Hex(spec.licenseID).slice(0, 16);
  delete spec.signature;
  for (const [name, field] of Object.entries(isRecord(spec.entitlements) ? spec.entitlements : {})) {
    if (!isRecord(field)) continue;
    const isShown = name === EXPIRY || SHOWN_TYPES.includes(String(field.valueType));
    const isBlank =
      field.value === "" && (name === EXPIRY || field.valueType === "Integer" || field.valueType === "Boolean");
    if (!isShown || isBlank) delete field.value;
    // It is over the value alone, so a weak password could be guessed against it.
    delete field.signature;
  }
  return copy;
}

/** `content` is without its secrets. */
export function readReplicated(content: unknown, unlimited: number | undefined): OwnReading {
  const { spec } = parseClaims(licenseSchema, content);
  const fields = Object.entries(spec.entitlements ?? {}).filter(
    ([, { value }]) => value !== undefined && value !== null,
  );
  const named = Object.fromEntries(fields.map(([name, { value }]) => [name, value]));
  const features: string[] = [];
  const limits: [string, number | null][] = [];
  const values: [string, unknown][] = [];
  for (const [name, { valueType, value }] of fields.filter(([each]) => each !== EXPIRY)) {
    const isInteger = valueType === "Integer" && typeof value === "number";
    if (valueType === "Boolean") features.push(...(value === true ? [name] : []));
    else if (isInteger && (value >= 0 || value === unlimited)) limits.push([name, value === unlimited ? null : value]);
    // A negative integer is a setting of some other kind, and no cause to refuse the whole license.
    else values.push([name, value]);
  }
  return {
    audience: spec.appSlug ?? undefined,
    terms: {
      licenseId: spec.licenseID,
      customer: spec.customerName ?? undefined,
      tier: spec.licenseType ?? undefined,
      sequence: spec.licenseSequence ?? 0,
      expiresAt: parseClaims(expirySchema, named)[EXPIRY],
      features,
      limits: Object.fromEntries(limits),
      values: Object.fromEntries(values),
      productionUse: !NOT_FOR_PRODUCTION.includes(spec.licenseType ?? ""),
    },
  };
}
