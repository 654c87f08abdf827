// What the operator keeps of a License: its spec, and just enough of its status to tell whether that is up to date.
import * as z from "zod/mini";
import {
  type Condition,
  FORGET_KEYS,
  KEEP_HELD,
  type LicenseSpec,
  licenseSpecSchema,
  licenseStatusSchema,
} from "../../api/license-resource.js";
import { type Instant, timeSchema } from "../../api/time.js";
import { sha256Hex } from "../../license/digest.js";
import { isRecord } from "../../license/verify/input/json.js";
import { headlineOf } from "../reconcile/transitions.js";

export interface WatchedLicense {
  namespace: string;
  name: string;
  uid: string;
  resourceVersion: string;
  generation: number;
  createdAt: Instant;
  spec: LicenseSpec;
  /** From its annotations. */
  keepHeld: boolean;
  forgottenKeys: readonly string[] | undefined;
  statusDigest: string;
  /** Identifies the last verdict that was told in an Event. */
  headline: string;
  conditions: readonly Pick<Condition, "type" | "status" | "reason" | "lastTransitionTime">[];
}

const licenseSchema = z.object({
  metadata: z.object({
    namespace: z.string(),
    name: z.string(),
    uid: z.string(),
    resourceVersion: z.string(),
    generation: z.number(),
    creationTimestamp: timeSchema,
    deletionTimestamp: z.optional(z.string()),
    annotations: z.optional(z.object({ [KEEP_HELD]: z.optional(z.string()), [FORGET_KEYS]: z.optional(z.string()) })),
  }),
  spec: licenseSpecSchema,
  status: z.optional(z.unknown()),
});

/** Undefined for a License that is another operator's, or on its way out. */
export function watchedLicense(object: unknown, operatorClass: string | undefined): WatchedLicense | undefined {
  const { metadata, spec, status } = licenseSchema.parse(object);
  if (spec.operatorClass !== operatorClass || metadata.deletionTimestamp) return undefined;
  const { namespace, name, uid, resourceVersion, generation, creationTimestamp: createdAt } = metadata;
  const known = licenseStatusSchema.safeParse(status).data ?? {};
  const conditions = (known.conditions ?? []).map(({ type, status, reason, lastTransitionTime }) => ({
    type,
    status,
    reason,
    lastTransitionTime,
  }));
  const { [KEEP_HELD]: keepHeld, [FORGET_KEYS]: keys } = metadata.annotations ?? {};
  const annotated = {
    keepHeld: keepHeld !== undefined && keepHeld !== "false",
    forgottenKeys: keys?.split(",").map((name) => name.trim()),
  };
  const summary = { statusDigest: digestOfStatus(status), headline: headlineOf(known), conditions };
  return { namespace, name, uid, resourceVersion, generation, createdAt, spec, ...annotated, ...summary };
}

/** The same whatever the order of the fields, which the API server changes. */
export function digestOfStatus(status: unknown): string {
  const sorted = (_: string, value: unknown): unknown =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return sha256Hex(JSON.stringify(status ?? null, sorted));
}
