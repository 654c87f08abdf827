import { expect, it } from "vitest";
import { secrets } from "../../src/kube/resource.js";
import { folder } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { inDays, iso, tampered, Vendor } from "../support/vendor.js";
import { inBothRbacModes } from "./rbac-modes.js";

const cluster = useCluster();

inBothRbacModes(cluster, (setting) => {
  it("keeps the last good license through every kind of bad replacement, and a restart", async () => {
    const site = setting.installation();
    const renewal = (changes = {}) => site.vendor.detached({ license_id: "lic-2", ...changes });
    await site.install(site.vendor.detached());
    await site.until({ mode: "Licensed" });
    const kept = { mode: "Licensed", licenseId: "lic-1", customer: "Example Works", codes: ["ReplacementRejected"] };

    await site.setSecret(tampered(renewal()));
    await site.until({ ...kept, candidate: { reason: "SignatureInvalid" }, is: { Verified: "False", Ready: "True" } });
    await site.setSecret(renewal({ until: inDays(-1) }));
    await site.until({ ...kept, candidate: { reason: "Expired", licenseId: "lic-2" }, is: { Verified: "True" } });
    await setting.operator.stop();
    await site.remove(secrets, site.secretName);
    await setting.start();
    await site.until({ ...kept, candidate: { reason: "SecretNotFound" } });
    expect(await (await site.startSidecar()).verdict()).toMatchObject({ mode: "Licensed", licenseId: "lic-1" });

    await site.setSecret(renewal());
    expect(await site.until({ licenseId: "lic-2", codes: [] })).not.toHaveProperty("candidate");
    const reasons = (await site.events()).map(({ reason }) => reason);
    expect(new Set(reasons)).toEqual(new Set(["LicenseVerified", "ReplacementRejected"]));
  });

  it("lets a future-dated renewal take over at its start, in a sidecar too while the operator is down", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached(), { product: { clockSkewSeconds: 0 } });
    await site.until({ licenseId: "lic-1" });
    const sidecar = await site.startSidecar();
    await site.setSecret(site.vendor.detached({ license_id: "lic-2", from: iso(Date.now() + 10_000) }));
    await site.until({
      licenseId: "lic-1",
      codes: ["RenewalPending"],
      candidate: { licenseId: "lic-2", state: "NotYetValid" },
    });
    await setting.operator.stop();
    await site.mount();
    const modes = new Set<string>();
    const licenseId = async () => {
      const verdict = await sidecar.verdict();
      modes.add(verdict.mode);
      return verdict.licenseId;
    };
    await expect.poll(licenseId).toBe("lic-2");
    expect([...modes]).toEqual(["Licensed"]);
    expect((await site.status()).licenseId).toBe("lic-1");
    await site.remove(secrets, site.secretName);
    await setting.start();
    await site.until({ licenseId: "lic-2", candidate: { reason: "SecretNotFound" } });
  });

  it("is strict with keepLastValid: false, and has nothing to go back to afterwards", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached(), { license: { keepLastValid: false } });
    await site.until({ mode: "Licensed" });
    await site.setSecret(site.vendor.detached({ from: inDays(1) }));
    await site.until({ mode: "Denied", reason: "NotYetValid" });
    await site.setSecret(tampered(site.vendor.detached()));
    expect(await site.until({ mode: "Denied", reason: "SignatureInvalid" })).not.toHaveProperty("customer");
    await site.setLicense({ keepLastValid: true });
    expect((await site.until({})).mode).toBe("Denied");
  });

  it("drops the license when secretName is unset", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached());
    await site.until({ mode: "Licensed" });
    await site.setLicense({ secretName: undefined });
    await site.until({ mode: "Denied", reason: "NoLicense" });
    await site.setLicense({ secretName: "absent" });
    expect(await site.until({})).toMatchObject({ mode: "Denied", reason: "SecretNotFound" });
  });

  it("keeps no license whose key has been revoked", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached());
    await site.until({ mode: "Licensed" });
    await site.remove(secrets, site.secretName);
    await site.until({ mode: "Licensed", codes: ["ReplacementRejected"] });
    await site.setProduct({ keys: site.vendor.keys.map((key) => ({ ...key, revoked: true })) });
    expect((await site.until({ mode: "Denied" })).features).toEqual([]);
  });

  it("serves a sidecar whose pinned keys lag behind a rotation from the earlier license", async () => {
    const site = setting.installation();
    const rotated = new Vendor(site.name, "2");
    await site.install(site.vendor.detached(), { product: { keys: [...site.vendor.keys, ...rotated.keys] } });
    await site.until({ licenseId: "lic-1" });
    await site.setSecret(rotated.detached({ license_id: "lic-2" }));
    await site.until({ licenseId: "lic-2" });
    const sidecar = await site.startSidecar("--products-dir", folder({ "product.json": site.vendor.resource() }));
    await expect
      .poll(sidecar.verdict)
      .toMatchObject({ pinned: true, licenseId: "lic-1", candidate: { reason: "UnknownKey" } });
  });
});
