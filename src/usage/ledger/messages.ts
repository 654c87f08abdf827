// What a sidecar and the ledger say to each other. Either side passes over the fields that it does not know.

import * as z from "zod/mini";
import { MAX_SEAT_SECONDS, MAX_SEATS_AND_METERS } from "../../api/product-spec.js";
import { instantSchema } from "../history/stored-times.js";
import { HASH_LENGTH, LONGEST_LISTEN_MS, MAX_PERIODS, MAX_SPELLS } from "./wire.js";

/** Hashes travel and rest end to end in one string, which is a fifth shorter than a list and far quicker to check. */
export const hashesSchema = z.string().check(
  z.regex(/^[\w-]*$/),
  z.refine(({ length }) => length % HASH_LENGTH === 0),
);

export const wholeSchema = z.int().check(z.minimum(0));
const name = z.string().check(z.maxLength(512));
/** By the sidecar's own verdict, as its every answer is. */
const ofLimit = {
  name,
  limit: z.nullable(z.number().check(z.minimum(0))),
  seconds: z.int().check(z.minimum(1), z.maximum(MAX_SEAT_SECONDS)),
};

const seatsReportSchema = z.object({
  ...ofLimit,
  /** Granted already, so they are counted whatever the limit. */
  keep: hashesSchema,
  /** This sidecar's claim ends. */
  letGo: hashesSchema,
  /** Every sidecar's claim ends. */
  release: hashesSchema,
  take: hashesSchema,
  /** Seats that have ended, or are provisional: the holder, how many milliseconds ago it began and ended, and whether it was provisional. */
  spells: z.optional(
    z.array(z.tuple([hashesSchema, wholeSchema, wholeSchema, z.boolean()])).check(z.maxLength(MAX_SPELLS)),
  ),
});

const meterReportSchema = z.object({
  ...ofLimit,
  from: instantSchema,
  to: instantSchema,
  total: wholeSchema,
  /** The total of the last report that was answered. It matters to a ledger that does not know this sidecar. */
  confirmed: wholeSchema,
  /** The rest of its block goes back. */
  ceiling: wholeSchema,
  /** The smallest call that waits, and the sum of all. */
  want: z.optional(z.object({ least: wholeSchema, all: wholeSchema })),
});

/** A request counts only in this epoch, only until `expires` on the ledger's clock, and only once. */
const fresh = {
  sidecar: z.string().check(z.regex(/^[\w-]{1,32}$/)),
  epoch: z.string(),
  expires: z.number(),
  sequence: wholeSchema,
};

const syncSchema = z.object({
  kind: z.literal("sync"),
  ...fresh,
  pod: z.string().check(z.maxLength(253)),
  /** The sequence of the sync that this one adds to. Absent: `keep` is all that the sidecar holds. */
  after: z.optional(wholeSchema),
  seats: z.array(seatsReportSchema).check(z.maxLength(MAX_SEATS_AND_METERS)),
  meters: z.array(meterReportSchema).check(z.maxLength(MAX_SEATS_AND_METERS * MAX_PERIODS)),
  isLast: z.optional(z.boolean()),
});

const listenSchema = z.object({
  kind: z.literal("listen"),
  ...fresh,
  waitMs: wholeSchema.check(z.maximum(LONGEST_LISTEN_MS)),
});

export const requestSchema = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("hello") }),
  syncSchema,
  listenSchema,
]);

const seatsAnswerSchema = z.object({
  used: wholeSchema,
  /** For each holder in `take`. "full": the ledger has no room, whatever the limit. */
  outcomes: z.array(z.enum(["granted", "refused", "full"])),
});
const meterAnswerSchema = z.object({ used: wholeSchema, ceiling: wholeSchema });

export const answerSchema = z.discriminatedUnion("kind", [
  /** Also the answer to any request that does not count. The sidecar then says all that it holds. */
  z.object({ kind: z.literal("hello"), epoch: z.string(), time: z.number(), holderKey: z.string() }),
  z.object({
    kind: z.literal("synced"),
    time: z.number(),
    seats: z.array(seatsAnswerSchema),
    meters: z.array(meterAnswerSchema),
  }),
  z.object({
    kind: z.literal("news"),
    released: z.array(z.object({ name, holders: hashesSchema })),
    /** Another sidecar needs what this one has not used. */
    recall: z.boolean(),
  }),
]);

export type LedgerRequest = z.infer<typeof requestSchema>;
export type LedgerAnswer = z.infer<typeof answerSchema>;
export type Sync = z.infer<typeof syncSchema>;
export type Listen = z.infer<typeof listenSchema>;
export type SeatsReport = z.infer<typeof seatsReportSchema>;
export type MeterReport = z.infer<typeof meterReportSchema>;
export type SeatsAnswer = z.infer<typeof seatsAnswerSchema>;
export type MeterAnswer = z.infer<typeof meterAnswerSchema>;
