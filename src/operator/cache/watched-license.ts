// What the operator keeps of a License: its spec, and just enough of its status to tell whether that is up to date.
import { isDeepStrictEqual } from "node:util";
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
import { oneCopy } from "./one-copy.js";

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
  conditions: readonly Pick<Condition, "type" | "status" | "reason">[];
  /** Of each condition. They are kept apart, since the rest is alike in most Licenses. */
  transitionTimes: readonly string[];
}

const sharedConditions = oneCopy<WatchedLicense["conditions"]>();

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
  const { conditions = [] } = known;
  const times = conditions.map(({ lastTransitionTime }) => lastTransitionTime);
  const { [KEEP_HELD]: keepHeld, [FORGET_KEYS]: keys } = metadata.annotations ?? {};
  return {
    namespace,
    name,
    uid,
    resourceVersion,
    generation,
    createdAt,
    spec,
    keepHeld: keepHeld !== undefined && keepHeld !== "false",
    forgottenKeys: keys?.split(",").map((name) => name.trim()),
    statusDigest: digestOfStatus(status),
    headline: headlineOf(known),
    conditions: sharedConditions(conditions.map(({ type, status, reason }) => ({ type, status, reason }))),
    // Equal times become one string.
    transitionTimes: times.map((time) => times.find((each) => each === time) ?? time),
  };
}

/** Whether all that has changed is that the status is now the awaited one. */
export function isEcho(
  next: WatchedLicense | undefined,
  previous: WatchedLicense | undefined,
  awaited: string | undefined,
): boolean {
  if (!next || !previous || next.statusDigest !== awaited) return false;
  const inputsOf = (license: WatchedLicense): unknown[] => [
    license.uid,
    license.generation,
    license.keepHeld,
    license.forgottenKeys,
  ];
  return isDeepStrictEqual(inputsOf(next), inputsOf(previous));
}

/** The same whatever the order of the fields, which the API server changes. */
export function digestOfStatus(status: unknown): string {
  return sha256Hex(JSON.stringify(inOrder(status ?? null)));
}

/** An object becomes a list of its names and values, after a mark that tells it from an array. */
function inOrder(value: unknown): unknown {
  if (Array.isArray(value)) return [0, value.map(inOrder)];
  if (!isRecord(value)) return value;
  const members: unknown[] = [1];
  for (const name of Object.keys(value).sort()) if (value[name] !== undefined) members.push(name, inOrder(value[name]));
  return members;
}
