// An upgrade does not reach all parts at once: the issuer, the operator and the sidecars are installed apart.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { folder, SIGNET, signet, startService } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { ISSUER } from "../support/issuer.js";
import { Installation, PATIENCE } from "../support/operator.js";
import { lacksReleasedCommit, releasedBuild } from "../support/released.js";
import { runSidecar } from "../support/sidecar.js";
import { tampered } from "../support/vendor.js";
import { withoutWording } from "./samples.js";

describe.skipIf(lacksReleasedCommit)("beside the released build", () => {
  let released: Awaited<ReturnType<typeof releasedBuild>>;
  beforeAll(async () => {
    released = await releasedBuild();
  });

  it.each(["detached", "jwt", "signed-json"])("issues a %s license that the release verifies alike", async (format) => {
    const cwd = folder();
    for (const line of [
      "keygen",
      `product acme --format ${format}`,
      "issue --customer Example --days 365 --feature sso --limit users=25 --out license",
    ]) {
      expect(await signet(line.split(" "), { entry: ISSUER, cwd })).toMatchObject({ code: 0 });
    }
    const verify = "verify license --product product.yaml -o json".split(" ");
    // The release refuses a product file with a field that it does not know, and a new product has this one.
    const refusal = { code: 2, stderr: expect.stringContaining('"spec.restoreGraceDays"') };
    expect(await signet(verify, { entry: released.signet, cwd })).toMatchObject(refusal);
    const product = join(cwd, "product.yaml");
    writeFileSync(product, readFileSync(product, "utf8").replace(/^ *restoreGraceDays:.*\n/m, ""));

    const before = withoutWording((await signet(verify, { entry: released.signet, cwd })).stdout);
    expect(before).toMatchObject({ mode: "Licensed", features: ["sso"], limits: { users: 25 } });
    expect(JSON.parse((await signet(verify, { entry: SIGNET, cwd })).stdout)).toMatchObject(before);
  });

  describe("in a cluster", () => {
    const cluster = useCluster();

    it.each([
      ["today's", "the released"],
      ["the released", "today's"],
    ])("%s operator publishes what %s sidecar reads", async (writer, reader) => {
      const entryOf = (build: string) => ({ entry: build === "today's" ? SIGNET : released.signet });
      const namespace = await cluster.namespace();
      const site = new Installation(cluster, namespace);
      const flags = ["--namespace", namespace, "--watch-namespace", namespace, "--health-port", "0"];
      await startService(["operator", "--kubeconfig", cluster.kubeconfig, ...flags], entryOf(writer));
      const { vendor } = site;
      const others = { ...vendor.manifests(), ...vendor.revocations(1, ["lic-0"]) };
      const product = { requireManifests: true, ...(writer === "today's" && { restoreGraceDays: 30 }) };
      await site.install({ ...vendor.detached(), ...others }, { product });
      const volume = await vi.waitFor(() => site.mount(), PATIENCE);
      const sidecar = await runSidecar(["--published", volume], entryOf(reader));
      const follows = (verdict: object) => expect.poll(() => site.mount().then(sidecar.verdict)).toMatchObject(verdict);

      const granted = {
        mode: "Licensed",
        licenseId: "lic-1",
        features: ["ha", "sso"],
        limits: { users: 25, nodes: null },
      };
      await follows(granted);
      await site.setSecret({ ...tampered(vendor.detached()), ...others });
      await follows({ ...granted, candidate: { reason: "SignatureInvalid" } });
      await site.setSecret({ ...vendor.detached(), ...others, ...vendor.revocations(2, ["lic-1"]) });
      await follows({ mode: "Denied", reason: "Revoked" });
    });
  });
});
