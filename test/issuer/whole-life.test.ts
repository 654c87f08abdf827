// From nothing to a revoked license, with only the two bins and kubectl, under the real operator.
import { randomBytes } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { signet, writeFiles } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { startSite } from "../support/https-site.js";
import { IMAGE, Office } from "../support/issuer.js";
import { Installation, startOperator } from "../support/operator.js";
import { Vendor } from "../support/vendor.js";

const cluster = useCluster();
const site = await startSite();

beforeAll(async () => {
  await startOperator(cluster.kubeconfig, "--namespace", "default");
});

test.for([
  { format: "detached", preset: "noxa", type: "ed25519", terms: "--feature ha --limit agents=7", binds: true },
  {
    format: "signed-json",
    preset: "claiim",
    type: "ed25519",
    terms: "--limit agents=7 --limit aiorgs=2",
    binds: false,
  },
  { format: "jwt", preset: "aigrc", type: "p256", terms: "--limit agents=7", binds: true },
])("the whole life of a $format license", { timeout: 300_000 }, async ({ format, preset, type, terms, binds }) => {
  const office = new Office();
  const app = new Installation(cluster, await cluster.namespace(), new Vendor("acme"));
  const inCluster = async (line: string) => {
    const result = await signet([...line.split(" "), "-n", app.namespace, "--kubeconfig", cluster.kubeconfig]);
    expect(result).toMatchObject({ code: 0 });
    return result.stdout;
  };
  const apply = async (yaml: string) =>
    expect(await cluster.kubectl(["apply", "-n", app.namespace, "-f", "-"], yaml)).toMatchObject({ code: 0 });
  const install = async (paths: string) => apply((await office.customer(`secret ${paths}`)).stdout);
  const agents = (limit: number) => expect.arrayContaining([expect.objectContaining({ name: "agents", limit })]);

  // Keys, the product, and a license for this very cluster.
  await office.must(`keygen --id first --type ${type}`);
  await office.must("keygen --id packaging --use manifest");
  if (type !== "ed25519") await office.must("keygen --id lists");
  await office.must(`product acme --preset ${preset} --require-manifests`);
  const binding = binds ? ` --cluster-id ${JSON.parse(await inCluster("status -o json")).clusterId}` : "";
  const issued = await office.json(`issue --customer Acme --tier professional --days 10 ${terms}${binding}`);
  expect(issued.format).toBe(format);

  // Package, verify, apply.
  writeFiles(office.dir, { "payload/images/api.tar": randomBytes(100_000) });
  await office.must(`manifest 2.4.0 --image ${IMAGE} --edition professional`);
  await office.must(`package ${issued.licenseId} payload --out delivery`);
  expect(await office.customer("bundle verify delivery")).toMatchObject({ code: 0 });
  await apply(office.read("product.yaml"));
  await install("delivery");
  await app.until({
    mode: "Licensed",
    licenseId: issued.licenseId,
    keyId: "first",
    limits: agents(7),
    is: { ExpiringSoon: "True" },
  });

  // Renew. The first delivery's manifests serve the renewal too.
  const renewed = await office.json(`renew ${issued.licenseId} --days 365 --limit agents=9`);
  await install(`delivery ${renewed.out}`);
  await app.until({ mode: "Licensed", licenseId: renewed.licenseId, limits: agents(9), is: { ExpiringSoon: "False" } });

  // Rotate. A license by the new key waits, with no outage, until the cluster has that key.
  await office.must(`keygen --id second --type ${type}`);
  await office.must("product --retire-key first");
  const rotated = await office.json(`renew ${renewed.licenseId} --days 365`);
  await install(`delivery ${rotated.out}`);
  await app.until({ mode: "Licensed", licenseId: renewed.licenseId, codes: ["ReplacementRejected"] });
  await inCluster(
    `sync keys ${site.publish({ "jwks.json": office.read("jwks.json") })} --license acme --ca-file ${site.caFile}`,
  );
  await app.until({ mode: "Licensed", licenseId: rotated.licenseId, keyId: "second", codes: [] });

  // Revoke.
  await office.must(`revoke ${rotated.licenseId} --lineage --reason refunded`);
  const list = Object.fromEntries(
    ["revocations.json", "revocations.sig"].map((name) => [name, office.read("revocations", name)]),
  );
  await inCluster(`sync revocations ${site.publish(list)} --license acme --ca-file ${site.caFile}`);
  await app.until({ state: "Revoked", is: { Licensed: "False" } });
  expect(await inCluster("status")).toMatch(/\(Revoked\).*refunded/);
  expect(await office.json("list revoked")).toHaveLength(3);
});
