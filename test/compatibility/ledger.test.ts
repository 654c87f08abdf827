// Version 1 of the ledger of seats and meters. The sample is never made again.
import { join } from "node:path";
import { assert, expect, it } from "vitest";
import { ledgerFile } from "../../src/state/ledger/ledger-file.js";
import { releasedFor } from "../../src/usage/ledger/rules.js";
import { useOf } from "../../src/usage/ledger/use.js";
import { hashOfHolder } from "../../src/usage/ledger/wire.js";
import { meter, seats, sync, wanting } from "../usage/ledger/reports.js";

const at = Date.parse("2026-03-10T12:00:00Z");

async function readSample() {
  const stored = await ledgerFile(join(import.meta.dirname, "ledger-v1"), "acme").read();
  assert(stored);
  return stored.ledger;
}

it("shows the use, members and peaks of a version 1 ledger", async () => {
  const ledger = await readSample();
  const rules = new Map([
    ["users", { counts: "Seats" }],
    ["calls", { counts: "Meter" }],
  ] as const);
  expect(Object.fromEntries(useOf(ledger, "shop/acme", rules, at))).toEqual({
    users: {
      used: 2,
      pods: [
        { name: "web-0", seats: 2 },
        { name: "web-1", seats: 1 },
      ],
    },
    calls: { used: 40, resetsAt: "2026-04-01T00:00:00Z" },
  });
  const signer = "ab".repeat(32);
  expect(ledger.members).toEqual([
    { site: "shop/acme", identity: { licenseIds: ["lic-1", "lic-2"], signer, trusted: [signer] } },
    { site: "trial/acme/acme" },
  ]);
  expect(ledger.peaks).toEqual([
    { name: "users", used: 3, limit: 3, at },
    { name: "calls", used: 40, limit: 1000, at },
    { name: "exports", used: 2, limit: null, at },
  ]);
});

it("goes on from its holders, releases, totals and blocks", async () => {
  const ledger = await readSample();
  const [held, released] = ["user-1", "user-3"].map((holder) => hashOfHolder(ledger.holderKey, holder));
  expect(releasedFor(ledger, "shop/acme/one")).toEqual([{ name: "users", holders: released }]);
  const content = { seats: [seats(2, { take: [held, released] })], meters: [meter(1000, wanting(940))] };
  expect(sync(ledger, "shop/acme/new", content, at)).toMatchObject({
    seats: [{ used: 2, outcomes: ["granted", "refused"] }],
    toRecall: ["shop/acme/one"],
  });
  const again = sync(ledger, "shop/acme/one", { meters: [meter(1000, { total: 45, ceiling: 61 })] }, at);
  expect(again.meters).toEqual([{ used: 45, ceiling: 61 }]);
});
