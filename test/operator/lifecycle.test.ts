import { setTimeout } from "node:timers/promises";
import { expect, it } from "vitest";
import { licensedProducts, licenses } from "../../src/api/license-resource.js";
import { configMaps, secrets } from "../../src/kube/resource.js";
import { useCluster } from "../support/cluster.js";
import { isUsageRecord } from "../support/operator.js";
import { inDays, iso, tampered } from "../support/vendor.js";
import { inBothRbacModes } from "./rbac-modes.js";

const cluster = useCluster();

inBothRbacModes(cluster, (setting) => {
  it.each([
    ["noxa", "detached", { tier: "enterprise", features: ["ha", "sso"], values: { support: "gold" }, keyId: "lic-1" }],
    [
      "claiim",
      "signedJson",
      {
        tier: "professional",
        features: ["aiorg", "chron", "docker_compose", "gate", "ha", "pim", "policies", "skills"],
        keyId: "lic-1",
      },
    ],
    ["aigrc", "jwt", { tier: "professional", features: ["kill_switch", "static_governance"], keyId: "jwt-1" }],
  ] as const)("makes a %s License Ready through kubectl", async (preset, format, granted) => {
    const site = setting.installation();
    const metadata = { namespace: site.namespace, name: site.name };
    await cluster.apply(
      { apiVersion: "signet.dev/v1", kind: "License", metadata, spec: { product: site.name, secretName: site.name } },
      { apiVersion: "v1", kind: "Secret", metadata, stringData: site.vendor[format]() },
      site.vendor.resource({ preset }, site.namespace),
    );
    const wait = await cluster.kubectl([
      "wait",
      "-n",
      site.namespace,
      `license/${site.name}`,
      "--for=condition=Ready",
      "--timeout=60s",
    ]);
    expect(wait.code).toBe(0);
    const status = await site.status();
    expect(status).toMatchObject({
      state: "Valid",
      mode: "Licensed",
      customer: "Example Works",
      pinned: false,
      ...granted,
    });
    expect(status.clusterId).toBe(setting.clusterId);
    expect(status.is).toEqual({
      Ready: "True",
      Verified: "True",
      Licensed: "True",
      Coherent: "Unknown",
      WithinLimits: "True",
      ExpiringSoon: "False",
    });
    const { stdout } = await cluster.kubectl(["get", "-n", site.namespace, `license/${site.name}`]);
    expect(
      stdout
        .trim()
        .split("\n")
        .map((line) => line.split(/ {2,}/).slice(0, 6)),
    ).toEqual([
      ["NAME", "STATE", "TIER", "CUSTOMER", "EXPIRES", "READY"],
      [site.name, "Valid", granted.tier, "Example Works", status.expiresAt, "True"],
    ]);
    await expect
      .poll(() => site.events())
      .toContainEqual(
        expect.objectContaining({
          type: "Normal",
          reason: "LicenseVerified",
          note: expect.stringContaining("Example Works"),
        }),
      );
    const told = {
      level: "info",
      msg: "license verified",
      license: `${site.namespace}/${site.name}`,
      tier: granted.tier,
    };
    expect(setting.operator.logs).toContainEqual(expect.objectContaining(told));
  });

  it("goes through grace to expiry with no API event, and recovers on renewal", async () => {
    const site = setting.installation();
    const product = { clockSkewSeconds: 0, graceDays: 4 / 86_400 };
    await site.install(site.vendor.detached({ until: iso(Date.now() + 8000) }), { product });
    const valid = await site.until({ state: "Valid", codes: ["ExpiringSoon"] });
    const expired = await site.until({ state: "Expired", mode: "Denied", is: { Verified: "True", Ready: "False" } });
    await expect
      .poll(async () => (await site.events()).map(({ reason }) => reason))
      .toEqual(["ExpiringSoon", "GracePeriod", "Expired"]);
    const since = (status: typeof valid, type: string) =>
      status.conditions.find((each: { type: string }) => each.type === type).lastTransitionTime;
    expect(since(expired, "Verified")).toBe(since(valid, "Verified"));
    expect(since(expired, "Licensed") >= expired.graceEndsAt).toBe(true);
    const levels = setting.operator.logs.filter(({ product }) => product === site.name).map(({ level }) => level);
    expect(levels.slice(-3)).toEqual(["warn", "warn", "error"]);

    await site.setSecret(site.vendor.detached({ license_id: "lic-2" }));
    await site.until({ licenseId: "lic-2", state: "Valid", codes: [], is: { Ready: "True" } });
  });

  it("follows a Secret that comes late, changes, goes and comes back", async () => {
    const site = setting.installation();
    await site.setProduct();
    await site.setLicense({ keepLastValid: false });
    await site.until({ state: "Missing", reason: "SecretNotFound", is: { Ready: "False" } });
    await site.setSecret(site.vendor.detached());
    await site.until({ licenseId: "lic-1", mode: "Licensed" });
    await site.setSecret(site.vendor.detached({ license_id: "lic-2" }));
    await site.until({ licenseId: "lic-2" });
    await site.remove(secrets, site.secretName);
    expect(await site.until({ reason: "SecretNotFound", mode: "Denied" })).not.toHaveProperty("licenseId");
    await site.setSecret(site.vendor.detached({ license_id: "lic-3" }));
    await site.until({ licenseId: "lic-3", mode: "Licensed" });
  });

  it("warns of nothing when a License comes just before its product and its Secret", async () => {
    const site = setting.installation();
    await site.setLicense();
    await setTimeout(300);
    await site.setProduct();
    await setTimeout(300);
    await site.setSecret(site.vendor.detached());
    await expect.poll(async () => (await site.events()).map(({ reason }) => reason)).toEqual(["LicenseVerified"]);
  });

  it("publishes nothing until the product exists, and keeps the license while the product is away", async () => {
    const site = setting.installation();
    await site.setSecret(site.vendor.detached());
    await site.setLicense();
    await site.until({ reason: "ProductNotFound", mode: "Denied" });
    expect(await site.get(secrets, site.publishedName)).toBeUndefined();
    await site.setProduct();
    await site.until({ mode: "Licensed" });
    await site.setSecret(tampered(site.vendor.detached()));
    await site.until({ codes: ["ReplacementRejected"] });
    await site.remove(licensedProducts);
    await site.until({ mode: "Licensed", codes: ["ReplacementRejected", "ProductNotFound"] });
    await site.setProduct();
    await site.until({ mode: "Licensed", codes: ["ReplacementRejected"] });
  });

  it("survives a product that is edited wrongly, unless it is strict", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached());
    await site.until({ mode: "Licensed" });
    await site.setProduct({ keys: [...site.vendor.keys, { publicKey: "cut off" }] });
    const status = await site.until({ mode: "Licensed", codes: ["ProductInvalid"] });
    expect(status.warnings[0].message).toContain("spec.keys[3].publicKey");
    await site.setLicense({ keepLastValid: false });
    await site.until({ mode: "Denied", reason: "ProductInvalid" });
  });

  it("runs the fallback with no Secret, but takes a mistyped Secret for a fault", async () => {
    const site = setting.installation();
    await site.setProduct({ preset: "claiim" });
    await site.setLicense({ secretName: undefined });
    const is = { Ready: "True", Licensed: "False", Verified: "False" };
    await site.until({ mode: "Fallback", tier: "evaluation", codes: ["EvaluationMode"], is });
    await site.setLicense({ secretName: "typo" });
    await site.until({ mode: "Denied", reason: "SecretNotFound" });
    await site.setLicense({ secretName: "typo", tier: "evaluation" });
    expect((await site.until({ mode: "Fallback" })).reason).toBe("SecretNotFound");
  });

  it("takes the release's manifests from a ConfigMap, in place of the Secret's", async () => {
    const site = setting.installation();
    const license = { manifestsConfigMapName: site.name, keepLastValid: false };
    const files = { ...site.vendor.detached({ versions: "^2.0.0" }), ...site.vendor.manifests({ version: "9.0.0" }) };
    await site.install(files, { license });
    await site.until({ reason: "ManifestMissing" });
    await site.setConfigMap(site.name, site.vendor.manifests());
    await site.until({ reason: "Valid" });
    await site.setConfigMap(site.name, site.vendor.manifests({ version: "3.0.0" }));
    expect((await site.until({ reason: "ManifestMismatch" })).message).toContain("3.0.0");
    await site.remove(configMaps);
    await site.until({ reason: "ManifestMissing" });
  });

  it("lets nothing of an unrelated Secret reach status, Events, logs or the snapshot", async () => {
    const site = setting.installation();
    const secret = "hunter2";
    const part = (value: object) => Buffer.from(JSON.stringify(value)).toString("base64url");
    await site.install({ [`${secret}-a`]: secret, [`${secret}-b`]: secret }, { product: { preset: "aigrc" } });
    const seen: unknown[] = [];
    const steps: [Record<string, string> | undefined, string][] = [
      [undefined, "Malformed"],
      [{ token: `${part({ alg: "ES256", kid: secret })}.${part({ sub: secret })}.AAAA` }, "UnknownKey"],
      [{ token: `${part({ alg: secret })}.${part({ sub: secret })}.AAAA` }, "UnsupportedAlgorithm"],
      [{ password: secret, "revocations.json": `{"${secret}":1,"${secret}":2}` }, "Malformed"],
      [{ ...site.vendor.jwt(), password: secret }, "Valid"],
    ];
    for (const [files, reason] of steps) {
      if (files) await site.setSecret(files);
      seen.push(await site.until({ reason }));
      const snapshot = JSON.parse(atob((await site.get(secrets, site.publishedName)).data["snapshot.v1.json"]));
      seen.push(snapshot);
      expect(snapshot.contents.map(atob)).toEqual(reason === "Valid" ? [files?.["license.key"]] : []);
    }
    const said = JSON.stringify([await site.status(), await site.events(), setting.operator.logs]);
    expect(JSON.stringify(seen) + said).not.toContain(secret);
    expect(said).not.toContain(steps[4]?.[0]?.["license.key"]?.split(".")[2]);
  });

  it("reminds of an evaluation's end with no API event to wake it", async () => {
    const site = setting.installation();
    await site.setProduct({ fallback: { tier: "trial", days: 1 + 5 / 86_400 }, reminderDays: [1] });
    await site.setLicense({ secretName: undefined });
    const { fallbackEndsAt } = await site.until({
      mode: "Fallback",
      codes: ["ExpiringSoon"],
      is: { ExpiringSoon: "True", Ready: "True" },
    });
    const note = expect.stringContaining(`The evaluation ends on ${fallbackEndsAt}.`);
    await expect
      .poll(() => site.events())
      .toContainEqual(expect.objectContaining({ type: "Warning", reason: "ExpiringSoon", note }));
    await site.setLicense({ secretName: undefined, tier: "enterprise" });
    await site.until({ mode: "Fallback", codes: ["ExpiringSoon", "TierMismatch"], is: { Coherent: "False" } });
  });

  it("does not restart an evaluation when the License and the operator are replaced", async () => {
    const site = setting.installation();
    await site.setProduct({ fallback: { when: "NoLicense", tier: "trial", days: 6 / 86_400 } });
    await site.setLicense({ secretName: undefined });
    const { fallbackEndsAt } = await site.until({ mode: "Fallback" });
    await site.until({ mode: "Denied", reason: "EvaluationEnded", is: { ExpiringSoon: "True" } });
    await site.remove(licenses);
    await site.remove(secrets, site.publishedName);
    await setting.restart();
    await site.setLicense({ secretName: undefined });
    expect(await site.until({})).toMatchObject({ mode: "Denied", reason: "EvaluationEnded", fallbackEndsAt });
  });

  it("writes nothing but its Lease when idle, or when restarted", async () => {
    const site = setting.installation();
    await site.install({ ...site.vendor.detached({ until: inDays(3) }), ...site.vendor.revocations(1, ["other"]) });
    await site.until({ codes: ["ExpiringSoon"] });
    await expect.poll(() => site.events()).not.toEqual([]);
    const writes = (lease: boolean) =>
      cluster
        .writes(setting.user)
        .filter(({ resource, name }) => (resource === "leases") === lease && !isUsageRecord(name));
    const idleFor = async (renewals: number) => {
      const start = writes(true).length;
      await expect.poll(() => writes(true).length).toBeGreaterThanOrEqual(start + renewals);
    };
    await idleFor(1);
    const before = writes(false);
    await setting.restart();
    await expect.poll(() => setting.operator.logs.some(({ product }) => product === site.name)).toBe(true);
    await idleFor(3);
    expect(writes(false)).toEqual(before);
    expect(before.filter(({ name }) => name === "signet.latest-time-v1")).toHaveLength(1);
  });

  it("reports a clock that was turned back, and still grants", async () => {
    const site = setting.installation();
    await site.install(site.vendor.detached());
    await site.until({ codes: [] });
    const record = { namespace: setting.home, name: "signet.latest-time-v1" };
    const data = { "record.json": JSON.stringify({ version: 1, kind: "latest-time", at: inDays(2) }) };
    await cluster.client.patch(configMaps, record, { data });
    await setting.restart();
    expect((await site.until({ codes: ["ClockMovedBack"] })).mode).toBe("Licensed");
    await cluster.client.remove(configMaps, record);
    await setting.restart();
    await site.until({ codes: [] });
  });
});
