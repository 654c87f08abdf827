import { readFileSync } from "node:fs";
import { verifyProof } from "signet-operator/verify";

// In a real app, compile the product in: a file can be replaced.
const product = readFileSync("product.yaml", "utf8");

const response = await fetch(`${process.env.SIGNET_URL ?? "http://localhost:7780"}/v1/proof`);
const verdict = await verifyProof(product, await response.json());
console.log(verdict.mode, verdict.features);
