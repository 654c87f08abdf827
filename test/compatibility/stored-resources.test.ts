// cluster/objects.json is what kubectl got from a real API server with the released CRDs and operator (bc313e2).
// The Secret of the License "acme" first held works-3 and a list that revokes labs-1. Then it held only works-4, which
// starts in 2125. So works-3 is left only in the published Secret. Never edit or regenerate the file.
import { beforeAll, describe, expect, it } from "vitest";
import { useCluster } from "../support/cluster.js";
import { startOperator } from "../support/operator.js";
import { readSample, withoutWording } from "./samples.js";

// What the API server sends is asserted on, not typed.
type Stored = ReturnType<typeof JSON.parse>;

const cluster = useCluster();
const stored: Stored[] = JSON.parse(readSample("cluster/objects.json"));
const licenses = stored.filter(({ kind }) => kind === "License");

async function kubectl(line: string, object: object) {
  const words = [...line.split(" "), "-f", "-", "-o", "json"];
  const { code, stdout, stderr } = await cluster.kubectl(words, JSON.stringify(object));
  if (code !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}

const get = async (object: object) => (await kubectl("get", object)).items[0];

beforeAll(async () => {
  for (const name of ["shop", "signet-system"]) {
    await cluster.apply({ apiVersion: "v1", kind: "Namespace", metadata: { name } });
  }
  // The server gives each object a new uid. Owners come first in the file.
  const uids = new Map<string, string>();
  for (const { metadata, ...content } of stored) {
    const { uid, resourceVersion, ownerReferences = [], ...rest } = metadata;
    const owners = ownerReferences.map((owner: Stored) => ({ ...owner, uid: uids.get(owner.uid) }));
    const created = await kubectl("create", { ...content, metadata: { ...rest, ownerReferences: owners } });
    uids.set(uid, created.metadata.uid);
    if (content.kind === "License")
      await kubectl("replace --subresource=status", { ...created, status: content.status });
  }
});

it("stores the released resources with no field pruned", async () => {
  const ours = stored.filter(({ apiVersion }) => apiVersion === "signet.dev/v1");
  expect(ours).toHaveLength(3);
  for (const { metadata, ...content } of ours) expect(await get({ ...content, metadata })).toMatchObject(content);
});

describe("today's operator", () => {
  beforeAll(async () => {
    await startOperator(cluster.kubeconfig, "--namespace", "signet-system", "--operator-class", "acme");
  });

  it.each(licenses)("takes over the License $metadata.name, with the same status", async (license) => {
    const { clusterId, conditions, ...status } = withoutWording(JSON.stringify(license.status));
    // This is another cluster, so a new id shows that the status is no longer the stored one.
    await expect.poll(async () => (await get(license)).status.clusterId).not.toBe(clusterId);
    expect((await get(license)).status).toMatchObject({
      ...status,
      conditions: expect.arrayContaining(conditions.map((condition: object) => expect.objectContaining(condition))),
    });
  });

  it("applies the remembered revocation list to a new License", async () => {
    const metadata = { namespace: "shop", name: "labs" };
    const stringData = JSON.parse(readSample("vendor/records/licenses/labs-1.json")).files;
    const spec = { product: "acme", secretName: "labs", operatorClass: "acme" };
    const license = { apiVersion: "signet.dev/v1", kind: "License", metadata, spec };
    await cluster.apply({ apiVersion: "v1", kind: "Secret", metadata, stringData }, license);
    await expect
      .poll(async () => (await get(license)).status)
      .toMatchObject({ reason: "Revoked", licenseId: "labs-1" });
  });
});
