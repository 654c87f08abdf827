import { runProgram } from "./program.js";

void runProgram("signet", "Checks signed software licenses, offline.", {
  verify: () => import("./commands/verify.js"),
  check: () => import("./commands/check.js"),
  sidecar: () => import("./commands/sidecar.js"),
  gate: () => import("./commands/gate.js"),
  crds: () => import("./commands/crds.js"),
  inspect: () => import("./commands/inspect.js"),
  bundle: () => import("./commands/bundle.js"),
  secret: () => import("./commands/secret.js"),
  status: () => import("./commands/status.js"),
  usage: () => import("./commands/usage.js"),
  sync: () => import("./commands/sync.js"),
  operator: () => import("./commands/operator.js"),
});
