import { runProgram } from "../program.js";

void runProgram("signet-issuer", "The vendor's side of Signet: makes keys, and signs licenses and deliveries.", {
  init: () => import("./commands/init.js"),
  embed: () => import("./commands/embed.js"),
  keygen: () => import("./commands/keygen.js"),
  product: () => import("./commands/product.js"),
  issue: () => import("./commands/issue.js"),
  renew: () => import("./commands/renew.js"),
  revoke: () => import("./commands/revoke.js"),
  migrate: () => import("./commands/migrate.js"),
  list: () => import("./commands/list.js"),
  show: () => import("./commands/show.js"),
  export: () => import("./commands/export.js"),
  console: () => import("./commands/console.js"),
  manifest: () => import("./commands/manifest.js"),
  package: () => import("./commands/package.js"),
});
