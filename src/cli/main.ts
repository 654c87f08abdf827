import { runProgram } from "./program.js";

void runProgram("signet", "Checks signed software licenses, offline.", {
  verify: () => import("./verify.js"),
  check: () => import("./check.js"),
  sidecar: () => import("./sidecar.js"),
  gate: () => import("./gate.js"),
  crds: () => import("./crds.js"),
  inspect: () => import("./inspect.js"),
  bundle: () => import("./bundle.js"),
  secret: () => import("./secret.js"),
  status: () => import("./status.js"),
  sync: () => import("./sync.js"),
  operator: () => import("./operator.js"),
});
