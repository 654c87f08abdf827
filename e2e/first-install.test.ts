// From a vendor's own chart to running pods, by the four commands of the README.
import { expect, test } from "vitest";
import { ChartVendor } from "../test/support/chart-vendor.js";
import { licenseFlags } from "../test/support/example-chart.js";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { Vendor } from "../test/support/vendor.js";
import { Namespace, REGISTRY } from "./cluster.js";
import { AppPod, chartOf, condition, SIDECAR } from "./product.js";

/** From the creation of the published Secret to the start of the app, as the cluster recorded them. */
async function secondsAfterPublishing(app: AppPod, license: string) {
  const { metadata } = await app.namespace.get("secret", `${license}-signet`);
  const { startedAt } = (await app.get()).status.containerStatuses[0].state.running;
  return (Date.parse(startedAt) - Date.parse(metadata.creationTimestamp)) / 1000;
}

test("every shape of workload in an embedded chart is licensed, and the install warns of nothing", async () => {
  const [system, shop] = await Promise.all([Namespace.create("system"), Namespace.create("shop")]);
  await system.helm("install", "signet", OPERATOR_CHART);
  const vendor = await ChartVendor.start();
  await vendor.must(`embed shop --all --image ${REGISTRY}/signet`);
  await vendor.must("embed shop --workload queues --gate");
  await vendor.must("issue --customer Works --days 365 --feature sso --out issued");
  await shop.helm("install", "acme", vendor.chart, {}, [
    `--set-file=license.file=${vendor.path("issued/license.txt")}`,
  ]);

  const web = await AppPod.of(shop, "acme");
  console.log(
    `With a running operator, the app started ${await secondsAfterPublishing(web, "acme-shop")} s after its snapshot was published.`,
  );
  for (const app of [web, ...(await Promise.all(["mail", "print", "search"].map((name) => AppPod.of(shop, name))))]) {
    expect(await app.fetch(`${SIDECAR}/v1/features/sso`)).toMatchObject({ status: 200 });
    expect(await app.restarts()).toBe(0);
  }

  await shop.kubectl("create", "job", "now", "--from=cronjob/acme-report");
  await shop.kubectl("wait", "job/now", "--for=condition=Complete", "--timeout=3m");
  expect(await shop.kubectl("logs", "job/now", "--container=app")).toBe("200\n");
  expect(await condition(shop, "acme-shop", "Coherent")).toMatchObject({ status: "True" });
  const { items } = await shop.get("events", "--field-selector=involvedObject.kind=License");
  expect(items.map(({ type, reason }) => `${type} ${reason}`)).toEqual(["Normal LicenseVerified"]);
  await Promise.all([shop.uninstall("acme"), system.uninstall("signet")]);
});

test.each([true, false])(
  "with its operator in the same install and requireSnapshot %s, the app's first answer is a verdict",
  async (requireSnapshot) => {
    const [vendor, shop] = [new Vendor(), await Namespace.create("shop")];
    const values = { signet: { enabled: true, sidecar: { requireSnapshot } } };
    await shop.helm("install", "acme", await chartOf(vendor), values, licenseFlags(vendor.detached()));
    const app = await AppPod.of(shop, "acme");
    console.log(`The app started ${await secondsAfterPublishing(app, "acme")} s after its snapshot was published.`);
    await expect.poll(() => app.log()).toMatch(/^The sidecar answered 200/);
    expect(await app.restarts()).toBe(0);
  },
);
