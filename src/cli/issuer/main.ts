import { runProgram } from "../program.js";

void runProgram("signet-issuer", "The vendor's side of Signet: makes keys, and signs licenses and deliveries.", {
  keygen: () => import("./keygen.js"),
  product: () => import("./product.js"),
  issue: () => import("./issue.js"),
});
