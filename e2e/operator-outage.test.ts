import { beforeAll, expect, test } from "vitest";
import { licenseFlags } from "../test/support/example-chart.js";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { iso, Vendor } from "../test/support/vendor.js";
import { Namespace } from "./cluster.js";
import { APP, AppPod, chartOf, licenseSecret, SIDECAR } from "./product.js";

const vendor = new Vendor();
let system: Namespace;
let chart: string;

beforeAll(async () => {
  system = await Namespace.create("system");
  await system.helm("install", "signet", OPERATOR_CHART, { nudgePods: true });
  chart = await chartOf(vendor);
});

async function scaleOperator(replicas: number) {
  await system.kubectl("scale", "deployment/signet", `--replicas=${replicas}`);
  const pods = async () => (await system.get("pods", "--selector=app.kubernetes.io/name=signet")).items;
  await expect.poll(pods).toHaveLength(replicas);
}

const holder = async (): Promise<string> => (await system.get("lease", "signet")).spec.holderIdentity ?? "";

test("the standby takes over from a leader that is deleted, and the last to stop releases the Lease", async () => {
  await expect.poll(holder).not.toBe("");
  const first = await holder();
  const names = (await system.kubectl("get", "pods", "--output=jsonpath={.items[*].metadata.name}")).split(" ");
  await system.kubectl("delete", "pod", ...names.filter((name) => first.startsWith(name)));
  await expect.poll(holder).not.toBeOneOf(["", first]);
  // A pod that is deleted while the kubelet is still starting it may be killed with no SIGTERM.
  await expect
    .poll(async () => (await system.get("pods", "--selector=app.kubernetes.io/name=signet")).items)
    .toHaveLength(2);
  await system.kubectl(
    "wait",
    "pods",
    "--selector=app.kubernetes.io/name=signet",
    "--for=condition=Ready",
    "--timeout=3m",
  );
  await scaleOperator(0);
  expect(await holder()).toBe("");
});

test("a pod that starts before its License is ready shows its app no 503", async () => {
  await scaleOperator(0);
  const shop = await Namespace.create("early");
  const values = { signet: { sidecar: { requireSnapshot: false } } };
  await shop.helm("install", "acme", chart, values, [...licenseFlags(vendor.detached()), "--wait=hookOnly"]);
  const app = await AppPod.of(shop, "acme");
  await expect.poll(() => app.log("signet-sidecar").catch(String)).toContain("listening");
  await expect.poll(() => shop.kubectl("describe", "pod", app.name)).toMatch(/Startup probe failed.*503/);
  expect((await app.get()).status.containerStatuses).toMatchObject([{ started: false }]);

  await scaleOperator(1);
  await shop.kubectl("wait", `pod/${app.name}`, "--for=condition=Ready", "--timeout=3m");
  expect(await app.log()).toMatch(/^The sidecar answered 200/);
  expect(await app.restarts()).toBe(0);
});

test("with the operator scaled to zero the app still gets answers, and the license expires on time", async () => {
  await scaleOperator(1);
  const shop = await Namespace.create("alone");
  // Else the first license would be held, and take over when the short one ends.
  await shop.helm("install", "acme", chart, { license: { keepLastValid: false } }, licenseFlags(vendor.detached()));
  const app = await AppPod.of(shop, "acme");
  const end = Math.ceil(Date.now() / 1000) * 1000 + 40_000;
  await shop.apply(licenseSecret("acme-license", vendor.detached({ license_id: "short", until: iso(end) })));
  await expect.poll(() => app.verdict()).toMatchObject({ licenseId: "short" });
  await scaleOperator(0);
  expect(await app.fetch(`${APP}/sso`)).toMatchObject({ status: 200 });

  // Timed in the pod, by the sidecar's own clock, so that no slowness can make it fail.
  const { lastYesAskedAt, firstNoHeardAt } = await app.evaluate(`for (let lastYesAskedAt; ; ) {
    const askedAt = Date.now();
    const { status } = await fetch("${SIDECAR}/v1/features/sso");
    if (status === 402 || askedAt > ${end + 10_000}) return { lastYesAskedAt, firstNoHeardAt: Date.now() };
    lastYesAskedAt = askedAt;
    await new Promise((wake) => setTimeout(wake, 100));
  }`);
  expect(lastYesAskedAt).toBeLessThan(end + 1000);
  expect(firstNoHeardAt).toBeGreaterThanOrEqual(end);
  expect(await app.verdict()).toMatchObject({ state: "Expired", mode: "Denied" });
  expect((await shop.get("license", "acme")).status.state).toBe("Valid");
});
