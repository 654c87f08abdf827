// An upgrade is never at once: sidecars run in the vendor's pods, and the vendor's issuer is on another machine.
import { beforeAll, describe, expect, it } from "vitest";
import { folder, SIGNET, signet } from "../support/cli.js";
import { ISSUER } from "../support/issuer.js";
import { lacksReleasedCommit, releasedBuild } from "../support/released.js";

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
    const { message, ...before } = JSON.parse((await signet(verify, { entry: released.signet, cwd })).stdout);
    expect(before).toMatchObject({ mode: "Licensed", features: ["sso"], limits: { users: 25 } });
    expect(JSON.parse((await signet(verify, { entry: SIGNET, cwd })).stdout)).toMatchObject(before);
  });
});
