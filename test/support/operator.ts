// The built operator, and one product installed under it, against a real API server.
import assert from "node:assert/strict";
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { CONDITION_TYPES, licensedProducts, licenses } from "../../src/api/license-resource.js";
import { configMaps, events, type Resource, secrets } from "../../src/kube/resource.js";
import { type Call, folder, type Service, startService } from "./cli.js";
import type { TestCluster } from "./cluster.js";
import { type Texts, Vendor } from "./vendor.js";

// What the API server sends is asserted on, not typed.
type Answer = ReturnType<typeof JSON.parse>;

export const PATIENCE = { timeout: 60_000, interval: 100 };

export const logged = (service: Service, msg: string) =>
  vi.waitFor(
    () =>
      assert(
        service.logs.some((entry) => entry.msg === msg),
        `not logged: ${msg}`,
      ),
    PATIENCE,
  );

/** Returns once it is listening. It may still be waiting for the Lease. */
export function launchOperator(kubeconfig: string, ...args: string[]) {
  return startService(["operator", "--kubeconfig", kubeconfig, "--health-port", "0", ...args]);
}

/** Returns once it leads, and has read the cluster. */
export async function startOperator(kubeconfig: string, ...args: string[]) {
  const operator = await launchOperator(kubeconfig, ...args);
  await logged(operator, "watching");
  return operator;
}

/** The writes of an operator that is restarted, its Lease apart, until it has renewed that Lease twice. */
export async function writesAfterRestart(cluster: TestCluster, user: string, restart: () => Promise<void>) {
  const writes = (lease: boolean) => cluster.writes(user).filter(({ resource }) => (resource === "leases") === lease);
  const idleFor = async (renewals: number) => {
    const wanted = writes(true).length + renewals;
    await vi.waitFor(() => assert(writes(true).length >= wanted), PATIENCE);
  };
  await idleFor(1);
  const before = writes(false).length;
  await restart();
  await idleFor(2);
  // One that stops stores its last minute of history. That the next writes none is held in test/operator/history.
  return writes(false)
    .slice(before)
    .filter(({ name }) => !isUsageRecord(name));
}

export const isUsageRecord = (name: string | undefined) => /-signet-usage-[0-9a-f]{8}$/.test(name ?? "");

let installations = 0;

/** A product, its License and its Secret. All take the vendor's name, which is unique unless one is given. */
export class Installation {
  readonly name: string;
  readonly #volume = folder();

  constructor(
    readonly cluster: TestCluster,
    readonly namespace: string,
    readonly vendor = new Vendor(`product-${++installations}`),
  ) {
    this.name = vendor.name;
  }

  get secretName() {
    return `${this.name}-license`;
  }

  get publishedName() {
    return `${this.name}-signet`;
  }

  async install(files: Texts, { product = {}, license = {} }: { product?: object; license?: object } = {}) {
    await this.setProduct(product);
    await this.setSecret(files);
    await this.setLicense(license);
    return this;
  }

  setProduct(spec: object = {}) {
    return this.#apply(licensedProducts, this.name, { spec: this.vendor.resource(spec).spec });
  }

  setSecret(files: Record<string, string | Uint8Array>, name = this.secretName) {
    const data = Object.entries(files).map(([entry, content]) => [entry, Buffer.from(content).toString("base64")]);
    return this.#apply(secrets, name, { data: Object.fromEntries(data) });
  }

  setConfigMap(name: string, data: Texts) {
    return this.#apply(configMaps, name, { data });
  }

  /** Give `secretName: undefined` for a License with no Secret. */
  setLicense(spec: object = {}) {
    return this.#apply(licenses, this.name, { spec: { product: this.name, secretName: this.secretName, ...spec } });
  }

  annotate(annotations: Record<string, string | null>) {
    const ref = { namespace: this.namespace, name: this.name };
    return this.cluster.client.patch(licenses, ref, { metadata: { annotations } });
  }

  /** Each in turn, once the operator has dealt with the one before. */
  async supply(...deliveries: Texts[]) {
    for (const files of deliveries) {
      const id = JSON.parse(files["license.json"] ?? "").license_id;
      await this.setSecret(files);
      await vi.waitFor(async () => {
        const { licenseId, candidate } = await this.status();
        assert.equal(candidate ? candidate.licenseId : licenseId, id);
      }, PATIENCE);
    }
  }

  /** Deletes the License, and its published Secret as the garbage collector would. */
  async removeLicense(operator?: Service) {
    await this.remove(licenses);
    // An operator that has yet to hear of it would publish again.
    const labels = `namespace="${this.namespace}",license="${this.name}"`;
    const metrics = async () => (operator ? (await fetch(`${operator.healthUrl}/metrics`)).text() : "");
    await vi.waitFor(async () => assert(!(await metrics()).includes(labels)), PATIENCE);
    await this.remove(secrets, this.publishedName);
  }

  async heldSecrets() {
    const found: Answer[] = [];
    const options = { namespace: this.namespace, labelSelector: `signet.dev/held-for=${this.name}` };
    for await (const secret of this.cluster.client.list(secrets, options)) found.push(secret);
    return found;
  }

  /** For each held Secret that is not empty, the ids of the detached licenses in it. */
  async heldIds(): Promise<string[][]> {
    const records = (await this.heldSecrets()).flatMap(({ data }) =>
      data ? JSON.parse(atob(data["held.v1.json"])) : [],
    );
    return records.map(({ licenses }) =>
      licenses.map((files: Texts) => JSON.parse(atob(files["license.json"] ?? "")).license_id),
    );
  }

  get(resource: Resource, name = this.name): Promise<Answer> {
    return this.cluster.client.get(resource, { namespace: this.namespace, name });
  }

  remove(resource: Resource, name = this.name) {
    return this.cluster.client.remove(resource, { namespace: this.namespace, name });
  }

  /** The status of the current generation, with `is` for each condition's status and `codes` for the warnings. */
  async status() {
    const { metadata, status } = await this.get(licenses);
    assert.equal(status.observedGeneration, metadata.generation, "the status is of an older generation");
    assertStatusRules(status);
    const is = Object.fromEntries(status.conditions.map(({ type, status }: Answer) => [type, status]));
    return { ...status, is, codes: status.warnings.map(({ code }: Answer) => code) };
  }

  /** Waits until the status matches, and returns it. */
  until(wanted: object): Promise<Answer> {
    return vi.waitFor(async () => {
      const status = await this.status();
      expect(status).toMatchObject(wanted);
      return status;
    }, PATIENCE);
  }

  async events() {
    const found: Answer[] = [];
    const options = { namespace: this.namespace, fieldSelector: `regarding.name=${this.name}` };
    for await (const event of this.cluster.client.list(events, options)) found.push(event);
    return found.sort((a, b) => Number(a.metadata.resourceVersion) - Number(b.metadata.resourceVersion));
  }

  /** Copies the published Secret into a folder, as the kubelet would, and returns the folder. */
  async mount() {
    const { data } = await this.get(secrets, this.publishedName);
    for (const [name, content] of Object.entries<string>(data)) {
      writeFileSync(join(this.#volume, ".next"), Buffer.from(content, "base64"));
      renameSync(join(this.#volume, ".next"), join(this.#volume, name));
    }
    return this.#volume;
  }

  startSidecar(...args: string[]) {
    return this.startSidecarWith({}, ...args);
  }

  async startSidecarWith(call: Call, ...args: string[]) {
    const ports = ["--port", "0", "--health-port", "0"];
    const sidecar = await startService(["sidecar", "--published", await this.mount(), ...ports, ...args], call);
    const verdict = async (): Promise<Answer> => (await fetch(`${sidecar.url}/v1/license`)).json();
    /** Keeps the volume current until the verdict matches, with `codes` for its warnings. */
    const until = (wanted: object): Promise<void> =>
      vi.waitFor(async () => {
        const answer = await this.mount().then(verdict);
        expect({ ...answer, codes: answer.warnings.map(({ code }: Answer) => code) }).toMatchObject(wanted);
      }, PATIENCE);
    return { ...sidecar, verdict, until };
  }

  #apply(resource: Resource, name: string, content: object) {
    const object = { metadata: { namespace: this.namespace, name }, ...content };
    return this.cluster.client.apply(resource, object, { fieldManager: "test" });
  }
}

/** What holds for every status that the operator ever writes. */
function assertStatusRules(status: Answer) {
  assert.deepEqual(status.conditions.map(({ type }: Answer) => type).sort(), [...CONDITION_TYPES].sort());
  for (const condition of status.conditions) {
    assert.match(condition.reason, /^[A-Z][A-Za-z]+$/);
    assert.match(condition.lastTransitionTime, /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
    assert.equal(condition.observedGeneration, status.observedGeneration);
    assert.notEqual(condition.message, "");
    if (condition.type === "Licensed") assert.equal(condition.status === "True", status.mode === "Licensed");
    if (condition.type === "Ready" && status.mode === "Denied") assert.equal(condition.status, "False");
  }
  assert(!("daysLeft" in status) && !("graceDaysLeft" in status), "status holds a countdown");
  if (status.mode === "Denied") assert.deepEqual(status.features, []);
}
