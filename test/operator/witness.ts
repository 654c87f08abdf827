import { setTimeout as sleep } from "node:timers/promises";
import { expect, vi } from "vitest";
import { type Installation, PATIENCE } from "../support/operator.js";

/**
 * Installs a license with a sidecar whose volume follows the published Secret, and asks it all the time.
 * Every license here has the feature sso and lacks the feature forged, so any other answer is a wrong one.
 */
export async function installWithWitness(site: Installation, license: object = {}) {
  await site.install(site.vendor.detached(), { license });
  await site.until({ licenseId: "lic-1", is: { Ready: "True" } });
  const sidecar = await site.startSidecar();
  const ask = async (feature: string) =>
    (await fetch(`${sidecar.url}/v1/features/${feature}`, { method: "HEAD" })).status;
  // Not expect.poll, which cannot tell concurrent tests apart.
  await vi.waitFor(async () => expect(await ask("sso")).toBe(200), PATIENCE);

  const answers = new Set<string>();
  const stop = new AbortController();
  const asking = (async () => {
    for (; !stop.signal.aborted; await sleep(100)) {
      // With the API server down or the Secret gone, a kubelet leaves the volume as it is.
      await site.mount().catch(() => undefined);
      answers.add(`sso ${await ask("sso").catch(String)}`).add(`forged ${await ask("forged").catch(String)}`);
    }
  })();

  return {
    renew: (id: string) => site.setSecret(site.vendor.detached({ license_id: id })),
    /** Waits until status and sidecar both have this license, and checks all that the sidecar answered meanwhile. */
    async convergesOn(licenseId: string, timeout = PATIENCE.timeout) {
      await vi.waitFor(async () => expect((await site.status()).licenseId).toBe(licenseId), { ...PATIENCE, timeout });
      await vi.waitFor(async () => expect(await sidecar.verdict()).toMatchObject({ licenseId }), PATIENCE);
      stop.abort();
      await asking;
      expect([...answers]).toEqual(["sso 200", "forged 402"]);
      await sidecar.stop();
    },
  };
}
