import fc from "fast-check";
import { expect, test } from "vitest";
import { parseEnd, parseStart } from "../../../src/issuer/order.js";
import { draftOf } from "../../../src/issuer/plans/draft.js";
import { fileNameOf } from "../../../src/issuer/vendor-folder.js";
import { DAY, Vendor } from "../../support/vendor.js";

const SEEDED = { seed: 6, numRuns: 300 };
const product = new Vendor().product();

test("a date runs from its first second in UTC to its last", () => {
  const days = fc.integer({ min: 0, max: 100_000 });
  fc.assert(
    fc.property(days, (day) => {
      const date = new Date(day * DAY).toISOString().slice(0, 10);
      expect([parseStart(date), parseEnd(date)]).toEqual([day * DAY, (day + 1) * DAY - 1000]);
    }),
    SEEDED,
  );
});

test("a renewal by days costs no day that was paid for, and grants none before the first start", () => {
  const days = fc.integer({ min: 1, max: 1000 });
  fc.assert(
    fc.property(days, days, days, days, (startsOn, length, today, more) => {
      const first = draftOf({ customer: "A", starts: startsOn * DAY, days: length }, product, 0);
      const renewal = draftOf({ days: more }, product, today * DAY, { ...first, licenseId: "first" });
      expect(renewal.expiresAt).toBe((Math.max(startsOn + length, today) + more) * DAY);
      expect(renewal.notBefore ?? renewal.issuedAt).toBe(Math.max(startsOn, today) * DAY);
    }),
    SEEDED,
  );
});

test("any id gives a plain file name of its own", () => {
  const id = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: fc.constantFrom(".", "/", "a", "_") }));
  fc.assert(
    fc.property(id, id, (a, b) => {
      expect(fileNameOf(a)).toMatch(/^\w[\w.+-]{0,99}$/);
      expect(fileNameOf(a) === fileNameOf(b)).toBe(a === b);
    }),
    SEEDED,
  );
});
