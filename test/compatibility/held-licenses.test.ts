// Held licenses beside the released build, which kept one license and stored it only in the published Secret.
import { afterEach, beforeAll, describe, expect, it } from "vitest";
import { licensedProducts } from "../../src/api/license-resource.js";
import { secrets } from "../../src/kube/resource.js";
import { folder, type Service, SIGNET, startService } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { Installation, logged } from "../support/operator.js";
import { lacksReleasedCommit, releasedBuild } from "../support/released.js";
import { inDays, Vendor } from "../support/vendor.js";

/** Fixed, so that lic-1 is the same license each time that it is signed. */
const FIRST = { from: inDays(-30), until: inDays(365) };
const RENEWAL = { license_id: "lic-2", renewal_of: "lic-1" };
const WAITING = { license_id: "next", from: inDays(300), until: inDays(700) };

describe.skipIf(lacksReleasedCommit)("beside the released build", () => {
  const cluster = useCluster();
  let released: string;
  let operator: Service | undefined;

  beforeAll(async () => {
    released = (await releasedBuild()).signet;
  });
  afterEach(() => operator?.stop());

  /** In place of the one that runs. */
  async function runOperator(entry: string, namespace: string) {
    await operator?.stop();
    const flags = ["--namespace", namespace, "--watch-namespace", namespace, "--health-port", "0"];
    operator = await startService(["operator", "--kubeconfig", cluster.kubeconfig, ...flags], { entry });
    await logged(operator, "watching");
  }

  async function licensed(namespace: string) {
    const site = new Installation(cluster, namespace);
    await site.install(site.vendor.detached(FIRST));
    await site.until({ licenseId: "lic-1" });
    return site;
  }

  it("takes over all that the released operator stored, which then outlives the License", async () => {
    const namespace = await cluster.namespace();
    await runOperator(released, namespace);
    const [kept, waiting, revoked] = [await licensed(namespace), await licensed(namespace), await licensed(namespace)];
    await kept.remove(secrets, kept.secretName);
    await kept.until({ codes: ["ReplacementRejected"] });
    await waiting.supply(waiting.vendor.detached(WAITING));
    await revoked.setSecret({ ...revoked.vendor.detached(FIRST), ...revoked.vendor.revocations(1, ["lic-1"]) });
    await revoked.until({ reason: "Revoked" });
    await revoked.setSecret(revoked.vendor.detached(FIRST));
    const trial = new Installation(cluster, namespace);
    await trial.setProduct({ fallback: { tier: "trial", days: 30 } });
    await trial.setLicense({ secretName: undefined });
    const { fallbackEndsAt } = await trial.until({ mode: "Fallback" });
    await operator?.stop();
    await waiting.remove(secrets, waiting.secretName);

    await runOperator(SIGNET, namespace);
    const sites = [kept, waiting, revoked, trial];
    for (const site of sites) await expect.poll(() => site.heldSecrets()).toHaveLength(1);
    await operator?.stop();
    for (const site of sites) await site.removeLicense();
    // So that the held Secrets are all that is left.
    expect(await cluster.kubectl(["delete", "configmaps", "--all", "-n", namespace])).toMatchObject({ code: 0 });
    for (const site of sites) await site.setLicense(site === trial ? { secretName: undefined } : {});
    await runOperator(SIGNET, namespace);
    await kept.until({ mode: "Licensed", licenseId: "lic-1" });
    const { coveredUntil } = await waiting.until({ mode: "Licensed", licenseId: "lic-1" });
    expect(coveredUntil.slice(0, 19)).toBe(WAITING.until.slice(0, 19));
    await revoked.until({ mode: "Denied", reason: "Revoked" });
    await trial.until({ mode: "Fallback", fallbackEndsAt });
  });

  it("gives a released sidecar the license that today's operator chose, and never a revoked one", async () => {
    const namespace = await cluster.namespace();
    await runOperator(SIGNET, namespace);
    const site = await licensed(namespace);
    const [first, rotated] = [site.vendor.detached(FIRST), new Vendor(site.name, "2")];
    /** A new one each time, since one that runs would still have the right answer of the step before. */
    const expectBoth = async (verdict: object, codes: string[]) => {
      await site.until({ ...verdict, codes });
      const sidecar = await site.startSidecarWith({ entry: released });
      await sidecar.until(verdict);
      await sidecar.stop();
    };
    const renewal = { mode: "Licensed", licenseId: "lic-2" };

    await site.setProduct({ keys: [...site.vendor.keys, ...rotated.keys] });
    await site.supply(rotated.detached(RENEWAL), first);
    await expectBoth(renewal, ["SuppliedSuperseded"]);
    await site.setProduct();
    await expectBoth(renewal, ["SuppliedSuperseded", "KeyUnlisted"]);
    await site.annotate({ "signet.dev/keep-held": "true" });
    await site.setLicense({ secretName: undefined });
    await expectBoth(renewal, ["SecretNotNamed", "KeyUnlisted"]);
    await site.remove(licensedProducts);
    await expectBoth(renewal, ["SecretNotNamed", "KeyUnlisted", "ProductNotFound"]);

    await site.setProduct();
    await site.setSecret({ ...first, ...rotated.revocations(1, ["lic-2"]) });
    await site.setLicense();
    await expectBoth({ mode: "Licensed", licenseId: "lic-1" }, []);
    await site.setSecret({ ...first, ...rotated.revocations(2, ["lic-1", "lic-2"]) });
    await expectBoth({ mode: "Denied", reason: "Revoked" }, []);
    await site.setLicense({ secretName: undefined });
    await expectBoth({ mode: "Denied", reason: "NoLicense" }, []);
  });

  it("has today's sidecar follow the released operator, and a pinned one outlast the product", async () => {
    const namespace = await cluster.namespace();
    await runOperator(released, namespace);
    const site = await licensed(namespace);
    const plain = await site.startSidecar();
    const pinned = await site.startSidecar("--products-dir", folder({ "product.json": site.vendor.resource() }));
    await site.supply(site.vendor.detached(WAITING));
    const waiting = { mode: "Licensed", licenseId: "lic-1", codes: ["RenewalPending"] };
    for (const sidecar of [plain, pinned]) await sidecar.until(waiting);

    await site.remove(licensedProducts);
    await plain.until({ mode: "Denied", reason: "ProductNotFound" });
    const restarted = await site.startSidecar("--products-dir", folder({ "product.json": site.vendor.resource() }));
    await restarted.until({ ...waiting, pinned: true });
    expect(await pinned.verdict()).toMatchObject({ mode: "Licensed" });
  });

  it("loses nothing when the operator is rolled back to the release, and forward again", async () => {
    const namespace = await cluster.namespace();
    await runOperator(SIGNET, namespace);
    const [site, leaked] = [await licensed(namespace), await licensed(namespace)];
    await site.supply(site.vendor.detached(RENEWAL), site.vendor.detached(WAITING));
    await site.setSecret({ ...site.vendor.detached(FIRST), ...site.vendor.revocations(1, ["refunded"]) });
    await site.until({ codes: ["SuppliedSuperseded"] });
    await leaked.setProduct({ keys: leaked.vendor.keys.map((key) => ({ ...key, revoked: true })) });
    await leaked.until({ reason: "KeyRevoked" });
    await leaked.setProduct();

    await runOperator(released, namespace);
    await site.setSecret(site.vendor.detached({ license_id: "refunded" }));
    await site.until({ mode: "Licensed", candidate: { reason: "Revoked" } });
    await site.supply(site.vendor.detached({ license_id: "meanwhile" }));
    await site.remove(secrets, site.secretName);
    await site.until({ licenseId: "meanwhile", codes: ["ReplacementRejected"] });

    await runOperator(SIGNET, namespace);
    await expect.poll(() => site.heldIds()).toEqual([["meanwhile", "lic-1", "next", "lic-2"]]);
    await site.until({ licenseId: "meanwhile", coveredUntil: expect.stringContaining(WAITING.until.slice(0, 19)) });
    await leaked.until({ mode: "Denied", reason: "KeyRevoked" });
  });
});
