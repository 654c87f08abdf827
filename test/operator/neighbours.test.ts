// The operator among objects, Licenses and operators that are not as it would have them.
import { expect, it } from "vitest";
import { licenses } from "../../src/api/license-resource.js";
import { pods, secrets } from "../../src/kube/resource.js";
import { folder, signet } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { Installation, startOperator } from "../support/operator.js";
import { inDays, Vendor } from "../support/vendor.js";
import { inBothRbacModes } from "./rbac-modes.js";
import { installWithWitness } from "./witness.js";

const cluster = useCluster();

inBothRbacModes(cluster, (setting) => {
  it("restores a published Secret that was deleted or edited, kept license and all", async () => {
    const site = setting.installation();
    const witness = await installWithWitness(site);
    await site.remove(secrets, site.secretName);
    await site.until({ codes: ["ReplacementRejected"] });
    const published = () => site.get(secrets, site.publishedName);
    const { data, metadata } = await published();
    const edit = (patch: object) => cluster.client.patch(secrets, metadata, patch);
    const harms = [
      () => site.remove(secrets, site.publishedName),
      () => edit({ data: { "snapshot.v1.json": btoa("{") } }),
      () => edit({ data: null, metadata: { labels: null } }),
      () => edit({ metadata: { ownerReferences: null } }),
    ];
    for (const harm of harms) {
      await harm();
      const { labels, ownerReferences } = metadata;
      await expect.poll(published).toMatchObject({ data, metadata: { labels, ownerReferences } });
    }
    await witness.convergesOn("lic-1");
  });

  it("takes up its own Secret after a restore has changed every uid", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached());
    await site.until({ mode: "Licensed" });
    await setting.operator.stop();
    await site.remove(licenses);
    await site.remove(secrets, site.secretName);
    await site.setLicense();
    await setting.start();
    await site.until({ licenseId: "lic-1", is: { Ready: "True" } });
    const { uid } = (await site.get(licenses)).metadata;
    expect((await site.get(secrets, site.publishedName)).metadata.ownerReferences).toMatchObject([{ uid }]);
  });

  it("never overwrites a Secret of that name that is not its own", async () => {
    const site = setting.installation();
    await site.setSecret({ password: "theirs" }, site.publishedName);
    const theirs = await site.get(secrets, site.publishedName);
    await site.install(site.vendor.detached());
    const status = await site.until({ mode: "Licensed", is: { Ready: "False" } });
    expect(status.conditions).toContainEqual(expect.objectContaining({ type: "Ready", reason: "SecretConflict" }));
    expect(status).not.toHaveProperty("licenseId");
    expect(status.candidate).toMatchObject({ licenseId: "lic-1", reason: "SecretConflict" });
    expect(await site.get(secrets, site.publishedName)).toEqual(theirs);
    await site.remove(secrets, site.publishedName);
    await site.until({ licenseId: "lic-1", is: { Ready: "True" } });
  });

  it.each(["its own", "another License's"])("sees %s published Secret come, if it names that", async (whose) => {
    const site = setting.installation();
    const publishing = whose === "its own" ? site : new Installation(cluster, site.namespace);
    await site.setProduct();
    await site.setLicense({ secretName: publishing.publishedName });
    if (publishing !== site) {
      await site.until({ conditions: expect.arrayContaining([expect.objectContaining({ reason: "SecretNotFound" })]) });
      await publishing.install(publishing.vendor.detached());
    }
    await site.until({ conditions: expect.arrayContaining([expect.objectContaining({ reason: "NoLicense" })]) });
  });

  it("says so when the API server will not store the snapshot", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached());
    await site.until({ is: { Ready: "True" } });
    await cluster.client.patch(secrets, { namespace: site.namespace, name: site.publishedName }, { immutable: true });
    await site.setSecret(site.vendor.detached({ license_id: "lic-2" }));
    const status = await site.until({ licenseId: "lic-1", candidate: { licenseId: "lic-2" }, is: { Ready: "False" } });
    expect(status.conditions).toContainEqual(expect.objectContaining({ type: "Ready", reason: "PublishFailed" }));
    await site.remove(secrets, site.publishedName);
    await site.until({ licenseId: "lic-2", is: { Ready: "True" } });
  });

  it("serves many Licenses beside broken ones", async () => {
    const sites = Array.from({ length: 24 }, () => setting.installation());
    const [badProduct, badSecret, itself, odd, ...good] = sites;
    await Promise.all([
      badProduct.install(badProduct.vendor.detached(), { product: { jwks: "[" } }),
      badSecret.install({ "license.json": "[".repeat(900_000) }),
      itself.install({}, { license: { secretName: itself.publishedName } }),
      odd.install(odd.vendor.jwt({ organization: { name: "\ud800\0\u2028" }, values: { a: null, b: 1e300 } }), {
        product: { preset: "aigrc" },
      }),
      ...good.map((site) => site.install(site.vendor.detached())),
    ]);
    for (const site of [odd, ...good]) await site.until({ is: { Ready: "True" } });
    await badProduct.until({ reason: "ProductInvalid" });
    await badSecret.until({ reason: "TooLarge" });
    await itself.until({ mode: "Denied", reason: "NoLicense" });
  });

  it("reports each License in its metrics, until the License goes", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached({ edition: 'a"b\\c\nd', until: "2099-01-01T00:00:00Z" }));
    await site.until({ mode: "Licensed" });
    const scrape = async () => (await (await fetch(`${setting.operator.healthUrl}/metrics`)).text()).split("\n");
    const labels = `namespace="${site.namespace}",license="${site.name}"`;
    expect(await scrape()).toEqual(
      expect.arrayContaining([
        `signet_license_info{${labels},product="${site.name}",state="Valid",mode="Licensed",reason="Valid",tier="a\\"b\\\\c\\nd"} 1`,
        `signet_license_expiry_timestamp_seconds{${labels}} 4070908800`,
        `signet_license_condition{${labels},type="Ready"} 1`,
        `signet_license_limit{${labels},limit="nodes"} +Inf`,
        "signet_operator_leader 1",
        expect.stringMatching(/^signet_operator_reconciles_total\{result="success"\} [1-9]/),
      ]),
    );
    await site.remove(licenses);
    await expect.poll(async () => (await scrape()).filter((line) => line.includes(labels))).toEqual([]);
  });
});

it("serves only its own class and its pinned products, whatever the cluster offers", async () => {
  const namespace = await cluster.namespace();
  const vendor = new Vendor("pinned");
  const products = folder({ "product.json": vendor.resource() });
  await startOperator(cluster.kubeconfig, "--operator-class", "pins", "--products-dir", products);
  const license = { operatorClass: "pins" };
  const [forged, other, classless] = [new Vendor("pinned"), new Vendor("other"), new Vendor("classless")].map(
    (each) => new Installation(cluster, namespace, each),
  );
  await classless.install(classless.vendor.detached());
  await forged.install(forged.vendor.detached(), { license });
  await other.install(other.vendor.detached(), { license });
  await forged.until({ reason: "SignatureInvalid", pinned: true });
  await other.until({ reason: "ProductNotFound", pinned: true });
  await forged.setSecret(vendor.detached());
  await forged.until({ mode: "Licensed" });
  expect((await classless.get(licenses)).status).toEqual({ observedGeneration: -1 });
});

it("nudges a License's own pods when its snapshot changes", async () => {
  const site = new Installation(cluster, await cluster.namespace());
  await startOperator(cluster.kubeconfig, "--operator-class", "nudges", "--nudge-pods");
  for (const [name, license] of [
    ["ours", site.name],
    ["theirs", "other"],
  ]) {
    const metadata = { namespace: site.namespace, name, labels: { "signet.dev/license": license } };
    await cluster.client.create(pods, { metadata, spec: { containers: [{ name: "app", image: "app" }] } });
  }
  const mark = async (name: string) => (await site.get(pods, name)).metadata.annotations?.["signet.dev/snapshot"];
  await site.install(site.vendor.detached(), { license: { operatorClass: "nudges" } });
  await expect.poll(() => mark("ours")).toBeDefined();
  const first = await mark("ours");
  await site.setSecret(site.vendor.detached({ until: inDays(700) }));
  await expect.poll(() => mark("ours")).not.toBe(first);
  expect(await mark("theirs")).toBeUndefined();
});

it.each([
  [[], "--kubeconfig"],
  [["--kubeconfig", "absent"], "absent"],
  [["--operator-class", "Not A Class"], "lower-case"],
  [["--products-dir", folder({ "product.yaml": "kind: Other" })], "LicensedProduct"],
])("exits 2 when it cannot start (%#)", async (args, cause) => {
  expect(await signet(["operator", ...args])).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});
