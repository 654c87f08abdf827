// An air-gapped customer who runs the vendor's image archives. No digest is typed anywhere.
// K3s and Zarf do not run here: the tests do to the real containerd and API server what their source does.
import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { Office } from "../test/support/issuer.js";
import { kubectl, Namespace } from "./cluster.js";
import { AppPod, condition, plainPodSpec } from "./product.js";

const { NODE_IMAGES = "" } = process.env;
const ACME = "registry.example.com/acme";
const NAMES = ["api", "worker"];
// Where only a name matched, the reason is DigestUnknown.
const COHERENT = { status: "True", reason: "Coherent" };
const tagged = (name: string) => `${ACME}/${name}:2.4.0`;
const shipped = (name: string) => join(NODE_IMAGES, "shipped", `${name}.tar`);
const ctr = (...args: string[]) => execFileSync("ctr", ["--namespace=k8s.io", "images", ...args], { encoding: "utf8" });

/** K3s and RKE2 also name each image by the digest that the import gave it, and a Pod then reports that name. */
function importAsK3s(name: string, file = name) {
  ctr("import", "--all-platforms", shipped(file));
  const [digest = ""] = /sha256:\w+/.exec(ctr("list", `name==${tagged(name)}`)) ?? [];
  ctr("tag", "--force", tagged(name), `${ACME}/${name}@${digest}`);
  return `${ACME}/${name}@${digest}`;
}

/** Admission gives the containers of each new Pod these images, in order. */
async function renameImages(shop: Namespace, images: string[]) {
  const common = { apiVersion: "admissionregistration.k8s.io/v1", metadata: { name: shop.name } };
  const patches = images.map(
    (image, index) => `JSONPatch{op: "replace", path: "/spec/containers/${index}/image", value: "${image}"}`,
  );
  const spec = {
    matchConstraints: {
      namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": shop.name } },
      resourceRules: [{ apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["pods"] }],
    },
    reinvocationPolicy: "Never",
    mutations: [{ patchType: "JSONPatch", jsonPatch: { expression: `[${patches.join(", ")}]` } }],
  };
  await shop.apply(
    { ...common, kind: "MutatingAdmissionPolicy", spec },
    { ...common, kind: "MutatingAdmissionPolicyBinding", spec: { policyName: shop.name } },
  );
  onTestFinished(async () => {
    await kubectl("delete", "mutatingadmissionpolicy,mutatingadmissionpolicybinding", shop.name);
  });
  const trial = ["run", "trial", "--image=trial", "--dry-run=server", "--output=jsonpath={.spec.containers[*].image}"];
  await expect
    .poll(() => shop.kubectl(...trial, `--overrides=${JSON.stringify({ spec: podSpec() })}`))
    .toBe(images.join(" "));
}

function podSpec() {
  const containers = NAMES.flatMap(
    (name) => plainPodSpec({ name, image: tagged(name), imagePullPolicy: "Never" }).containers,
  );
  return { ...plainPodSpec({}, { runAsUser: 65_532 }), containers, terminationGracePeriodSeconds: 1 };
}

async function deploy(shop: Namespace) {
  const labels = { app: "acme", "signet.dev/license": "acme" };
  await shop.apply({
    apiVersion: "apps/v1",
    kind: "Deployment",
    metadata: { name: "acme", labels },
    spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: podSpec() } },
  });
  await shop.kubectl("rollout", "status", "deployment/acme", "--timeout=3m");
  return AppPod.of(shop, "acme");
}

// Only scripts/cluster/node lets a test reach the node's containerd.
describe.skipIf(!NODE_IMAGES)("the vendor's images are coherent by their digests", () => {
  let office: Office;

  beforeAll(async () => {
    const system = await Namespace.create("system");
    [office] = await Promise.all([Office.open(), system.helm("install", "signet", OPERATOR_CHART, { replicas: 1 })]);
    await office.must("keygen --id pkg-1 --use manifest");
    await office.must("product --require-manifests");
    await office.must("issue --customer A --days 90 --id lic-1");
    // The release has the legacy archive, and `package` finds the OCI one.
    await office.must(["manifest", "2.4.0", "--archive", shipped("api")]);
    for (const name of NAMES) cpSync(shipped(name), office.path("payload", `${name}.tar`));
    await office.must("package lic-1 payload --compression 0 --out delivery");
  });

  async function licensed(purpose: string) {
    const shop = await Namespace.create(purpose);
    const { stdout } = await office.customer(`secret delivery -n ${shop.name}`);
    const documents = [office.read("product.yaml"), stdout].flatMap((text) => parseAllDocuments(text));
    await shop.apply(...documents.map((document) => document.toJS()));
    return { shop, coherence: () => condition(shop, "acme", "Coherent") };
  }

  test("where K3s imported them, and an impostor under the same name is not", async () => {
    const { shop, coherence } = await licensed("k3s");
    const reports = NAMES.map((name) => importAsK3s(name));
    // K3s imports them again whenever it starts.
    expect(NAMES.map((name) => importAsK3s(name))).toEqual(reports);
    const pod = await deploy(shop);
    expect((await pod.get()).status.containerStatuses).toMatchObject(reports.map((imageID) => ({ imageID })));
    await expect.poll(coherence).toMatchObject(COHERENT);

    const [, impostor = ""] = importAsK3s("api", "impostor").split("@");
    await shop.kubectl("delete", "pod", pod.name);
    await expect
      .poll(coherence)
      .toMatchObject({ status: "False", reason: "DigestMismatch", message: expect.stringContaining(impostor) });
  });

  test("where Zarf or other admission renamed them, and a Pod whose image is then swapped is not", async () => {
    const { shop, coherence } = await licensed("zarf");
    const renamed = ["127.0.0.1:31999/acme/api:2.4.0-zarf-123456", "mirror.test/f3a9:1"];
    for (const [index, name] of NAMES.entries()) ctr("tag", "--force", importAsK3s(name), renamed[index] ?? "");
    await renameImages(shop, renamed);
    const pod = await deploy(shop);
    expect((await pod.get()).spec.containers).toMatchObject(renamed.map((image) => ({ image })));
    await expect.poll(coherence).toMatchObject(COHERENT);

    // The node lacks this image, so the Pod never reports an unsigned digest.
    await shop.kubectl("set", "image", `pod/${pod.name}`, "worker=mirror.test/absent:1");
    await expect.poll(coherence).toMatchObject({ status: "False", reason: "ImageSwapped" });
  });
});
