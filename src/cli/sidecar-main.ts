// The entry of the sidecar's own bundle, which holds no other command.

import * as sidecar from "./commands/sidecar.js";
import { runProgram } from "./program.js";

void runProgram("signet", "", { sidecar: () => Promise.resolve(sidecar) });
