import fc from "fast-check";
import { expect, it } from "vitest";
import { isSealOf, type Sealed, type Speaker, seal, unseal } from "../../../src/usage/ledger/sealing.js";
import { SEEDED } from "./reports.js";

const sidecar = { key: "one key", license: "shop/acme" };
const request = seal(sidecar, { kind: "hello" });
const opens = (speaker: Speaker, sealed: Sealed) => [
  isSealOf(speaker, sealed.seal),
  unseal(speaker, sealed) !== undefined,
];

it("opens any message for its speaker, and never seals it the same way twice", () => {
  const property = fc.property(fc.jsonValue(), (message) => {
    const sealed = seal(sidecar, message);
    expect([isSealOf(sidecar, sealed.seal), unseal(sidecar, sealed)]).toEqual([true, JSON.stringify(message)]);
    expect(seal(sidecar, message).body.equals(sealed.body)).toBe(false);
  });
  fc.assert(property, SEEDED);
});

it.each([{ key: "another key" }, { license: "shop/other" }])("opens nothing for %o", (other) => {
  expect(opens({ ...sidecar, ...other }, request)).toEqual([false, false]);
});

it("opens no body with a flipped bit, or that is cut short", () => {
  for (let bit = 0; bit < request.body.length * 8; bit += 1) {
    const body = Buffer.from(request.body);
    body[bit >> 3] ^= 1 << (bit % 8);
    expect(unseal(sidecar, { ...request, body })).toBeUndefined();
    expect(unseal(sidecar, { ...request, body: request.body.subarray(0, bit >> 3) })).toBeUndefined();
  }
});

it("knows no seal that is changed", () => {
  const { seal: good } = request;
  const changed = Array.from(good, (digit, at) => good.slice(0, at) + (digit === "0" ? "1" : "0") + good.slice(at + 1));
  const bad = [...changed, "", good.slice(0, 32), `${good}0`, "é".repeat(64)];
  expect(bad.filter((each) => isSealOf(sidecar, each))).toEqual([]);
});

it("fits an answer to its request alone", () => {
  const ledger = { ...sidecar, answering: request.seal };
  const answer = seal(ledger, { kind: "news" });
  expect(opens(ledger, answer)).toEqual([true, true]);
  expect(opens({ ...sidecar, answering: seal(sidecar, { kind: "hello" }).seal }, answer)).toEqual([false, false]);
  expect(opens(sidecar, answer)).toEqual([false, false]);
  expect(opens(ledger, request)).toEqual([false, false]);
});
