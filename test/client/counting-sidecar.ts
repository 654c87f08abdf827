// The built sidecar, keeping its own ledger of the seats `users` and the meter `calls`.
import { join } from "node:path";
import { folder } from "../support/cli.js";
import { runSidecar } from "../support/sidecar.js";
import { Vendor } from "../support/vendor.js";

const vendor = new Vendor();

export async function countingSidecar(limits: { users: number | null; calls: number | null }, seatSeconds = 300) {
  const product = vendor.resource({ limits: { users: { counts: "Seats", seatSeconds }, calls: { counts: "Meter" } } });
  const license = folder(vendor.detached({ entitlements: { features: ["sso"], limits } }));
  const productFile = join(folder({ "product.json": product }), "product.json");
  const flags = ["--product", productFile, "--license", license, "--state-dir", folder()];
  const sidecar = await runSidecar(flags);
  const port = ["--port", new URL(sidecar.url).port];
  return {
    ...sidecar,
    used: async (route: "seats/users" | "meters/calls") => (await sidecar.ask(`/v1/${route}`)).body.used,
    /** Once it has stopped: the same sidecar again, or one with other flags in its place. */
    startAgain: (others = flags) => runSidecar([...others, ...port]),
  };
}
