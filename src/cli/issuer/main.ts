import { runProgram } from "../program.js";

void runProgram("signet-issuer", "The vendor's side of Signet: makes keys, and signs licenses and deliveries.", {
  init: () => import("./init.js"),
  embed: () => import("./embed.js"),
  keygen: () => import("./keygen.js"),
  product: () => import("./product.js"),
  issue: () => import("./issue.js"),
  renew: () => import("./renew.js"),
  revoke: () => import("./revoke.js"),
  migrate: () => import("./migrate.js"),
  list: () => import("./list.js"),
  manifest: () => import("./manifest.js"),
  package: () => import("./package.js"),
});
