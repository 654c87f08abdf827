// A sidecar from before the claims mapping must neither misread a product that uses it, nor lose one that does not.
import { beforeAll, describe, expect, it } from "vitest";
import { SIGNET, signet } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { Installation, startOperator } from "../support/operator.js";
import {
  keygenCheckout,
  keygenKey,
  REPLICATED_ID,
  REPLICATED_PASSWORD,
  ReplicatedApp,
} from "../support/other-issuers.js";
import { lacksReleasedCommit, releasedBuild } from "../support/released.js";
import { inDays, signToken, Vendor } from "../support/vendor.js";

describe.skipIf(lacksReleasedCommit)("under today's operator", () => {
  const cluster = useCluster();
  const vendor = new Vendor();
  const key = vendor.licenseKey.privateKey;
  const soon = () => Math.floor(Date.now() / 1000) + 86_400;
  const token = (claims: object) => ({ "license.key": signToken({ alg: "EdDSA" }, { exp: soon(), ...claims }, key) });
  let released: string;
  let operator: Awaited<ReturnType<typeof startOperator>>;

  beforeAll(async () => {
    released = (await releasedBuild()).signet;
    operator = await startOperator(cluster.kubeconfig, "--no-leader-election");
  });

  async function install(files: Record<string, string>, product: object) {
    const site = await new Installation(cluster, await cluster.namespace(), vendor).install(files, { product });
    await site.until({ conditions: expect.anything() });
    const [before, today] = [
      await site.startSidecarWith({ entry: released }),
      await site.startSidecarWith({ entry: SIGNET }),
    ];
    return { site, before, today };
  }

  it("a released sidecar refuses the product just while it has a field that would be misread", async () => {
    const known = { format: "jwt", claims: { tier: "/plan" } };
    const { site, before, today } = await install(token({ plan: "team", seats: 500, demo: true }), known);
    await before.until({ mode: "Licensed", tier: "team" });
    for (const [field, change] of Object.entries({
      "claims.limitsByName": { claims: { limitsByName: { seats: "/seats" } } },
      "claims.trial": { claims: { trial: "/demo" } },
      alsoAccept: { format: "detached", alsoAccept: ["jwt"] },
      "a pointer in requiredClaims": { requiredClaims: ["/plan"] },
    })) {
      await site.setProduct({ ...known, ...change });
      await before.until({
        mode: "Denied",
        reason: "ProductInvalid",
        message: expect.stringContaining(`uses ${field},`),
      });
      await today.until({ mode: "Licensed", limits: field === "claims.limitsByName" ? { seats: 500 } : {} });
    }
    await site.setProduct(known);
    await before.until({ mode: "Licensed", tier: "team" });
  });

  it.each([
    [
      "a Keygen duration",
      { format: "keygen" },
      () => ({
        "license.key": keygenKey(
          { policy: { duration: 86_400 }, license: { id: "k", created: inDays(-2), expiry: null } },
          key,
        ),
      }),
    ],
    [
      "an exp before the term's end",
      { format: "jwt", claims: { expiresAt: "/ends" } },
      () => token({ exp: 1, ends: soon() }),
    ],
  ])("a released sidecar grants nothing past %s, which it cannot see", async (_, product, files) => {
    const { before, today } = await install(files(), product);
    await today.until({ mode: "Denied", reason: "Expired" });
    await before.until({ mode: "Denied", message: expect.stringContaining("expired on") });
  });

  it("an encrypted machine file reaches a sidecar, which is given no cluster id to open it with", async () => {
    const clusterId = (await cluster.kubectl(["get", "namespace", "kube-system", "-o", "jsonpath={.metadata.uid}"]))
      .stdout;
    const data = { type: "machines", attributes: { fingerprint: clusterId } };
    const content = { meta: {}, data, included: [{ id: "k", type: "licenses", attributes: { expiry: null } }] };
    const files = { "m.lic": keygenCheckout(content, key, `KEY${clusterId}`), "license.key": "KEY" };
    await (await install(files, { format: "keygen" })).today.until({ mode: "Licensed", licenseId: "k" });
  });

  it("a Replicated license is served, and its secrets reach no status, Event, log, metric or report", async () => {
    const app = new ReplicatedApp();
    const { site, before, today } = await install(app.license(), app.spec);
    await before.until({ mode: "Denied", reason: "ProductInvalid" });
    await today.until({ mode: "Licensed", limits: { seats: 25 } });
    await site.setSecret({
      "license.yaml": `${app.license()["license.yaml"]}${REPLICATED_ID}: [${REPLICATED_PASSWORD}`,
    });
    await today.until({ mode: "Licensed", codes: ["ReplacementRejected"] });
    const status = await signet(["status", "-n", site.namespace, "--kubeconfig", cluster.kubeconfig, "-o", "json"]);
    const metrics = [operator, today].map(async ({ healthUrl }) => (await fetch(`${healthUrl}/metrics`)).text());
    const shown = [
      await site.status(),
      await site.events(),
      await today.verdict(),
      status,
      await Promise.all(metrics),
      operator.logs,
      today.logs,
    ];
    for (const each of shown) {
      expect(JSON.stringify(each)).toMatch(/acme/);
      expect(JSON.stringify(each)).not.toMatch(new RegExp(`${REPLICATED_ID}|${REPLICATED_PASSWORD}`));
    }
  });
});
