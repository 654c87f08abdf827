// Status and sidecar agree for every reason.
import { beforeAll, expect, it } from "vitest";
import { licensedProducts } from "../../src/api/license-resource.js";
import { secrets } from "../../src/kube/resource.js";
import { type Reason, STATE_OF_REASON } from "../../src/license/reasons.js";
import { useCluster } from "../support/cluster.js";
import type { Installation } from "../support/operator.js";
import { inDays, type Texts, tampered, Vendor } from "../support/vendor.js";
import { inBothRbacModes } from "./rbac-modes.js";

interface Scenario {
  files?: Texts;
  product?: object;
  license?: object;
}

const AIGRC = { preset: "aigrc" };
const withKeys = (vendor: Vendor, change: object) => ({ keys: vendor.keys.map((key) => ({ ...key, ...change })) });

// FileNotFound happens only outside a cluster.
const SCENARIOS: Record<Exclude<Reason, "FileNotFound">, (vendor: Vendor) => Scenario> = {
  Valid: (vendor) => ({ files: vendor.detached({ production_use: false }), license: { tier: "standard" } }),
  GracePeriod: (vendor) => ({ files: vendor.detached({ until: inDays(-1), grace_days: 7 }) }),
  Expired: (vendor) => ({ files: vendor.jwt({ exp: 1_600_000_000 }), product: AIGRC }),
  NotYetValid: (vendor) => ({ files: vendor.detached({ from: inDays(3) }) }),
  NoLicense: () => ({ product: { preset: "claiim" }, license: { secretName: undefined } }),
  SecretNotFound: () => ({ product: { preset: "claiim" } }),
  EvaluationEnded: () => ({ product: { fallback: { days: 0 } }, license: { secretName: undefined } }),
  Malformed: () => ({ files: { "license.json": "{" } }),
  TooLarge: () => ({ files: { "license.json": "x".repeat(300_000) } }),
  UnsupportedAlgorithm: (vendor) => ({ files: vendor.jwt({}, { alg: "HS256" }), product: AIGRC }),
  UnsupportedVersion: (vendor) => ({ files: vendor.detached({ schema_version: 4 }) }),
  UnknownKey: (vendor) => ({ files: new Vendor(vendor.name, "2").detached() }),
  KeyRetired: (vendor) => ({
    files: vendor.detached(),
    product: withKeys(vendor, { signsUntil: "2019-01-01T00:00:00Z" }),
  }),
  KeyRevoked: (vendor) => ({ files: vendor.detached(), product: withKeys(vendor, { revoked: true }) }),
  SignatureMissing: (vendor) => ({ files: { "license.json": vendor.detached()["license.json"] ?? "" } }),
  SignatureInvalid: (vendor) => ({
    files: tampered(vendor.signedJson()),
    product: { preset: "claiim" },
    license: { tier: "evaluation" },
  }),
  WrongIssuer: (vendor) => ({ files: vendor.jwt({ iss: "https://example.com" }), product: AIGRC }),
  WrongProduct: (vendor) => ({ files: vendor.detached({ product: "other" }) }),
  InvalidClaims: (vendor) => ({ files: vendor.jwt({ tier: "gold" }), product: AIGRC }),
  WrongCluster: (vendor) => ({ files: vendor.detached({ cluster_ids: ["elsewhere"] }) }),
  ManifestMissing: (vendor) => ({ files: vendor.detached(), product: { requireManifests: true } }),
  ManifestInvalid: (vendor) => ({ files: { ...vendor.detached(), ...new Vendor(vendor.name).manifests() } }),
  ManifestMismatch: (vendor) => ({ files: { ...vendor.detached(), ...vendor.manifests({ editions: ["standard"] }) } }),
  Revoked: (vendor) => ({ files: { ...vendor.detached({ license_id: "gone" }), ...vendor.revocations(1, ["gone"]) } }),
  ProductInvalid: (vendor) => ({ files: vendor.detached(), product: { keys: [{ publicKey: "none" }] } }),
  ProductNotFound: (vendor) => ({ files: vendor.detached() }),
};

const cluster = useCluster();

inBothRbacModes(cluster, (setting) => {
  let site: Installation;
  let sidecar: Awaited<ReturnType<Installation["startSidecar"]>>;

  beforeAll(async () => {
    site = setting.installation();
    await site.install(site.vendor.detached({ cluster_ids: [setting.clusterId] }));
    // The scenarios share these keys, and one that retires or revokes them must not do so for the next.
    await site.annotate({ "signet.dev/forget-keys": site.vendor.keys.map(({ id }) => id).join() });
    await site.until({ mode: "Licensed" });
    sidecar = await site.startSidecar();
  });

  it.each(Object.entries(SCENARIOS))("%s", async (reason, scenario) => {
    const { files, product, license } = scenario(site.vendor);
    await site.setLicense({ keepLastValid: false, ...license });
    await (files ? site.setSecret(files) : site.remove(secrets, site.secretName));
    await (reason === "ProductNotFound" ? site.remove(licensedProducts) : site.setProduct(product));

    const both = async () => {
      const { observedGeneration, conditions, workloads, clusterId, is, codes, limits, ...status } =
        await site.status();
      await site.mount();
      const { daysLeft, graceDaysLeft, ...verdict } = await sidecar.verdict();
      const granted = limits.map(({ name, limit }: { name: string; limit?: number }) => [name, limit ?? null]);
      expect(verdict).toEqual({ ...status, limits: Object.fromEntries(granted) });
      return verdict;
    };
    await expect.poll(both).toMatchObject({ reason, state: STATE_OF_REASON[reason as Reason] });
  });
});
