import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, vi } from "vitest";
import { type ControlPlane, type ControlPlaneOptions, startControlPlane } from "../../scripts/cluster/control-plane.js";
import { KubeClient } from "../../src/kube/client.js";
import { connect } from "../../src/kube/connection.js";
import { namespaces } from "../../src/kube/resource.js";

const CRDS = fileURLToPath(new URL("../../crds", import.meta.url));

/** Long enough to build the control plane on a first run. */
const START_TIMEOUT_MS = 30 * 60_000;

export interface TestCluster extends ControlPlane {
  /** Acts as the administrator. */
  readonly client: KubeClient;
  /** Applies objects with kubectl, in order, and throws its message if any is refused. */
  apply(...objects: object[]): Promise<void>;
  /** Creates a fresh namespace and returns its name. */
  namespace(): Promise<string>;
  /** Whether the server has a resource, by its plural. A test that needs a newer API skips by this. */
  serves(resource: string): Promise<boolean>;
}

/** A real control plane for one test file, with the project's CRDs. Usable from the file's `beforeAll` on. */
export function useCluster(options: ControlPlaneOptions = {}): TestCluster {
  let controlPlane: ControlPlane | undefined;
  let cluster: TestCluster | undefined;

  beforeAll(async () => {
    controlPlane = await startControlPlane(options);
    if (existsSync(CRDS)) await installCrds(controlPlane);
    cluster = withConveniences(controlPlane);
  }, START_TIMEOUT_MS);

  afterAll(async () => {
    cluster?.client.close();
    await controlPlane?.stop();
  });

  // The caller gets its handle while tests are collected, before there is anything behind it.
  return new Proxy({} as TestCluster, {
    get(_, property: keyof TestCluster) {
      if (!cluster) throw new Error("The cluster has not started: use it inside a test or a hook.");
      const member = cluster[property];
      return typeof member === "function" ? member.bind(cluster) : member;
    },
  });
}

function withConveniences(controlPlane: ControlPlane): TestCluster {
  const client = new KubeClient(connect({ kubeconfig: controlPlane.kubeconfig, env: {} }));
  let namespaceCount = 0;
  return Object.assign(controlPlane, {
    client,
    async apply(...items: object[]) {
      await kubectlOrThrow(
        controlPlane,
        ["apply", "-f", "-"],
        JSON.stringify({ apiVersion: "v1", kind: "List", items }),
      );
    },
    async serves(resource: string) {
      const names = await kubectlOrThrow(controlPlane, ["api-resources", "-o", "name"]);
      return names.split("\n").some((name) => name.split(".")[0] === resource);
    },
    async namespace() {
      const name = `test-${++namespaceCount}`;
      await client.create(namespaces, { metadata: { name } });
      return name;
    },
  });
}

async function installCrds(controlPlane: ControlPlane): Promise<void> {
  await kubectlOrThrow(controlPlane, ["apply", "--server-side", "-f", CRDS]);
  // Established comes a moment before discovery lists the kind, and a list is what shows that it is served.
  const names = await kubectlOrThrow(controlPlane, ["get", "crds", "-o", "jsonpath={.items[*].metadata.name}"]);
  const list = ["get", names.replaceAll(" ", ","), "--all-namespaces"];
  await vi.waitFor(() => kubectlOrThrow(controlPlane, list), { timeout: 120_000, interval: 200 });
}

async function kubectlOrThrow(controlPlane: ControlPlane, args: string[], stdin?: string): Promise<string> {
  const { code, stdout, stderr } = await controlPlane.kubectl(args, stdin);
  if (code !== 0) throw new Error(`kubectl ${args.join(" ")}: ${stderr}`);
  return stdout;
}
