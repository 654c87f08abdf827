// Which products a sidecar from before the claims mapping can be given. It passes over the fields that it does not know.
import type { ClaimPointers } from "../../api/product-spec.js";
import { PRESETS } from "./presets.js";
import { formatsOf, type ResolvedSpec } from "./product.js";

// biome-ignore format: as the schema lists them
const KNOWN_POINTERS: readonly string[] = [
  "licenseId", "customer", "tier", "features", "limits", "values", "productionUse", "expiresAt", "graceEndsAt", "clusterIds",
] satisfies (keyof ClaimPointers)[];

const KNOWN_COUNTS: readonly unknown[] = ["Reported", "Replicas", "Nodes", "CPU"];

/**
 * The fields that such a reader would get wrong, rather than merely do without.
 * `allowSchema2` is not one: a license that it refuses is never published.
 */
export function fieldsOlderReadersMisread(spec: ResolvedSpec): string[] {
  const { format, claims, requiredClaims, keys } = spec;
  const formats = formatsOf(spec);
  const isMapped = formats.some((each) => each !== "detached");
  const isFromPreset = (field: keyof ClaimPointers): boolean =>
    Object.values(PRESETS).some((preset) => textOf(preset.claims?.[field]) === textOf(claims?.[field]));
  const newPointers = (Object.keys(claims ?? {}) as (keyof ClaimPointers)[])
    .filter((field) => !KNOWN_POINTERS.includes(field) && !isFromPreset(field))
    .filter((field) => !(field === "timeUnit" && claims?.timeUnit === "Seconds"));
  return [
    format === "replicated" && "format: replicated",
    formats.length > 1 && "alsoAccept",
    ...(format === "jwt" ? newPointers.map((field) => `claims.${field}`) : [isMapped && claims && "claims"]),
    isMapped && requiredClaims?.some((each) => each.startsWith("/")) && "a pointer in requiredClaims",
    keys?.some(({ publicKey }) => publicKey.includes("CERTIFICATE")) && "a certificate in keys",
    spec.gateChecksAnnotations && "gateChecksAnnotations",
  ].filter((field) => typeof field === "string");
}

/** The API server sorts a table's names. */
function textOf(given: ClaimPointers[keyof ClaimPointers]): string | undefined {
  return JSON.stringify(given, typeof given === "object" ? Object.keys(given).sort() : undefined);
}

/** A sidecar that met a way of counting that it does not know would refuse the whole product. */
export function withoutNewCounts(spec: ResolvedSpec): ResolvedSpec {
  if (!spec.limits) return spec;
  const limits = Object.entries(spec.limits).map(([name, { error, counts }]) => {
    return [name, { error, counts: KNOWN_COUNTS.includes(counts) ? counts : undefined }] as const;
  });
  return { ...spec, limits: Object.fromEntries(limits) };
}
