// The cluster that KUBECONFIG names. What a test file puts there is removed when the file ends.
import { randomBytes } from "node:crypto";
import { afterAll, afterEach } from "vitest";
import { ensureBinaries } from "../scripts/cluster/binaries.js";
import { run } from "../scripts/cluster/processes.js";

if (!process.env.KUBECONFIG) {
  throw new Error("This suite changes the cluster that it runs on. Set KUBECONFIG to one that is meant for tests.");
}

export const REGISTRY = process.env.REGISTRY ?? "localhost";

const tools = await ensureBinaries(["kubectl", "helm"], { say: console.error });
const made: Namespace[] = [];

async function call(tool: keyof typeof tools, args: string[], input?: object) {
  const { code, stdout, stderr } = await run(tools[tool], args, process.env, input && JSON.stringify(input));
  if (code !== 0) throw new Error(`${tool} ${args.join(" ")}\n${stderr}`);
  return stdout;
}

export const kubectl = (...args: string[]) => call("kubectl", args);

export class Namespace {
  readonly #releases = new Set<string>();

  private constructor(readonly name: string) {}

  /** It enforces Pod Security "restricted". */
  static async create(purpose: string) {
    const namespace = new Namespace(`e2e-${purpose}-${randomBytes(3).toString("hex")}`);
    const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
    await namespace.apply({ apiVersion: "v1", kind: "Namespace", metadata: { name: namespace.name, labels } });
    made.push(namespace);
    return namespace;
  }

  kubectl(...args: string[]) {
    return kubectl("--namespace", this.name, ...args);
  }

  async get(...what: string[]) {
    return JSON.parse(await this.kubectl("get", ...what, "--output=json"));
  }

  async apply(...items: object[]) {
    const args = ["apply", "--namespace", this.name, "--server-side", "--force-conflicts", "-f", "-"];
    await call("kubectl", args, { apiVersion: "v1", kind: "List", items });
  }

  /** It waits until the release is ready, unless a flag says `--wait=hookOnly`. */
  async helm(verb: "install" | "upgrade", release: string, chart: string, values: object = {}, flags: string[] = []) {
    this.#releases.add(release);
    const args = [verb, release, chart, "--namespace", this.name, "--wait", "--timeout=5m", "-f", "-", ...flags];
    return call("helm", args, { global: { imageRegistry: REGISTRY }, ...values });
  }

  async rollBack(release: string) {
    await call("helm", ["rollback", release, "--namespace", this.name, "--wait", "--timeout=5m"]);
  }

  async uninstall(release: string) {
    await call("helm", ["uninstall", release, "--namespace", this.name, "--wait", "--ignore-not-found"]);
    this.#releases.delete(release);
  }

  /** Releases go first, since they own objects outside the namespace. */
  async remove() {
    await Promise.all([...this.#releases].map((release) => this.uninstall(release)));
    await kubectl("delete", "namespace", this.name, "--wait=false");
  }
}

afterEach(async ({ task }) => {
  if (task.result?.state !== "fail") return;
  for (const namespace of made) {
    console.error(await namespace.kubectl("get", "licenses,pods,events", "--output=wide"));
    console.error(await namespace.kubectl("logs", "-l", "app.kubernetes.io/name=signet", "--tail=40").catch(String));
  }
});

afterAll(async () => {
  await Promise.all(made.map((namespace) => namespace.remove()));
});
