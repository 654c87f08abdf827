// A ledger as it is stored: in a Secret, or in a state folder.
import * as z from "zod/mini";
import { instantSchema, parseJson } from "../history/stored-times.js";
import type { Ledger, Seats } from "./ledger.js";
import { memberSchema } from "./members.js";
import { hashesSchema, wholeSchema } from "./messages.js";
import { splitHashes } from "./wire.js";

export const MAX_LEDGER_BYTES = 8 * 1024 * 1024;

const text = z.string();
const claimsSchema = z.object({
  sidecar: text,
  pod: text,
  seconds: wholeSchema,
  held: hashesSchema,
  released: hashesSchema,
});
const shareSchema = z.object({ sidecar: text, total: wholeSchema, ceiling: wholeSchema, seconds: wholeSchema });

const recordSchema = z.object({
  version: z.literal(1),
  holderKey: text,
  members: z.array(memberSchema),
  seats: z.array(z.object({ name: text, claims: z.array(claimsSchema) })),
  meters: z.array(
    z.object({ name: text, from: instantSchema, to: instantSchema, used: wholeSchema, shares: z.array(shareSchema) }),
  ),
  peaks: z.array(z.object({ name: text, used: wholeSchema, limit: z.nullable(z.number()), at: instantSchema })),
});

export function encodeLedger({ holderKey, members, seats, meters, peaks }: Ledger): string {
  const record: z.infer<typeof recordSchema> = {
    version: 1,
    holderKey,
    members,
    seats: [...seats].map(([name, { claims }]) => ({
      name,
      claims: [...claims].map(([sidecar, { pod, seconds, held, released }]) => {
        return { sidecar, pod, seconds, held: [...held].join(""), released: [...released].join("") };
      }),
    })),
    meters: meters.map((meter) => ({
      ...meter,
      shares: [...meter.shares].map(([sidecar, share]) => ({ sidecar, ...share })),
    })),
    peaks,
  };
  return JSON.stringify(record);
}

/** Undefined if the text is no such record. */
export function decodeLedger(stored: string | undefined): Ledger | undefined {
  const record = parseJson(recordSchema, stored);
  if (!record) return undefined;
  const { holderKey, members, seats, meters, peaks } = record;
  return {
    holderKey,
    members,
    seats: new Map(seats.map(({ name, claims }) => [name, seatsOf(claims)])),
    meters: meters.map((meter) => ({
      ...meter,
      shares: new Map(meter.shares.map(({ sidecar, ...share }) => [sidecar, share])),
    })),
    peaks,
  };
}

function seatsOf(stored: readonly z.infer<typeof claimsSchema>[]): Seats {
  const seats: Seats = { holders: new Map(), claims: new Map() };
  for (const { sidecar, pod, seconds, ...hashes } of stored) {
    const [held, released] = [new Set(splitHashes(hashes.held)), new Set(splitHashes(hashes.released))];
    seats.claims.set(sidecar, { pod, seconds, held, released });
    for (const holder of held) seats.holders.set(holder, (seats.holders.get(holder) ?? 0) + 1);
  }
  return seats;
}
