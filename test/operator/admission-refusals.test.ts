// The chart's own RBAC, on an API server that guards ownerReferences as OpenShift's does.
import { expect, it } from "vitest";
import { secrets } from "../../src/kube/resource.js";
import { backUp, restore } from "../support/backup.js";
import { useCluster } from "../support/cluster.js";
import { writesAfterRestart } from "../support/operator.js";
import { useOperator } from "./rbac-modes.js";

const cluster = useCluster({ admissionPlugins: ["OwnerReferencesPermissionEnforcement"] });
const setting = useOperator(cluster, "namespaced");

const errorsOf = (name: string) =>
  setting.operator.logs.filter(({ license, error }) => error && license === `${setting.namespace}/${name}`);

it("a snapshot that a restore stripped of its owner is still published", async () => {
  const site = setting.installation();
  await (await site.install(site.vendor.detached())).until({ is: { Ready: "True" } });
  const published = () => site.get(secrets, site.publishedName);
  expect((await published()).metadata.ownerReferences).toMatchObject([{ kind: "License" }]);
  await setting.operator.stop();
  const backup = await backUp(cluster, site.namespace);
  await site.removeLicense();
  await restore(cluster, backup);
  await setting.start();

  await site.until({ is: { Ready: "True" } });
  await site.supply(site.vendor.detached({ license_id: "lic-2" }));
  await site.until({ licenseId: "lic-2", is: { Ready: "True" } });
  await (await site.startSidecar()).until({ licenseId: "lic-2", mode: "Licensed" });
  expect((await published()).metadata.ownerReferences).toBeUndefined();
  expect(errorsOf(site.name)).toMatchObject([{ error: expect.stringMatching(/403 .*cannot set an ownerRef/) }]);
  expect(await writesAfterRestart(cluster, setting.user, () => setting.restart())).toEqual([]);
});

it("a policy's refusal is logged once however often it is met, in its words and without the data", async () => {
  const site = setting.installation();
  const [apiVersion, metadata] = ["admissionregistration.k8s.io/v1", { name: "no-snapshots" }];
  const rule = { apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["secrets"] };
  const validation = {
    expression: `object.metadata.name != '${site.publishedName}'`,
    messageExpression: "'ask the platform team about ' + object.data['snapshot.v1.json'].substring(0, 200)",
  };
  await cluster.apply(
    {
      apiVersion,
      kind: "ValidatingAdmissionPolicy",
      metadata,
      spec: { matchConstraints: { resourceRules: [rule] }, validations: [validation] },
    },
    {
      apiVersion,
      kind: "ValidatingAdmissionPolicyBinding",
      metadata,
      spec: { policyName: metadata.name, validationActions: ["Deny"] },
    },
  );
  const dryRun = ["create", "secret", "generic", site.publishedName, "--dry-run=server"];
  await expect.poll(async () => (await cluster.kubectl(dryRun)).stderr).toContain(metadata.name);
  await site.install(site.vendor.detached());
  await site.until({ candidate: { reason: "PublishFailed" } });
  await site.supply(...["lic-2", "lic-3"].map((id) => site.vendor.detached({ license_id: id })));
  expect(errorsOf(site.name)).toMatchObject([
    { error: expect.stringMatching(/422 Invalid: ValidatingAdmissionPolicy 'no-snapshots'.*platform team about …$/) },
  ]);
});
