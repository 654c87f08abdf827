// The folders here were written by the release that introduced each version. Never edit or regenerate them.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { evaluate } from "../../src/license/evaluate.js";
import { resolveProduct } from "../../src/license/product/product.js";
import { decodeSnapshot } from "../../src/license/snapshot.js";
import { folder, signet } from "../support/cli.js";

const V1 = join(import.meta.dirname, "v1");
const snapshotText = readFileSync(join(V1, "published", "snapshot.v1.json"), "utf8");

function evaluateSnapshot(text: string, time: string) {
  const { product, artifacts, facts } = decodeSnapshot(text);
  return evaluate(resolveProduct(product.name, product.spec), artifacts, facts, Date.parse(time));
}

it("opens a version 1 snapshot whole", async () => {
  const { verdict, manifests } = await evaluateSnapshot(snapshotText, "2026-06-01T00:00:00Z");
  expect(verdict).toMatchObject({ mode: "Licensed", licenseId: "lic-1", candidate: { licenseId: "lic-2" } });
  expect(manifests?.product?.version).toBe("2.4.0");
  expect(decodeSnapshot(snapshotText).artifacts.rememberedRevocations).toHaveLength(1);
  expect((await evaluateSnapshot(snapshotText, "2027-06-01T00:00:00Z")).verdict.licenseId).toBe("lic-2");
  const late = await evaluateSnapshot(snapshotText, "2029-01-01T00:00:00Z");
  expect(late.verdict).toMatchObject({ mode: "Denied", fallbackEndsAt: "2026-07-01T00:00:00Z" });
});

it("passes over what a newer operator may add to it, and takes no fault for a yes", async () => {
  const newer = JSON.parse(snapshotText);
  for (const part of [newer, newer.product.spec, newer.artifacts, newer.facts]) part.future = { field: 1 };
  expect((await evaluateSnapshot(JSON.stringify(newer), "2027-06-01T00:00:00Z")).verdict.mode).toBe("Licensed");
  for (const reason of ["FutureReason", "Valid"]) {
    newer.artifacts.license = { reason, message: "From the future." };
    expect((await evaluateSnapshot(JSON.stringify(newer), "2027-06-01T00:00:00Z")).verdict).toMatchObject({
      state: "Invalid",
      mode: "Denied",
    });
  }
});

it("opens version 1 of license.txt", async () => {
  const sample = join(import.meta.dirname, "one-file-v1");
  const flags = ["--product", join(sample, "product.yaml"), "-o", "json"];
  expect(JSON.parse((await signet(["verify", join(sample, "license.txt"), ...flags])).stdout)).toMatchObject({
    mode: "Licensed",
    customer: "Example Works",
    features: ["sso"],
  });
});

it("opens version 1 of the remembered state whole", async () => {
  const state = folder();
  cpSync(join(V1, "state"), state, { recursive: true });
  const flags = ["--product", join(V1, "product.json"), "--state-dir", state, "--at", "2026-05-01", "-o", "json"];
  expect(JSON.parse((await signet(["verify", join(V1, "revoked-license"), ...flags])).stdout)).toMatchObject({
    reason: "Revoked",
    fallbackEndsAt: "2026-07-01T00:00:00Z",
    warnings: [{ code: "ClockMovedBack" }],
  });
});
