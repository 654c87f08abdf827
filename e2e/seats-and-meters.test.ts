import { expect, test } from "vitest";
import { licenseFlags } from "../test/support/example-chart.js";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { Vendor } from "../test/support/vendor.js";
import { Namespace } from "./cluster.js";
import { AppPod, chartOf, plainPodSpec, SIDECAR } from "./product.js";

// The leader's own address, since the cluster may have no DNS and no kube-proxy.
const ledger = { url: "http://$(POD_IP):8082" };
const limits = {
  users: { counts: "Seats", seatSeconds: 10, whenUnreachable: "Refuse" },
  calls: { counts: "Meter", whenUnreachable: "Refuse" },
};

const statusOf = async (shop: Namespace, limit: string) =>
  (await shop.get("license", "acme")).status.limits.find(({ name }: { name: string }) => name === limit);
const seatOf = (holder: string) => `${SIDECAR}/v1/seats/users/${holder}`;
const consume = (pod: AppPod, amount: number) => pod.fetch(`${SIDECAR}/v1/meters/calls`, "POST", { amount });

/** Takes a seat, and leaves a process in the pod that renews it. */
function hold(pod: AppPod, holder: string) {
  const take = `fetch("${seatOf(holder)}", { method: "PUT" })`;
  return pod.evaluate(`const { status } = await ${take};
    const renew = 'setInterval(() => ${take}.catch(() => {}), 1000)';
    child_process.spawn(process.execPath, ["-e", renew], { detached: true, stdio: "ignore" }).unref();
    return status`);
}

test("two replicas share seats and a meter, and a killed pod's seats come back", async () => {
  const [vendor, system, shop] = [new Vendor(), await Namespace.create("system"), await Namespace.create("seats")];
  await system.helm("install", "signet", OPERATOR_CHART, { ledger });
  const chart = await chartOf(vendor, {}, { limits });
  const license = vendor.detached({ entitlements: { limits: { users: 3, calls: 100 } } });
  await shop.helm("install", "acme", chart, { replicas: 2 }, licenseFlags(license));
  const names = await shop.kubectl("get", "pods", "--selector=app=acme", "--output=jsonpath={.items[*].metadata.name}");
  const [first, second] = names.split(" ").map((name) => new AppPod(shop, name));

  expect([await hold(first, "ann"), await hold(first, "bob"), await hold(second, "cy")]).toEqual([200, 200, 200]);
  expect(await second.fetch(seatOf("dee"), "PUT")).toMatchObject({ status: 402, body: { limit: 3, used: 3 } });
  const pods = expect.arrayContaining([
    { name: first.name, seats: 2 },
    { name: second.name, seats: 1 },
  ]);
  await expect.poll(() => statusOf(shop, "users")).toMatchObject({ used: 3, pods });
  expect(await second.fetch(seatOf("ann"), "PUT")).toMatchObject({ status: 200, body: { used: 3 } });

  expect(await consume(first, 60)).toMatchObject({ status: 200 });
  expect(await consume(second, 41)).toMatchObject({ status: 402 });
  expect(await consume(second, 40)).toMatchObject({ status: 200 });
  await expect.poll(() => statusOf(shop, "calls")).toMatchObject({ used: 100 });

  await shop.kubectl("delete", "pod", first.name, "--force", "--grace-period=0");
  await expect.poll(() => statusOf(shop, "users")).toMatchObject({ used: 1, pods: [{ name: second.name, seats: 1 }] });
  expect(await second.fetch(seatOf("dee"), "PUT")).toMatchObject({ status: 200, body: { used: 2 } });
  expect(await consume(second, 1)).toMatchObject({ status: 402, body: { used: 100 } });
});

test("an embedded operator with Roles only counts for an injected sidecar too, which goes by its hostname", async () => {
  const [vendor, shop] = [new Vendor(), await Namespace.create("embedded-seats")];
  const license = vendor.detached({ entitlements: { limits: { users: 2, calls: 100 } } });
  const signet = { enabled: true, operatorClass: "acme", watchOwnNamespace: true, replicas: 1, ledger };
  await shop.helm("install", "acme", await chartOf(vendor, {}, { limits }), { signet }, licenseFlags(license));
  const [app, injected] = [await AppPod.of(shop, "acme"), new AppPod(shop, "injected")];
  const labels = { "signet.dev/inject": "signet-acme", "signet.dev/license": "acme" };
  const spec = { ...plainPodSpec(), hostname: "desk" };
  await shop.apply({ apiVersion: "v1", kind: "Pod", metadata: { name: injected.name, labels }, spec });
  await shop.kubectl("wait", "pod/injected", "--for=condition=Ready", "--timeout=3m");

  expect([await hold(app, "ann"), await hold(injected, "bob")]).toEqual([200, 200]);
  expect(await injected.fetch(seatOf("cy"), "PUT")).toMatchObject({ status: 402, body: { used: 2 } });
  const pods = [app.name, "desk"].map((name) => ({ name, seats: 1 }));
  await expect.poll(() => statusOf(shop, "users")).toMatchObject({ used: 2, pods });
  expect([(await consume(app, 60)).status, (await consume(injected, 41)).status]).toEqual([200, 402]);
});
