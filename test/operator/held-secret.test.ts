// The Secret in which a License keeps what it holds: emptied, refused, deleted and written by others.
import { expect, it, onTestFinished } from "vitest";
import { type Resource, secrets } from "../../src/kube/resource.js";
import { useCluster } from "../support/cluster.js";
import { startFaultProxy } from "../support/fault-proxy.js";
import { Installation, startOperator } from "../support/operator.js";
import { inDays, tampered } from "../support/vendor.js";
import { useOperator } from "./rbac-modes.js";

const cluster = useCluster();
const setting = useOperator(cluster);

const quotas: Resource = { apiVersion: "v1", kind: "ResourceQuota", plural: "resourcequotas" };

/** It holds lic-1, and lic-2 is in force. */
async function renewed(site = setting.installation(), license: object = {}) {
  await site.install(site.vendor.detached(), { license });
  await site.until({ licenseId: "lic-1" });
  await site.supply(site.vendor.detached({ license_id: "lic-2" }));
  expect(await site.heldIds()).toEqual([["lic-2", "lic-1"]]);
  return site;
}

it("has no license left once it is let go, either way, and a restart brings none back", async () => {
  const [unnamed, strict] = [await renewed(), await renewed()];
  await unnamed.setLicense({ secretName: undefined });
  await strict.setLicense({ keepLastValid: false });
  await unnamed.until({ mode: "Denied", reason: "NoLicense" });
  await strict.until({ licenseId: "lic-2" });
  for (const site of [unnamed, strict]) expect(await site.heldIds()).toEqual([[]]);

  await strict.remove(secrets, strict.secretName);
  await strict.until({ mode: "Denied" });
  await setting.operator.stop();
  for (const site of [unnamed, strict]) await site.setLicense({ secretName: "absent" });
  await setting.start();
  for (const site of [unnamed, strict]) {
    await site.until({ mode: "Denied", reason: "SecretNotFound" });
    expect(await site.heldIds()).toEqual([[]]);
    expect(JSON.parse(atob((await site.get(secrets, site.publishedName)).data["snapshot.v1.json"])).contents).toEqual(
      [],
    );
  }
});

it("is made again while its License lasts, and is gone for good when it is deleted after that", async () => {
  const site = await renewed();
  const removeHeld = async () => {
    for (const { metadata } of await site.heldSecrets()) await site.remove(secrets, metadata.name);
  };
  await removeHeld();
  await expect.poll(() => site.heldIds()).toEqual([["lic-2", "lic-1"]]);
  await site.removeLicense(setting.operator);
  await removeHeld();
  await site.setLicense({ secretName: "absent" });
  await site.until({ mode: "Denied", reason: "SecretNotFound" });
});

it("leaves alone a record that it cannot read, and keeps what others add to its own", async () => {
  const site = await renewed();
  const [{ metadata }] = await site.heldSecrets();
  const foreign = { namespace: site.namespace, name: `${site.name}-later`, labels: metadata.labels };
  const created = await cluster.client.create(secrets, { metadata: foreign, stringData: { "held.v1.json": "{" } });
  await cluster.client.patch(secrets, metadata, { metadata: { labels: { backup: "daily" } } });
  await site.supply(site.vendor.detached({ license_id: "lic-3" }));
  expect(await site.get(secrets, foreign.name)).toEqual(created);
  expect((await site.get(secrets, metadata.name)).metadata.labels.backup).toBe("daily");
  await site.remove(secrets, foreign.name);
  expect(await site.heldIds()).toEqual([["lic-3", "lic-2", "lic-1"]]);
});

it("causes a warning and no outage while a quota refuses it, and is stored once there is room", async () => {
  const site = new Installation(cluster, await cluster.namespace());
  const [metadata, hard] = [{ namespace: site.namespace, name: "few" }, { secrets: "2" }];
  await cluster.client.create(quotas, { metadata, spec: { hard } });
  // Admission goes by the status, which a controller would fill in.
  const status = { hard, used: { secrets: "0" } };
  await cluster.client.apply(quotas, { metadata, status }, { fieldManager: "test", subresource: "status" });
  await site.install(site.vendor.detached());
  await site.until({ licenseId: "lic-1", codes: ["HeldNotStored"], is: { Ready: "True" } });
  await site.setSecret(tampered(site.vendor.detached()));
  await site.until({ licenseId: "lic-1", codes: ["ReplacementRejected", "HeldNotStored"] });
  await (await site.startSidecar()).until({ mode: "Licensed", licenseId: "lic-1" });
  expect(await site.heldIds()).toEqual([]);

  await site.remove(quotas, "few");
  await site.until({ licenseId: "lic-1", codes: ["ReplacementRejected"] });
  expect(await site.heldIds()).toEqual([["lic-1"]]);
});

it("does not go back to an earlier license at a restart, when it could not be updated", async () => {
  const site = await renewed();
  await cluster.client.patch(secrets, (await site.heldSecrets())[0].metadata, { immutable: true });
  await site.supply(site.vendor.detached({ license_id: "lic-3" }));
  await setting.operator.stop();
  await site.remove(secrets, site.secretName);
  await setting.start();
  expect((await site.until({ codes: ["ReplacementRejected", "HeldNotStored"] })).licenseId).toBe("lic-3");
});

it("is stored with no warning after a passing server error", async () => {
  const proxy = await startFaultProxy(cluster);
  onTestFinished(() => proxy.stop());
  const site = new Installation(cluster, await cluster.namespace());
  const operator = await startOperator(proxy.kubeconfig, "--operator-class", "blip", "--namespace", site.namespace);
  proxy.fail({ status: 500, times: 2, match: ({ path, method }) => method === "PUT" && path.includes("-held-") });
  await renewed(site, { operatorClass: "blip" });
  expect(proxy.requests.filter(({ status }) => status === 500)).toHaveLength(2);
  expect((await site.status()).codes).toEqual([]);
  await operator.stop();
});

it("does not count a waiting renewal as cover while the pods cannot have it", async () => {
  const site = setting.installation();
  await site.install(site.vendor.detached({ until: inDays(5) }));
  const { coveredUntil } = await site.until({ is: { Ready: "True" } });
  await cluster.client.patch(secrets, { namespace: site.namespace, name: site.publishedName }, { immutable: true });
  await site.supply(site.vendor.detached({ license_id: "lic-2", from: inDays(4) }));
  expect(await site.status()).toMatchObject({
    licenseId: "lic-1",
    coveredUntil,
    candidate: { reason: "PublishFailed" },
    is: { Ready: "False", ExpiringSoon: "True" },
  });
  await site.remove(secrets, site.publishedName);
  await site.until({ codes: ["RenewalPending"], is: { Ready: "True", ExpiringSoon: "False" } });
});

it("lets no license text reach status, Events or logs, even when a policy quotes it in a refusal", async () => {
  const site = await renewed();
  const [held] = await site.heldSecrets();
  const [apiVersion, metadata] = ["admissionregistration.k8s.io/v1", { name: "quoting" }];
  const validations = [{ expression: "false", messageExpression: "object.data['held.v1.json'].substring(0, 400)" }];
  const rule = { apiGroups: [""], apiVersions: ["v1"], resources: ["secrets"], operations: ["UPDATE"] };
  const matchConstraints = { resourceRules: [{ ...rule, resourceNames: [held.metadata.name] }] };
  await cluster.apply(
    { apiVersion, kind: "ValidatingAdmissionPolicy", metadata, spec: { matchConstraints, validations } },
    {
      apiVersion,
      kind: "ValidatingAdmissionPolicyBinding",
      metadata,
      spec: { policyName: "quoting", validationActions: ["Deny"] },
    },
  );
  const quoted = held.data["held.v1.json"].slice(0, 40);
  const touch = ["label", "secret", held.metadata.name, "a=b", "-n", site.namespace, "--dry-run=server"];
  await expect.poll(async () => (await cluster.kubectl(touch)).stderr).toContain(quoted);

  const files = site.vendor.detached({ license_id: "lic-3" });
  await site.supply(files);
  const status = await site.until({ mode: "Licensed", codes: ["HeldNotStored"], is: { Ready: "True" } });
  await expect.poll(async () => JSON.stringify(await site.events())).toContain("held licenses");
  const said = JSON.stringify([status, await site.events(), setting.operator.logs]);
  expect(said).toContain("could not store what is held");
  const texts = Object.values(files).map((text) => btoa(text).slice(0, 40));
  for (const text of [quoted, ...texts, JSON.parse(files["license.sig"] ?? "").signature])
    expect(said).not.toContain(text);
});
