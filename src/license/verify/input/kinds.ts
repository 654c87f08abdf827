// Recognises what a file is, so that a message can say "this is a public key" and not "syntax error".
import { Rejection } from "../../reasons.js";
import { withoutWhiteSpace } from "./text.js";

const DESCRIPTIONS = {
  "signed-json": "a signed-json license",
  detached: "a license with a detached signature",
  json: "a JSON document",
  jwt: "a JWT",
  keygen: "a Keygen license",
  privateKey: "a private key, which only the vendor should hold",
  publicKey: "a public key",
  certificate: "a certificate",
  signature: "a signature file",
  resource: "a Kubernetes resource",
  markup: "a web page or a formatted document",
  unknown: "text in no known format",
} as const;

export type Kind = keyof typeof DESCRIPTIONS;

export function kindOfText(text: string): Kind {
  const start = withoutWhiteSpace(text.slice(0, 200));
  if (/^(\{\\rtf|<|%PDF)/.test(start)) return "markup";
  if (start.startsWith("{")) return "json";
  if (/^-+BEGIN[A-Z]*PRIVATEKEY/.test(start)) return "privateKey";
  if (/^(-+BEGIN[A-Z]*PUBLICKEY|ssh-)/.test(start)) return "publicKey";
  if (/^-+BEGINCERTIFICATE/.test(start)) return "certificate";
  if (/^(key\/|-+BEGINLICENSEFILE)/.test(start)) return "keygen";
  if (/^(ey|ew)[\w+/=-]{4,}(\.|$)/.test(start)) return "jwt";
  return /^apiVersion:/m.test(text) ? "resource" : "unknown";
}

export function kindOfJson(value: Record<string, unknown>): Kind {
  if ("schema_version" in value) return "detached";
  if ("version" in value && "tier" in value) return "signed-json";
  if ("kty" in value || Array.isArray(value.keys)) return "d" in value ? "privateKey" : "publicKey";
  if ("alg" in value && "signature" in value) return "signature";
  return "apiVersion" in value ? "resource" : "json";
}

/** Fails unless what was found is the expected format, or one of the kinds that it could still turn out to be. */
export function expectKind(found: Kind, expected: Kind, ...possible: Kind[]): void {
  if (found === expected || possible.includes(found)) return;
  throw new Rejection(
    "Malformed",
    `The license is ${DESCRIPTIONS[found]}, but this product takes ${DESCRIPTIONS[expected]}. ` +
      "Supply the license file that the vendor issued.",
  );
}
