// The License resource. These schemas give its type, its CRD and its reference page.
import * as z from "zod/mini";
import { API_VERSION, described, optional } from "./product-spec.js";
import { MODES, STATES } from "./states.js";
import { limitStatusSchema, workloadStatusSchema } from "./workload-status.js";

export const licenses = { apiVersion: API_VERSION, kind: "License", plural: "licenses" } as const;
export const licensedProducts = {
  apiVersion: API_VERSION,
  kind: "LicensedProduct",
  plural: "licensedproducts",
} as const;

/** Unless it is "false", a License that names no Secret keeps the licenses that it holds. */
export const KEEP_HELD = "signet.dev/keep-held";
/** Keys, by id or fingerprint and between commas, of which only what the product says now is to count. */
export const FORGET_KEYS = "signet.dev/forget-keys";

export const CONDITION_TYPES = ["Ready", "Verified", "Licensed", "Coherent", "WithinLimits", "ExpiringSoon"] as const;
/** A class is part of the names of the operator's own objects, and of a label. */
export const CLASS_PATTERN = /^[a-z0-9]([-a-z0-9]{0,28}[a-z0-9])?$/;

const objectName = z
  .string()
  .check(z.maxLength(253), z.regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/));

export const licenseSpecSchema = z.object({
  product: described(objectName, "The LicensedProduct in this namespace, or the pinned product of this name."),
  secretName: optional(objectName, "The Secret with the vendor's files. Without it the product's fallback applies."),
  secretKey: optional(
    z.string().check(z.maxLength(253), z.regex(/^[-._a-zA-Z0-9]+$/)),
    "The entry that is the license, in a Secret that holds other things too.",
  ),
  manifestsConfigMapName: optional(
    objectName,
    "A ConfigMap with the release's signed manifests. They replace the Secret's.",
  ),
  tier: optional(z.string().check(z.minLength(1), z.maxLength(253)), "The tier that this installation means to run."),
  enforcement: described(
    z._default(z.enum(["Warn", "Deny"]), "Warn"),
    "What the admission policy does with a change that the license does not cover.",
  ),
  keepLastValid: described(
    z._default(z.boolean(), true),
    "Hold the licenses that verified before, so that one stays in force when the supplied one is not. false lets go of them.",
  ),
  operatorClass: optional(
    z.string().check(z.maxLength(30), z.regex(CLASS_PATTERN)),
    "Only the operator with exactly this class handles the License. Absent: the operator that has none.",
  ),
});

const text = (description: string): z.ZodMiniOptional<z.ZodMiniString> => optional(z.string(), description);

const conditionSchema = z.object({
  type: described(z.string(), `One of ${CONDITION_TYPES.join(", ")}.`),
  status: described(z.enum(["True", "False", "Unknown"]), "Whether it holds."),
  reason: described(z.string(), "Why, in one word."),
  message: described(z.string(), "Why, and what to do."),
  observedGeneration: optional(z.int(), "The generation that it was evaluated at."),
  lastTransitionTime: described(z.string(), "When its status last changed."),
});

const warningSchema = z.object({
  code: described(z.string(), "What kind of warning this is, in one word."),
  message: described(z.string(), "The cause and what to do."),
});

const candidateSchema = z.object({
  state: optional(z.enum(STATES), "Its state."),
  reason: text("Why it waits."),
  message: text("The cause and what to do."),
  licenseId: text("Its id, if it is verified."),
  notBefore: text("When it starts."),
  expiresAt: text("When it expires."),
});

export const licenseStatusSchema = z.object({
  observedGeneration: optional(z.int(), "The generation that this status describes. -1 until an operator has seen it."),
  state: optional(z.enum(STATES), "The state of the license."),
  mode: optional(z.enum(MODES), "What is granted: the license, the product's fallback, or nothing."),
  reason: text("Why, in one word."),
  message: text("The cause and what to do."),
  product: text("The product's name."),
  keyId: text("The key that signed the license."),
  pinned: optional(z.boolean(), "Whether the product is built into the operator's image."),
  licenseId: text("The license's id. Wait on this after a renewal: a new Secret does not raise the generation."),
  customer: text("Whom it was issued to."),
  tier: text("The tier granted now."),
  issuedAt: text("When it was issued."),
  notBefore: text("When it starts."),
  expiresAt: text("When it expires. Absent if it never does."),
  graceEndsAt: text("When its grace period ends."),
  coveredUntil: text("When the last held license expires that follows on without a gap. Absent if none ever does."),
  fallbackEndsAt: text("When a time-boxed fallback ends."),
  productionUse: optional(z.boolean(), "Whether what is granted now may be used in production."),
  features: optional(z.array(z.string()), "The features granted now."),
  limits: optional(z.array(limitStatusSchema), "The limits granted now, and their use."),
  values: optional(z.record(z.string(), z.unknown()), "The free-form settings granted now."),
  warnings: optional(z.array(warningSchema), "What needs attention."),
  candidate: optional(candidateSchema, "What the Secret holds, while that is not the license in force."),
  workloads: optional(z.array(workloadStatusSchema), "The workloads that carry this License's label."),
  clusterId: text("The uid of the kube-system namespace. A vendor needs it to bind a license to this cluster."),
  conditions: optional(z.array(conditionSchema), "The standard conditions."),
});

export type LicenseSpec = z.infer<typeof licenseSpecSchema>;
export type LicenseStatus = z.infer<typeof licenseStatusSchema>;
export type Condition = z.infer<typeof conditionSchema>;
export type ConditionType = (typeof CONDITION_TYPES)[number];
