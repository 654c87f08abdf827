// Each test has an operator of its own class, with two namespaces. One of them goes wrong.
import { afterAll, describe, it } from "vitest";
import { licenses } from "../../src/api/license-resource.js";
import { deployments, leases, secrets } from "../../src/kube/resource.js";
import { counted, license, PRODUCT, workload } from "../coherence/fixtures.js";
import { chartAccount } from "../support/chart-account.js";
import type { Service } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { type FaultProxy, type ProxiedRequest, startFaultProxy } from "../support/fault-proxy.js";
import { Installation, logged, startOperator } from "../support/operator.js";
import { Vendor } from "../support/vendor.js";

const cluster = useCluster({ controllers: true });
const proxies: FaultProxy[] = [];
afterAll(() => Promise.all(proxies.map((proxy) => proxy.stop())));

/** Both namespaces run three replicas on one license, which allows five. */
async function setUp(operatorClass: string) {
  const vendor = new Vendor();
  const [well, ill] = [await cluster.namespace(), await cluster.namespace()].map(
    (namespace) => new Installation(cluster, namespace, vendor),
  );
  for (const site of [well, ill]) {
    await site.install(license(vendor), { product: PRODUCT, license: { operatorClass } });
    const shape = counted(3, { namespace: site.namespace, spec: { paused: true } });
    await cluster.client.create(deployments, workload("Deployment", shape));
  }
  const proxy = await startFaultProxy(cluster);
  proxies.push(proxy);
  const watched = [well, ill].flatMap(({ namespace }) => ["--watch-namespace", namespace]);
  const flags = ["--operator-class", operatorClass, "--namespace", well.namespace, ...watched];
  return {
    well,
    ill,
    proxy,
    start: (kubeconfig = proxy.kubeconfig) => startOperator(kubeconfig, ...flags),
    inIll: (plural: string) => (request: ProxiedRequest) => request.path.endsWith(`/${ill.namespace}/${plural}`),
    renewal: license(vendor, { license_id: "lic-2" }),
  };
}

const metricsOf = async ({ healthUrl }: Service) => (await fetch(`${healthUrl}/metrics`)).text();

async function stallsOf(operator: Service) {
  const text = await metricsOf(operator);
  return [...text.matchAll(/^signet_operator_stalled\{namespace="(.*)",what="(.*)"\} 1$/gm)].map(
    ([, namespace, what]) => `${namespace}/${what}`,
  );
}

const uses = (used: number | undefined) => (status: { limits: { name: string; used?: number }[] }) =>
  status.limits.find(({ name }) => name === "workers")?.used === used;

describe.concurrent("the other namespace is served, and the stall is shown, when", () => {
  it("a watched namespace is deleted, and the operator restarts", { timeout: 240_000 }, async ({ expect }) => {
    const { well, ill, start, renewal } = await setUp("deleted");
    const watchNamespaces = [well.namespace, ill.namespace];
    const values = { operatorClass: "deleted" };
    const { kubeconfig } = await chartAccount(cluster, { namespace: well.namespace, watchNamespaces, values });
    const first = await start(kubeconfig);
    await well.until({ is: { WithinLimits: "False" } });
    expect(await cluster.kubectl(["delete", "namespace", ill.namespace])).toMatchObject({ code: 0 });
    await first.stop();

    const operator = await start(kubeconfig);
    await well.setSecret(renewal);
    await well.until({ licenseId: "lic-2", is: { Ready: "True" } });
    await expect.poll(() => stallsOf(operator)).toContain(`${ill.namespace}/licenses`);
    expect((await stallsOf(operator)).filter((stall) => !stall.startsWith(`${ill.namespace}/`))).toEqual([]);
    expect(
      operator.logs.filter(({ namespace, what }) => namespace === ill.namespace && what === "licenses"),
    ).toMatchObject([{ msg: expect.stringMatching(/^stalled/) }]);
    expect(operator.logs.filter(({ resource }) => resource === "licenses")).toMatchObject([
      { namespace: ill.namespace, error: expect.stringMatching(/403 Forbidden: .*cannot list resource "licenses"/) },
    ]);
    await operator.stop();
  });

  it.for(["licenses", "licensedproducts", "secrets"])(
    "its list of %s hangs, and is not taken for empty",
    async (plural, { expect }) => {
      const { well, ill, proxy, start, inIll } = await setUp(`hang-${plural}`);
      proxy.holdAnswers(inIll(plural));
      const operator = await start();
      const { conditions } = await well.until({ is: { Ready: "True", WithinLimits: "Unknown" } });
      expect(conditions).toContainEqual(
        expect.objectContaining({ reason: "WorkloadsUnknown", message: expect.stringContaining(`"${ill.namespace}"`) }),
      );
      await expect.poll(() => stallsOf(operator)).toEqual([`${ill.namespace}/${plural}`]);
      expect((await ill.get(licenses)).status).toEqual({ observedGeneration: -1 });
      expect(await ill.get(secrets, ill.publishedName)).toBeUndefined();

      proxy.heal();
      for (const site of [well, ill]) await site.until({ is: { Ready: "True", WithinLimits: "False" } });
      await expect.poll(() => stallsOf(operator)).toEqual([]);
      await operator.stop();
    },
  );

  it("its Deployments are forbidden, which leaves its verdict and no count", async ({ expect }) => {
    const { well, ill, proxy, start, inIll } = await setUp("forbidden");
    proxy.fail({ status: 403, match: inIll("deployments") });
    const operator = await start();
    const unknown = { Ready: "True", WithinLimits: "Unknown" };
    expect(await ill.until({ is: { ...unknown, Coherent: "Unknown" } })).toSatisfy(uses(undefined));
    expect(await well.until({ is: { ...unknown, Coherent: "True" } })).toSatisfy(uses(3));
    expect(await stallsOf(operator)).toEqual([`${ill.namespace}/deployments`]);

    proxy.heal();
    for (const site of [well, ill]) expect(await site.until({ is: { WithinLimits: "False" } })).toSatisfy(uses(6));
    await operator.stop();
  });

  it("a list that once worked is refused, and its own license still expires", async ({ expect }) => {
    const { ill, proxy, start, inIll } = await setUp("later");
    const operator = await start();
    await ill.setProduct({ ...PRODUCT, clockSkewSeconds: 0 });
    await ill.setSecret(license(ill.vendor, { until: new Date(Date.now() + 25_000).toISOString() }));
    await ill.setLicense({ operatorClass: "later", keepLastValid: false });
    await ill.until({ state: "Valid", is: { ExpiringSoon: "True" } });
    proxy.fail({ status: 403, match: inIll("licensedproducts") });
    proxy.dropConnections();
    await expect.poll(() => stallsOf(operator)).toEqual([`${ill.namespace}/licensedproducts`]);
    await ill.until({ state: "Expired" });
    await operator.stop();
  });

  it("each request for one of its objects hangs, under more Licenses than there are workers", async ({ expect }) => {
    const { well, ill, proxy, start, renewal } = await setUp("requests");
    for (let index = 0; index < 20; index++) {
      const spec = { product: ill.name, secretName: ill.secretName, operatorClass: "requests" };
      await cluster.client.create(licenses, { metadata: { namespace: ill.namespace, name: `more-${index}` }, spec });
    }
    const isOfIll = ({ path }: ProxiedRequest) => path.includes(`/${ill.namespace}/secrets/`);
    proxy.holdAnswers(isOfIll);
    const operator = await start();
    await well.setSecret(renewal);
    await well.until({ licenseId: "lic-2", is: { Ready: "True" } });
    const failure = "could not reconcile, and will try again";
    // So it did not have to wait for them to time out.
    expect(operator.logs.filter(({ msg }) => msg === failure)).toEqual([]);
    await logged(operator, failure);
    expect(await metricsOf(operator)).toMatch(/^signet_operator_reconciles_total\{result="error"\} [1-9]/m);
    proxy.heal();
    await ill.until({ is: { Ready: "True" } });
    await operator.stop();
  });

  it("the writes of its remembered state hang", async ({ expect }) => {
    const { well, proxy, start, renewal } = await setUp("state");
    await well.setProduct({ ...PRODUCT, fallback: { tier: "trial", days: 30 } });
    proxy.holdAnswers(({ method, path }) => method !== "GET" && path.includes("/configmaps"));
    const operator = await start();
    await well.setSecret(renewal);
    await well.until({ licenseId: "lic-2", is: { Ready: "True" } });
    expect(operator.logs).toContainEqual(
      expect.objectContaining({ error: expect.stringMatching(/POST .*configmaps: no answer/) }),
    );
    await operator.stop();
  });
});

it("a stop while requests hang releases the Lease", async ({ expect }) => {
  const { well, proxy, start } = await setUp("scaled");
  proxy.holdAnswers(({ path }) => path.endsWith("/status"));
  const operator = await start();
  await well.until({ mode: "Licensed" });
  expect(await operator.stop()).toBe(0);
  expect((await well.get(leases, "signet-scaled")).spec.holderIdentity).toBe("");
});
