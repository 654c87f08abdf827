// check-vectors FOLDER: holds the verifier to the published vectors of RFC 7515, 7520, 8032, 8037 and 8785.
// The vectors are other people's work, so they are not in this repository.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ALGORITHMS } from "../src/api/product-spec.js";
import { resolveProduct } from "../src/license/product/product.js";
import { attempt, isFault } from "../src/license/reasons.js";
import { verifyEd25519 } from "../src/license/verify/ed25519.js";
import { signedForm } from "../src/license/verify/formats/canonical-json.js";
import { decodeJws, verifyJws } from "../src/license/verify/formats/jws.js";
import { parseJsonObject } from "../src/license/verify/input/json.js";

const [root] = process.argv.slice(2);
if (!root) throw new Error("Name the folder that holds the vectors.");

const text = (...path: string[]) => readFileSync(join(root, ...path), "utf8");
const json = (...path: string[]) => JSON.parse(text(...path));
const hex = (digits: string) => Buffer.from(digits, "hex");
const checks = new Map<string, () => void | Promise<void>>();

async function reasonOf(compact: string, jwk: { kty?: string } | null | undefined): Promise<string> {
  const isPublic = jwk?.kty !== undefined && jwk.kty !== "oct";
  const keys = isPublic ? resolveProduct("vector", { keys: [{ publicKey: JSON.stringify(jwk) }] }).keys : [];
  const outcome = await attempt(() => verifyJws(decodeJws(compact), keys, ALGORITHMS));
  return isFault(outcome) ? outcome.reason : "Valid";
}

function addJws(name: string, alg: string, compact: string, jwk: object): void {
  checks.set(name, async () => {
    if (/^(HS|none)/.test(alg)) return assert.equal(await reasonOf(compact, jwk), "UnsupportedAlgorithm");
    assert.equal(await reasonOf(compact, jwk), "Valid");
    assert.equal(await reasonOf(compact.replace(".", ".AAAA"), jwk), "SignatureInvalid");
  });
}

for (const { name, publicKeyHex, messageHex, signatureHex } of json("rfc8032-ed25519", "vectors.json")) {
  checks.set(`RFC 8032 ${name}`, () => {
    assert(verifyEd25519(hex(signatureHex), hex(messageHex), hex(publicKeyHex)));
    assert(!verifyEd25519(hex(signatureHex), hex(`${messageHex}00`), hex(publicKeyHex)));
  });
}
for (const { section, alg, compact, jwk } of json("rfc7515-appendix-a", "vectors.json")) {
  addJws(`RFC 7515 ${section}`, alg, compact, jwk);
}
const cookbook = readdirSync(join(root, "rfc7520-cookbook", "jws")).map((file) =>
  join("rfc7520-cookbook", "jws", file),
);
for (const path of [...cookbook, join("rfc8037-eddsa-jws", "jws.json")]) {
  const { input, output } = json(path);
  addJws(path, input.alg, output.compact, input.key);
}
for (const file of readdirSync(join(root, "rfc8785-jcs", "input"))) {
  checks.set(`RFC 8785 ${file}`, () => {
    const { value } = parseJsonObject(`{"vector":${text("rfc8785-jcs", "input", file)}}`, file);
    assert.equal(signedForm(value), `{"vector":${text("rfc8785-jcs", "output", file)}}`);
  });
}

let failed = 0;
for (const [name, check] of checks) {
  try {
    await check();
  } catch (error) {
    failed += 1;
    console.log(`FAIL ${name}: ${String(error)}`);
  }
}
console.log(`vectors: ${checks.size - failed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
