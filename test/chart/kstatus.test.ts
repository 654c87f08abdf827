// Flux, and Helm 4's --wait, judge a License with Flux's fork of the library that kstatus/main.go calls.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, describe, expect, it } from "vitest";
import { run } from "../../scripts/cluster/processes.js";
import { licenses } from "../../src/api/license-resource.js";
import { secrets } from "../../src/kube/resource.js";
import { counted, license, PRODUCT, workload } from "../coherence/fixtures.js";
import { folder } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { startOperator } from "../support/operator.js";
import { lacks } from "../support/sidecar.js";
import { inDays, tampered } from "../support/vendor.js";
import { Site, vendor } from "./admission.js";

describe.skipIf(lacks("go", "version"))("kstatus (needs Go)", () => {
  const cluster = useCluster();
  const program = join(folder(), "kstatus");
  const FALLBACK = { fallback: { tier: "community" } };

  beforeAll(async () => {
    // The flags and the Kubernetes version are those of scripts/cluster, so Go's cache has nearly all of it.
    const env = { ...process.env, CGO_ENABLED: "0", GOWORK: "off" };
    const build = ["build", "-gcflags=all=-dwarf=false", "-buildvcs=false", "-o", program];
    await promisify(execFile)("go", build, { cwd: join(import.meta.dirname, "kstatus"), env });
    await startOperator(cluster.kubeconfig);
  }, 600_000);

  async function judge(site: Site) {
    const { stdout, stderr } = await run(program, [], {}, JSON.stringify(await site.get(licenses)));
    expect(stderr).toBe("");
    return JSON.parse(stdout);
  }

  it("waits for a License that no operator has seen, or has seen only before its last change", async () => {
    const unseen = new Site(cluster, await cluster.namespace(), vendor);
    await unseen.setLicense({ operatorClass: "nobody" });
    expect(await judge(unseen)).toEqual({ status: "InProgress", message: expect.stringMatching(/generation is -1$/) });

    const stale = await Site.open(cluster);
    await stale.until({ is: { Ready: "True" } });
    await stale.setLicense({ operatorClass: "nobody" });
    expect(await judge(stale)).toEqual({ status: "InProgress", message: expect.stringMatching(/generation is 1$/) });
  });

  const expired = vendor.detached({ until: inDays(-1) });
  const revoked = { ...vendor.detached({ license_id: "lic-revoked" }), ...vendor.revocations(1, ["lic-revoked"]) };

  it.each([
    ["valid", vendor.detached(), {}, {}, { state: "Valid" }],
    ["expiring", vendor.detached({ until: inDays(2) }), {}, {}, { is: { ExpiringSoon: "True" } }],
    ["in grace", expired, { graceDays: 7 }, {}, { state: "GracePeriod" }],
    ["missing, with a fallback", {}, FALLBACK, { secretName: undefined }, { mode: "Fallback" }],
    ["expired, with a fallback", expired, { ...FALLBACK, graceDays: 0 }, {}, { state: "Expired", mode: "Fallback" }],
  ])("takes one that is %s as Current", async (_, files, product, spec, status) => {
    const site = await Site.open(cluster, spec, files, product);
    await site.until(status);
    expect((await judge(site)).status).toBe("Current");
  });

  // Never Failed, on which Flux gives up at once: the Secret or the product may be a moment behind.
  it.each([
    ["Expired", expired, {}],
    ["NotYetValid", vendor.detached({ from: inDays(5) }), {}],
    ["Revoked", revoked, {}],
    ["SignatureInvalid", tampered(vendor.detached()), {}],
    ["SecretNotFound", {}, { secretName: "absent" }],
    ["ProductNotFound", vendor.detached(), { product: "absent" }],
  ])("waits for one that is denied as %s, and quotes why", async (reason, files, spec) => {
    const site = await Site.open(cluster, spec, files, { graceDays: 0 });
    const { message } = await site.until({ mode: "Denied", reason });
    expect(await judge(site)).toEqual({ status: "InProgress", message });
  });

  it("takes one as Current that is incoherent and over a limit, or holds a license beside a bad renewal", async () => {
    const site = await Site.open(cluster, {}, license(vendor), PRODUCT);
    await site.put(workload("Deployment", counted(9, { says: { tier: "sovereign" } })));
    await site.until({ is: { Coherent: "False", WithinLimits: "False" } });
    expect((await judge(site)).status).toBe("Current");
    await site.setSecret(tampered(license(vendor)));
    await site.until({ mode: "Licensed", is: { Verified: "False" } });
    expect((await judge(site)).status).toBe("Current");
  });

  it("waits for a renewal that cannot reach the pods", async () => {
    const site = await Site.open(cluster);
    await site.until({ is: { Ready: "True" } });
    await cluster.client.patch(secrets, { namespace: site.namespace, name: site.publishedName }, { immutable: true });
    await site.setSecret(license(vendor, { license_id: "lic-2" }));
    const { candidate } = await site.until({ candidate: { reason: "PublishFailed" } });
    expect(await judge(site)).toEqual({ status: "InProgress", message: candidate.message });
  });
});
