// The example product, as its vendor and its customer see it.
import { readFileSync } from "node:fs";
import { vi } from "vitest";
import { parse } from "yaml";
import { exampleChart } from "../test/support/example-chart.js";
import type { Texts, Vendor } from "../test/support/vendor.js";
import { type Namespace, REGISTRY } from "./cluster.js";

export const APP_IMAGE = `${REGISTRY}/acme:2.4.0`;
export const APP = "http://localhost:8080";
export const SIDECAR = "http://localhost:7780";

/** The example chart with this vendor's keys, and no clock skew, so that a license ends when it says. */
export function chartOf(vendor: Vendor, files: Texts = {}, spec: object = {}) {
  const product = parse(readFileSync("examples/chart/signet/product.yaml", "utf8"));
  product.metadata.name = vendor.name;
  Object.assign(product.spec, { keys: vendor.keys, clockSkewSeconds: 0 }, spec);
  return exampleChart({ "signet/product.yaml": product, ...files });
}

export function licenseSecret(name: string, files: Texts) {
  const data = Object.fromEntries(Object.entries(files).map(([file, text]) => [file, btoa(text)]));
  return { apiVersion: "v1", kind: "Secret", metadata: { name }, data };
}

export async function condition(namespace: Namespace, license: string, type: string) {
  const { status } = await namespace.get("license", license);
  return status.conditions?.find((each: { type: string }) => each.type === type);
}

/** A pod whose container `app` has Node. Requests are made from inside it, so they work on any cluster. */
export class AppPod {
  constructor(
    readonly namespace: Namespace,
    readonly name: string,
  ) {}

  /** The one pod of a release, as soon as there is just one. */
  static of(namespace: Namespace, release: string) {
    return vi.waitFor(
      async () => {
        const { items } = await namespace.get("pods", "--selector", `app=${release}`);
        if (items.length !== 1) throw new Error(`${release} has ${items.length} pods.`);
        return new AppPod(namespace, items[0].metadata.name);
      },
      { timeout: 120_000, interval: 500 },
    );
  }

  get() {
    return this.namespace.get("pod", this.name);
  }

  log(container = "app") {
    return this.namespace.kubectl("logs", this.name, "--container", container);
  }

  async restarts() {
    const { status } = await this.get();
    return [...status.initContainerStatuses, ...status.containerStatuses].reduce((sum, c) => sum + c.restartCount, 0);
  }

  /** Runs the body of an async function in the container, and gives what it returns. */
  async evaluate(body: string) {
    const script = `(async () => { ${body} })().then((result) => console.log(JSON.stringify(result)))`;
    return JSON.parse(await this.namespace.kubectl("exec", this.name, "--container=app", "--", "node", "-e", script));
  }

  /** `{status, body}`, or `{error}` if there is no answer. */
  fetch(url: string, method = "GET", body?: object) {
    const init = JSON.stringify({ method, body: JSON.stringify(body) });
    return this.evaluate(`return fetch("${url}", ${init}).then(
      async (answer) => ({ status: answer.status, body: await answer.text().then((text) => text.startsWith("{") ? JSON.parse(text) : text) }),
      (error) => ({ error: error.cause.code }))`);
  }

  mountedSnapshot() {
    const script = 'process.stdout.write(fs.readFileSync("/var/run/signet/snapshot.v1.json"))';
    return this.namespace.kubectl(
      "exec",
      this.name,
      "--container=signet-sidecar",
      "--",
      "/nodejs/bin/node",
      "-e",
      script,
    );
  }

  async verdict() {
    return (await this.fetch(`${SIDECAR}/v1/license`)).body;
  }
}

/** A pod's spec that meets Pod Security "restricted", and knows nothing of Signet. */
export function plainPodSpec(container: object = {}, podSecurity: object = {}) {
  const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } };
  return {
    securityContext: { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" }, ...podSecurity },
    containers: [{ name: "app", image: APP_IMAGE, securityContext, ...container }],
  };
}
