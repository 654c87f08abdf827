import { runProgram } from "./program.js";

void runProgram("signet", "Checks signed software licenses, offline.", {
  verify: () => import("./verify.js"),
});
