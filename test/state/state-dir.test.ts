// What a state folder remembers from one call of the built bin to the next.
import { join } from "node:path";
import { expect, it } from "vitest";
import { folder, signet } from "../support/cli.js";
import { type Texts, Vendor } from "../support/vendor.js";

const vendor = new Vendor();
const license = vendor.detached();

function installation() {
  const state = folder();
  const verify = async (files: Texts, spec: object = {}, ...flags: string[]) => {
    const product = join(folder({ "product.json": vendor.resource(spec) }), "product.json");
    const call = ["verify", folder(files), "--product", product, "--state-dir", state, "-o", "json", ...flags];
    return JSON.parse((await signet(call)).stdout);
  };
  return { state, verify };
}

it("does not let an older list take the place of the remembered one", async () => {
  const { verify } = installation();
  await verify({ ...license, ...vendor.revocations(5, ["lic-1"]) });
  await verify({ ...license, ...vendor.revocations(4, []) });
  expect((await verify(license)).reason).toBe("Revoked");
});
