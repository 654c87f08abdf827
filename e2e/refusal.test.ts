// What happens when the license is not good, and when it becomes so.
import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { licenseFlags } from "../test/support/example-chart.js";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { inDays, tampered, Vendor } from "../test/support/vendor.js";
import { Namespace } from "./cluster.js";
import { APP, AppPod, chartOf, condition, licenseSecret } from "./product.js";

const NO_WAIT = "--wait=hookOnly";
const vendor = new Vendor();
let chart: string;

beforeAll(async () => {
  const system = await Namespace.create("system");
  await system.helm("install", "signet", OPERATOR_CHART, { nudgePods: true, replicas: 1 });
  chart = await chartOf(vendor);
});

test("with no license the product comes up on its fallback, past the gate", async () => {
  const shop = await Namespace.create("fallback");
  expect(await shop.helm("install", "acme", chart, { gate: true })).toContain("NO LICENSE");
  expect(await (await AppPod.of(shop, "acme")).verdict()).toMatchObject({ mode: "Fallback", tier: "community" });
});

test("the gate holds a Denied pod back, says why, and lets it start once the license is fixed", async () => {
  const shop = await Namespace.create("gate");
  await shop.helm("install", "acme", chart, { gate: true }, [...licenseFlags(tampered(vendor.detached())), NO_WAIT]);
  const app = await AppPod.of(shop, "acme");
  await expect.poll(() => shop.kubectl("describe", "pod", app.name)).toMatch(/may not start.*SignatureInvalid/);
  expect((await app.get()).status).toMatchObject({ phase: "Pending", containerStatuses: [{ started: false }] });

  await shop.apply(licenseSecret("acme-license", vendor.detached()));
  await shop.kubectl("wait", `pod/${app.name}`, "--for=condition=Ready", "--timeout=5m");
  expect(await app.fetch(`${APP}/sso`)).toMatchObject({ status: 200 });
});

test("an upgrade that renews an expired license passes helm upgrade --wait", async () => {
  const shop = await Namespace.create("expired");
  await shop.helm("install", "acme", chart, {}, [...licenseFlags(vendor.detached({ until: inDays(-1) })), NO_WAIT]);
  await expect.poll(() => condition(shop, "acme", "Ready")).toMatchObject({ status: "False" });

  await shop.helm("upgrade", "acme", chart, {}, licenseFlags(vendor.detached({ license_id: "lic-2" })));
  expect((await shop.get("license", "acme")).status).toMatchObject({ state: "Valid", licenseId: "lic-2" });
  const app = await AppPod.of(shop, "acme");
  await expect.poll(() => app.fetch(`${APP}/sso`)).toMatchObject({ status: 200 });
});

test("a pinned sidecar ignores the cluster's keys, and trusts its own", async () => {
  const shop = await Namespace.create("pinned");
  const values = { signet: { image: { repository: "signet-pinned" } } };
  await shop.helm("install", "acme", chart, values, licenseFlags(vendor.detached()));
  const app = await AppPod.of(shop, "acme");
  expect((await shop.get("license", "acme")).status).toMatchObject({ mode: "Licensed" });
  expect(await app.verdict()).toMatchObject({ pinned: true, mode: "Denied", reason: "UnknownKey" });

  // The operator is not pinned, and passes on only what it has verified.
  const fixture = (name: string) => readFileSync(`e2e/pinned/${name}`, "utf8");
  await shop.kubectl("apply", "--server-side", "--force-conflicts", "-f", "e2e/pinned/product.yaml");
  const genuine = { "license.json": fixture("license.json"), "license.sig": fixture("license.sig") };
  await shop.apply(licenseSecret("acme-license", genuine));
  await expect.poll(() => app.verdict()).toMatchObject({ pinned: true, mode: "Licensed", licenseId: "lic-pinned" });
});
