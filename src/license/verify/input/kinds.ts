// Recognises what a file is, so that a message can say "this is a public key" and not "syntax error".
import { Rejection } from "../../reasons.js";
import { withoutWhiteSpace } from "./text.js";

const DESCRIPTIONS = {
  "signed-json": "a signed-json license",
  detached: "a license with a detached signature",
  json: "a JSON document",
  jwt: "a JWT",
  keygen: "a Keygen license",
  replicated: "a Replicated license",
  ownDocument: "a manifest or a revocation list",
  privateKey: "a private key, which only the vendor should hold",
  publicKey: "a public key",
  certificate: "a certificate",
  signature: "a signature file",
  resource: "a Kubernetes resource",
  markup: "a web page or a formatted document",
  unknown: "text in no known format",
} as const;

export type Kind = keyof typeof DESCRIPTIONS;

/** The file is not in the format that was tried, so another of the product's formats may take it. */
export class WrongKind extends Rejection {
  constructor(
    readonly found: string,
    ...expected: Kind[]
  ) {
    super(
      "Malformed",
      `The license is ${found}, but this product takes ${expected.map((kind) => DESCRIPTIONS[kind]).join(" or ")}. ` +
        "Supply the license file that the vendor issued.",
    );
  }
}

export function kindOfText(text: string): Kind {
  const start = withoutWhiteSpace(text.slice(0, 200));
  if (/^(\{\\rtf|<|%PDF)/.test(start)) return "markup";
  if (start.startsWith("{")) return "json";
  if (/^-+BEGIN[A-Z]*PRIVATEKEY/.test(start)) return "privateKey";
  if (/^(-+BEGIN[A-Z]*PUBLICKEY|ssh-)/.test(start)) return "publicKey";
  if (/^-+BEGINCERTIFICATE/.test(start)) return "certificate";
  if (/^(key\/|-+BEGIN(LICENSE|MACHINE)FILE)/.test(start)) return "keygen";
  if (/^(ey|ew)[\w+/=-]{4,}(\.|$)/.test(start)) return "jwt";
  if (/apiVersion["']?\s{0,9}:\s{0,9}["']?kots\.io\//.test(text)) return "replicated";
  return /^apiVersion:/m.test(text) ? "resource" : "unknown";
}

export function kindOfJson(value: Record<string, unknown>): Kind {
  if (isOwnDocument(value)) return "ownDocument";
  if ("schema_version" in value) return "detached";
  if ("version" in value && "tier" in value) return "signed-json";
  if ("kty" in value || Array.isArray(value.keys)) return "d" in value ? "privateKey" : "publicKey";
  if ("alg" in value && "signature" in value) return "signature";
  if (typeof value.apiVersion === "string" && value.apiVersion.startsWith("kots.io/")) return "replicated";
  return "apiVersion" in value ? "resource" : "json";
}

function isOwnDocument({ type }: Record<string, unknown>): boolean {
  return type === "revocation-list" || type === "product-manifest" || type === "bundle-manifest";
}

/** Fails unless what was found is the expected format, or one of the kinds that it could still turn out to be. */
export function expectKind(found: Kind, expected: Kind, ...possible: Kind[]): void {
  if (found !== expected && !possible.includes(found)) throw new WrongKind(DESCRIPTIONS[found], expected);
}
