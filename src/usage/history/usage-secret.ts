// The Secret that holds a record, beside its License. An annotation sums it up, so that an operator need not read it.
import * as z from "zod/mini";
import { type Instant, SECOND, timeSchema } from "../../api/time.js";
import { sha256Hex } from "../../license/digest.js";
import { endOf, type Intervals } from "./intervals.js";
import type { UsageRecord } from "./record.js";
import { instantSchema, parseJson } from "./stored-times.js";
import type { Observation } from "./tally.js";
import { type WatchLog, watchedIn } from "./watch-log.js";

/** Its value is the License's name. */
export const USAGE_LABEL = "signet.dev/usage-of";
export const USAGE_ENTRY = "usage.v1.json.gz";
export const SUMMARY_ANNOTATION = "signet.dev/usage-v1";

const CLOCK_SKEW_MS = 60 * SECOND;

const strings = z.optional(z.record(z.string(), z.string()));
export const usageSecretSchema = z.looseObject({
  metadata: z.looseObject({
    namespace: z.string(),
    name: z.string(),
    uid: z.string(),
    creationTimestamp: z.string(),
    labels: strings,
    annotations: strings,
  }),
  data: strings,
});
export type UsageSecret = z.infer<typeof usageSecretSchema>;

const summarySchema = z.object({
  product: z.string(),
  through: instantSchema,
  writtenAt: instantSchema,
  /** The Secret's uid, which its first write cannot know. */
  writtenUnder: z.optional(z.string()),
  open: z.optional(z.object({ licenseUid: z.string(), log: z.string(), digest: z.string() })),
});

export interface Summary extends Omit<z.infer<typeof summarySchema>, "writtenUnder"> {
  /** If the Secret was restored from a backup, and has not been written since. */
  restoredAt: Instant | undefined;
}

export function digestOf(licenseUid: string, observation: Observation): string {
  return Buffer.from(sha256Hex(JSON.stringify([licenseUid, observation])), "hex").toString("base64url", 0, 12);
}

export function encodeSummary(
  { product, through, open }: UsageRecord,
  writtenAt: Instant,
  writtenUnder?: string,
): string {
  const short = open && {
    licenseUid: open.licenseUid,
    log: open.log.id,
    digest: digestOf(open.licenseUid, open.observation),
  };
  return JSON.stringify({ product, through, writtenAt, writtenUnder, open: short });
}

export function summaryOf({ metadata }: UsageSecret): Summary | undefined {
  const stored = parseJson(summarySchema, metadata.annotations?.[SUMMARY_ANNOTATION]);
  if (!stored) return undefined;
  const { product, through, writtenAt, writtenUnder, open } = stored;
  const createdAt = timeSchema.parse(metadata.creationTimestamp);
  const isRestored = writtenUnder ? writtenUnder !== metadata.uid : createdAt > writtenAt + CLOCK_SKEW_MS;
  return { product, through, writtenAt, open, restoredAt: isRestored ? createdAt : undefined };
}

/** A log that went on after the backup speaks of later writes, which a restored record lacks. */
export function vouchedFor(log: WatchLog | undefined, namespace: string, restoredAt: Instant | undefined): Intervals {
  return endOf(log?.watched ?? []) > (restoredAt ?? Infinity) ? [] : watchedIn(log, namespace);
}
