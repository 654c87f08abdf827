// Signet's containers in pods and namespaces that have rules of their own. e2e/pod-settings.test.ts runs such pods.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { dirname } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { freePort, run } from "../../scripts/cluster/processes.js";
import { folder } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { exampleChart } from "../support/example-chart.js";
import { OPERATOR_CHART, render } from "../support/helm.js";
import { PATIENCE } from "../support/operator.js";
import { publish, runSidecar, snapshotOf } from "../support/sidecar.js";
import { Vendor } from "../support/vendor.js";

const WITH_INJECTION = ["--api-versions=admissionregistration.k8s.io/v1/MutatingAdmissionPolicy"];
const amounts = { cpu: "200m", memory: "128Mi" };
const guaranteed = [{ name: "app", image: "app", resources: { requests: amounts, limits: amounts } }];
let chart: string;

beforeAll(async () => {
  chart = await exampleChart();
});

/** The example's pod, with the gate and then the sidecar. */
async function libraryPod(sidecar: object = {}, values: object = {}) {
  const objects = await render(chart, { gate: true, signet: { sidecar }, ...values });
  return objects.find(({ kind }) => kind === "Deployment").spec.template.spec;
}

/** The templates of the operator's pod and of its hook's. */
async function operatorPods(values: object = {}) {
  const objects = await render(OPERATOR_CHART, values);
  return ["Deployment", "Job"].map((wanted) => objects.find(({ kind }) => kind === wanted).spec.template);
}

describe("the probes", () => {
  /** Runs one as the kubelet would, with only Node on the PATH. */
  async function probe(kind: "startupProbe" | "livenessProbe", healthPort: number) {
    const [program, ...args] = (await libraryPod({ healthPort })).initContainers[1][kind].exec.command;
    const { code, stdout, stderr } = await run(program, args, { PATH: dirname(process.execPath) });
    return [code, stdout + stderr];
  }

  test("a sidecar is alive at once, and has started when it has a verdict", async () => {
    const volume = folder();
    const port = Number(new URL((await runSidecar(["--published", volume])).healthUrl).port);
    expect(await probe("livenessProbe", port)).toEqual([0, ""]);
    expect(await probe("startupProbe", port)).toEqual([1, "HTTP 503\n"]);
    publish(volume, snapshotOf(new Vendor(), {}));
    await expect.poll(() => probe("startupProbe", port)).toEqual([0, ""]);
  });

  test("one that is gone or hangs is not alive", async () => {
    expect(await probe("livenessProbe", await freePort())).toEqual([1, expect.stringMatching(/^connect ECONNREFUSED/)]);
    const silent = createServer().listen(0, "127.0.0.1");
    onTestFinished(() => silent.close().closeAllConnections());
    await once(silent, "listening");
    expect(await probe("livenessProbe", (silent.address() as AddressInfo).port)).toEqual([1, "no answer\n"]);
  });
});

test("serveReplicated adds one flag to the sidecar, in the library and in injection, and is off by default", async () => {
  const [plain, serving] = [await libraryPod(), await libraryPod({ serveReplicated: true })];
  expect(serving.initContainers[1].args.pop()).toBe("--serve-replicated");
  expect(serving).toEqual(plain);

  const injection = async (values: object) => JSON.stringify(await render(OPERATOR_CHART, values, WITH_INJECTION));
  const [without, withFlag] = [await injection({}), await injection({ sidecar: { serveReplicated: true } })];
  expect(without).not.toMatch(/replicated/i);
  expect(withFlag).toContain("--serve-replicated");
});

test("the hook's pod asks Istio for no proxy, and the operator's does not", async () => {
  const asked = (await operatorPods()).map(({ metadata }) => metadata.labels["sidecar.istio.io/inject"]);
  expect(asked).toEqual([undefined, "false"]);
});

describe("resources", () => {
  test.each([
    [{}, ["100m", "100m", "64Mi", "64Mi"]],
    [{ requests: { cpu: "500m" } }, ["500m", "500m", "64Mi", "64Mi"]],
    [{ requests: { cpu: 1, memory: "0.5Gi" } }, [1, 1, "0.5Gi", "0.5Gi"]],
    [{ requests: { cpu: "10m", memory: "32Mi" } }, ["10m", "100m", "32Mi", "64Mi"]],
    [{ limits: { cpu: 0.05, memory: "60M" } }, [0.05, 0.05, "60M", "60M"]],
    [{ limits: { cpu: "2", memory: "1G" } }, ["100m", "2", "64Mi", "1G"]],
    [{ requests: { cpu: "500m" }, limits: { cpu: "" } }, ["500m", undefined, "64Mi", "64Mi"]],
    [{ requests: { cpu: "300m" }, limits: { cpu: "200m" } }, ["300m", "200m", "64Mi", "64Mi"]],
  ])("%j gives sidecar and gate %j", async (resources, [cpu, cpuLimit, memory, memoryLimit]) => {
    const expected = { requests: { cpu, memory }, limits: { cpu: cpuLimit, memory: memoryLimit } };
    expect(
      (await libraryPod({ resources })).initContainers.map((each: { resources: object }) => each.resources),
    ).toEqual([expected, expected]);
  });

  test.each([
    [{ requests: { cpu: 2, memory: "1Gi" } }, { cpu: 2, memory: "1Gi" }],
    [{ limits: { cpu: "50m", memory: "100Mi" } }, { cpu: "50m", memory: "100Mi" }],
  ])("%j leaves no request of the operator's above its limit", async (resources, both) => {
    for (const { spec } of await operatorPods({ resources })) {
      expect(spec.containers[0].resources).toEqual({ requests: both, limits: both });
    }
  });
});

describe("securityContext", () => {
  const contexts = (containers: { securityContext: object }[]) => containers.map((each) => each.securityContext);
  const all = async (securityContext: object) => [
    ...contexts((await libraryPod({ securityContext })).initContainers),
    ...contexts((await operatorPods({ securityContext })).map(({ spec }) => spec.containers[0])),
  ];

  test("names no user by default, so that OpenShift can pick one", async () => {
    expect(await all({})).toEqual(Array(4).fill(expect.not.objectContaining({ runAsUser: expect.anything() })));
  });

  test("is merged over the restricted one", async () => {
    const given = { runAsUser: 1000680000, readOnlyRootFilesystem: false };
    expect(await all(given)).toMatchObject(Array(4).fill({ ...given, runAsNonRoot: true }));
  });

  test("does not forbid root to whoever asks for it", async () => {
    expect(await all({ runAsUser: 0 })).toMatchObject(Array(4).fill({ runAsUser: 0, runAsNonRoot: false }));
  });

  test.each([
    [{ runAsUser: 0 }, {}, 65532],
    [{ runAsUser: 0 }, { runAsUser: 0 }, 0],
    [{ runAsUser: 0 }, { runAsUser: 7 }, 7],
    [{ runAsUser: 1000 }, {}, undefined],
    ["runAsUser: {{ .Values.uid }}", {}, undefined],
  ])("under podSecurityContext %j, %j runs as %s", async (podSecurityContext, securityContext, user) => {
    const { initContainers } = await libraryPod({ securityContext }, { podSecurityContext });
    for (const each of initContainers) expect(each.securityContext.runAsUser).toBe(user);
  });
});

describe("on an API server", () => {
  const cluster = useCluster();

  async function admit(namespace: string, spec: object, labels: object = {}) {
    const pod = { apiVersion: "v1", kind: "Pod", metadata: { name: "app", namespace, labels }, spec };
    const create = ["create", "--dry-run=server", "-o", "json", "-f", "-"];
    const { code, stdout, stderr } = await cluster.kubectl(create, JSON.stringify(pod));
    if (code !== 0) throw new Error(stderr);
    return JSON.parse(stdout);
  }

  /** It has a quota on limits, and allows a limit to be `ratio` times its request. */
  async function strictNamespace(ratio: number) {
    const namespace = await cluster.namespace();
    const metadata = { name: "strict", namespace };
    const hard = { "limits.cpu": "2", "limits.memory": "2Gi" };
    const limits = [{ type: "Container", maxLimitRequestRatio: { cpu: ratio, memory: ratio } }];
    await cluster.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata, spec: { hard } });
    // As the controller manager would.
    const status = JSON.stringify({ status: { hard, used: { "limits.cpu": "0", "limits.memory": "0" } } });
    await cluster.kubectl(["-n", namespace, "patch", "quota/strict", "--subresource=status", "--patch", status]);
    const unlimited = { containers: [{ name: "app", image: "app" }] };
    await vi.waitFor(() => expect(admit(namespace, unlimited)).rejects.toThrow("must specify limits.cpu"), PATIENCE);
    await cluster.apply({ apiVersion: "v1", kind: "LimitRange", metadata, spec: { limits } });
    await vi.waitFor(() => expect(admit(namespace, unlimited)).rejects.toThrow("ratio"), PATIENCE);
    return namespace;
  }

  test("a Guaranteed pod is admitted under a quota and a ratio of 1, and stays Guaranteed", async () => {
    const namespace = await strictNamespace(1);
    for (const sidecar of [{}, { resources: { requests: { cpu: "500m" } } }]) {
      const { status } = await admit(namespace, { ...(await libraryPod(sidecar)), containers: guaranteed });
      expect(status.qosClass).toBe("Guaranteed");
    }
  });

  test("the operator and its hook are admitted under a quota and a ratio of 4", async () => {
    const namespace = await strictNamespace(4);
    for (const { spec } of await operatorPods()) expect((await admit(namespace, spec)).kind).toBe("Pod");
  });

  test.for(["Ignore", "Fail"])(
    "injection under %s fits the pod as the library does",
    async (failurePolicy, { skip }) => {
      skip(!(await cluster.serves("mutatingadmissionpolicies")));
      const operatorClass = failurePolicy.toLowerCase();
      const sidecar = {
        resources: { requests: { cpu: 0.5, memory: "80Mi" } },
        securityContext: { runAsGroup: 1000680000 },
      };
      const objects = await render(
        OPERATOR_CHART,
        { operatorClass, sidecar, injection: { failurePolicy } },
        WITH_INJECTION,
      );
      await cluster.apply(...objects.filter(({ kind }) => kind.startsWith("MutatingAdmissionPolicy")));
      const namespace = await strictNamespace(1);
      const labels = {
        "signet.dev/inject": `signet-${operatorClass}`,
        "signet.dev/license": "acme",
        "signet.dev/gate": "true",
        "app.kubernetes.io/version": "2.4.0",
      };

      for (const securityContext of [{}, { runAsUser: 0 }, { runAsUser: 1000 }]) {
        const own = { securityContext, containers: guaranteed };
        const { initContainers, volumes } = await libraryPod(
          { ...sidecar, requireSnapshot: false },
          { podSecurityContext: securityContext },
        );
        const { spec } = await admit(namespace, { ...own, initContainers, volumes });
        await expect.poll(async () => (await admit(namespace, own, labels)).spec).toEqual(spec);
      }
    },
  );
});
