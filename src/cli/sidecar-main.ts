// The entry of the sidecar's own bundle, which holds no other command.
import { runProgram } from "./program.js";
import * as sidecar from "./sidecar.js";

void runProgram("signet", "", { sidecar: () => Promise.resolve(sidecar) });
