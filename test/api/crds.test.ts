import { expect, it } from "vitest";
import { licensedProducts, licenses } from "../../src/api/license-resource.js";
import { PRESETS } from "../../src/license/product/presets.js";
import { useCluster } from "../support/cluster.js";
import { Installation } from "../support/operator.js";
import { keyPair, Vendor } from "../support/vendor.js";

const cluster = useCluster();
const create = (object: object) => cluster.kubectl(["create", "-f", "-"], JSON.stringify(object));

it("gives a new License its defaults, and a status that says it is not evaluated yet", async () => {
  const site = new Installation(cluster, "default");
  await site.setLicense();
  const { spec, status } = await site.get(licenses);
  expect(spec).toMatchObject({ enforcement: "Warn", keepLastValid: true });
  expect(status).toEqual({ observedGeneration: -1 });
});

it.each(Object.entries(PRESETS))("stores all that the preset %s does as a product, unchanged", async (_, preset) => {
  const site = new Installation(cluster, "default");
  const product = site.vendor.resource({ preset: undefined, ...preset });
  expect((await create(product)).stderr).toBe("");
  expect((await site.get(licensedProducts)).spec).toEqual(product.spec);
});

it('keeps "unlimited" through kubectl apply', async () => {
  const site = new Installation(cluster, "default");
  const fallback = { limits: { users: "unlimited", nodes: 0 } };
  await cluster.apply(site.vendor.resource({ fallback }));
  expect((await site.get(licensedProducts)).spec.fallback).toEqual(fallback);
});

it("refuses a private key without quoting it", async () => {
  const { privateKey } = keyPair();
  const pem = privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  const jwk = privateKey.export({ format: "jwk" });
  const specs = [
    { keys: [{ publicKey: pem }] },
    { keys: [{ publicKey: JSON.stringify(jwk) }] },
    { jwks: JSON.stringify({ keys: [jwk] }) },
  ];
  for (const spec of specs) {
    const { stderr } = await create(new Vendor().resource(spec));
    expect(stderr).toContain("holds a private key");
    expect(stderr).not.toContain(pem.split("\n")[1]);
    expect(stderr).not.toContain(jwk.d);
  }
});

it.each([
  [{ graceDays: -1 }, "spec.graceDays"],
  [{ algorithms: ["HS256"] }, "spec.algorithms"],
  [{ fallback: { limits: { users: -1 } } }, "spec.fallback.limits.users"],
  [{ fallback: { limits: { users: "many" } } }, "spec.fallback.limits.users"],
  [{ graceDay: 3 }, "unknown field"],
])("refuses the product %j", async (spec, named) => {
  expect((await create(new Vendor().resource(spec))).stderr).toContain(named);
});

it("refuses a License whose name no label could hold", async () => {
  const license = {
    apiVersion: "signet.dev/v1",
    kind: "License",
    metadata: { name: "a".repeat(64) },
    spec: { product: "a" },
  };
  expect((await create(license)).stderr).toContain("63");
});

it("describes its fields to kubectl explain", async () => {
  await expect
    .poll(async () => (await cluster.kubectl(["explain", "license.spec.keepLastValid"])).stdout)
    .toContain("Hold the licenses");
});
