import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, it } from "vitest";
import { MAX_KEYS, MAX_SEATS_AND_METERS } from "../../../src/api/product-spec.js";
import { DAY } from "../../../src/api/time.js";
import { BOUNDS, periodAt } from "../../../src/usage/ledger/ledger.js";
import { decodeLedger, encodeLedger, MAX_LEDGER_BYTES } from "../../../src/usage/ledger/record.js";
import { meter, NOW, newLedger, SEEDED, seats, sync, wanting } from "./reports.js";

function ledgerWith(name: string) {
  const ledger = newLedger();
  ledger.members = [{ site: name }, { site: name, identity: { licenseIds: [name], signer: "k", trusted: ["k"] } }];
  sync(ledger, name, {
    seats: [seats(2.5, { take: [1, 2] }, name)],
    meters: [meter(900, { name, total: 3, ...wanting(1) })],
  });
  sync(ledger, `${name}2`, { seats: [seats(null, { release: [1], take: [2] }, name)] });
  return ledger;
}

it("reads what it wrote, whatever the names", () => {
  const property = fc.property(fc.string({ unit: "binary" }), (name) => {
    expect(decodeLedger(encodeLedger(ledgerWith(name)))).toEqual(ledgerWith(name));
  });
  fc.assert(property, { ...SEEDED, examples: [["__proto__"], ["\ud800"]] });
});

const text = encodeLedger(ledgerWith("a"));

it("reads nothing from text that is cut short", () => {
  const cut = Array.from(text, (_, length) => text.slice(0, length));
  expect([undefined, "null", "[]", "{}", ...cut].filter((each) => decodeLedger(each))).toEqual([]);
});

it.each([
  ['"version":1', '"version":2'],
  ['"held":"_', '"held":"'],
  ['"held":"_', '"held":"!'],
  ['"used":3', '"used":-3'],
  ['"total":3', '"total":3.5'],
  ['"holderKey"', '"key"'],
])("reads nothing when %s has become %s", (good, bad) => {
  expect(decodeLedger(text.replace(good, bad))).toBeUndefined();
});

it("fits a Secret at all of its bounds, with names that are as long as can be and do not compress", () => {
  let drawn = 0;
  const noise = (length: number, encoding: "hex" | "base64url" = "base64url") =>
    createHash("shake256", { outputLength: length }).update(`${drawn++}`).digest(encoding).slice(0, length);
  const many = <T>(length: number, make: (at: number) => T) => Array.from({ length }, (_, at) => make(at));
  const kubeName = (length: number) => noise(length).toLowerCase().replaceAll("_", ".");
  const number = () => Number.parseInt(noise(10, "hex"), 16);
  const names = many(MAX_SEATS_AND_METERS, () => noise(512));
  const licenses = many(BOUNDS.members, () => `${kubeName(63)}/${kubeName(253)}`);
  const trusted = many(MAX_KEYS, () => noise(64, "hex"));
  const sidecar = (at: number) => `${licenses[at % licenses.length]}/${noise(32)}`;
  const name = (at: number) => names[at % names.length];

  const ledger = newLedger();
  ledger.members = licenses.map((site) => ({
    site,
    identity: { licenseIds: many(16, () => noise(36)), signer: trusted[0], trusted },
  }));
  for (let at = 0; at < BOUNDS.claimants; at += 1) {
    const keep = many(BOUNDS.claims / BOUNDS.claimants, () => noise(12));
    sync(ledger, sidecar(at), { pod: kubeName(253), seats: [seats(null, { keep }, name(at))] });
  }
  ledger.meters = many(BOUNDS.meters, (at) => ({
    name: name(at),
    ...periodAt("Day", NOW + at * DAY),
    used: number(),
    shares: new Map(),
  }));
  for (let at = 0; at < BOUNDS.shares; at += 1) {
    ledger.meters[at % BOUNDS.meters].shares.set(sidecar(at), { total: number(), ceiling: number(), seconds: 300 });
  }
  ledger.peaks = many(BOUNDS.meters, (at) => ({ name: name(at), used: number(), limit: number(), at: number() }));

  const stored = Buffer.from(encodeLedger(ledger));
  expect([...ledger.seats.values()].reduce((all, { holders }) => all + holders.size, 0)).toBe(BOUNDS.claims);
  expect(stored.length).toBeLessThan(MAX_LEDGER_BYTES);
  expect(gzipSync(stored).length).toBeLessThan(1024 * 1024);
});
