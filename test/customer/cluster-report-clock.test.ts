import { expect, test } from "vitest";
import type { LicenseStatus } from "../../src/api/license-resource.js";
import { byClock } from "../../src/customer/cluster-report-clock.js";

const day = (number: number) => `2030-01-${number}T00:00:00Z`;
const perpetual = { state: "Valid", mode: "Licensed", notBefore: day(10) } as const;
const released = { ...perpetual, expiresAt: day(14), graceEndsAt: day(16) };
const valid = { ...released, coveredUntil: day(14) };
const waiting = (from: number, until?: number) => ({
  reason: "NotYetValid",
  notBefore: day(from),
  expiresAt: until === undefined ? undefined : day(until),
});

// What it says on the 13th, 15th, 17th and 19th.
test.each<[string, LicenseStatus, string]>([
  ["no status", {}, "- - - -"],
  ["a perpetual license", perpetual, "- - - -"],
  ["a license with grace", valid, "- GracePeriod Expired Expired"],
  ["a status with no coveredUntil", released, "- GracePeriod Expired Expired"],
  ["one with no grace", { ...valid, graceEndsAt: undefined }, "- Expired Expired Expired"],
  ["one in grace", { ...valid, state: "GracePeriod" }, "- - Expired Expired"],
  ["a revoked one", { ...valid, state: "Revoked", mode: "Denied" }, "- - - -"],
  ["a held renewal", { ...valid, coveredUntil: day(18) }, "- Valid Valid CoverEnded"],
  ["a perpetual renewal", { ...released, candidate: waiting(14) }, "- Valid Valid Valid"],
  ["a renewal after a gap", { ...valid, candidate: waiting(18, 28) }, "- GracePeriod Expired Valid"],
  [
    "a renewal that pods lack",
    { ...valid, candidate: { ...waiting(14), reason: "PublishFailed" } },
    "- GracePeriod Expired Expired",
  ],
  ["a restore's grace", { ...perpetual, coveredUntil: day(16) }, "- - CoverEnded CoverEnded"],
  [
    "a later start",
    { state: "NotYetValid", mode: "Denied", notBefore: day(14), expiresAt: day(18) },
    "- Valid Valid Expired",
  ],
  ["an evaluation", { state: "Missing", mode: "Fallback", fallbackEndsAt: day(18) }, "- - - EvaluationEnded"],
])("%s", (_, status, expected) => {
  const reasons = [13, 15, 17, 19].map((number) => byClock(status, Date.parse(day(number)))?.reason ?? "-");
  expect(reasons.join(" ")).toBe(expected);
});
