// The released sidecar and gate, on the snapshots that today's operator makes of each preset.
import { beforeAll, describe, expect, test } from "vitest";
import { folder, signet } from "../support/cli.js";
import { PureInstallation } from "../support/held.js";
import { lacksReleasedCommit, releasedBuild } from "../support/released.js";
import { publish, runSidecar } from "../support/sidecar.js";
import { inDays, type Texts, Vendor } from "../support/vendor.js";

const vendor = new Vendor();
const organization = { id: "org-1", name: "Example Works", contact_email: "it@example.com" };
const LICENSES = {
  claiim: vendor.signedJson({ features: ["ha"], expires_at: "2099-01-01T00:00:00Z" }),
  aigrc: vendor.jwt({ organization, exp: Date.parse("2099-01-01") / 1000 }),
  noxa: vendor.detached({ until: null }),
};

describe.skipIf(lacksReleasedCommit)("the released image", () => {
  let released: { entry: string };
  beforeAll(async () => {
    released = { entry: (await releasedBuild()).signet };
  });

  async function published(spec: object, files: Texts) {
    const installation = new PureInstallation(vendor.product(spec));
    await installation.supply(files);
    return installation;
  }

  async function readBy(call: { entry?: string }, { snapshot }: PureInstallation) {
    const flags = ["--published", publish(folder(), snapshot)];
    const sidecar = await runSidecar(flags, call);
    const verdict = await sidecar.verdict();
    await sidecar.stop();
    const gate = await signet(["gate", ...flags], { ...call, env: { SIGNET_NEEDS_FEATURES: "unsold" } });
    return { ...verdict, gate: gate.code };
  }

  test.each(Object.entries(LICENSES))("grants under %s what today's does", async (preset, files) => {
    const installation = await published({ preset }, files);
    const { tier, features, limits } = await installation.sidecar();
    expect(await readBy(released, installation)).toMatchObject({ mode: "Licensed", tier, features, limits, gate: 0 });
  });

  test("does without aigrc's organization", async () => {
    const installation = await published({ preset: "aigrc" }, LICENSES.aigrc);
    expect((await readBy({}, installation)).values).toEqual({
      organization_id: "org-1",
      contact_email: "it@example.com",
    });
    expect((await readBy(released, installation)).values).toEqual({});
  });

  test.each(Object.entries(LICENSES))("refuses %s with gateChecksAnnotations", async (preset, files) => {
    const installation = await published({ preset, gateChecksAnnotations: true }, files);
    const message = expect.stringContaining("gateChecksAnnotations");
    expect(await readBy(released, installation)).toMatchObject({ reason: "ProductInvalid", message, gate: 1 });
    expect(await readBy({}, installation)).toMatchObject({ mode: "Licensed", gate: 1 });
  });

  test("loses a schema 2 license that is switched off, also a held one, and no other", async () => {
    const terms = { license_id: "old", edition: "standard", customer: "Acme", issued_at: inDays(-9), expires_at: null };
    const installation = await published({}, vendor.document("license", { schema_version: 2, ...terms }));
    expect(await readBy(released, installation)).toMatchObject({ mode: "Licensed", gate: 0 });
    await installation.change({ product: vendor.product({ allowSchema2: false }) });
    expect(await readBy(released, installation)).toMatchObject({
      mode: "Denied",
      reason: "UnsupportedVersion",
      gate: 1,
    });
    await installation.supply(LICENSES.noxa);
    expect(await readBy(released, installation)).toMatchObject({ mode: "Licensed", licenseId: "lic-1", gate: 0 });
  });
});
