// Licenses with any content, and what is proposed for them.
import { proposeProduct } from "../../../src/issuer/propose/propose.js";
import { keygenKey } from "../../support/other-issuers.js";
import { filesOf, keyPair, signText, signToken, sorted, type Texts } from "../../support/vendor.js";

export const KEY = keyPair();
export const NOW = Date.UTC(2027, 0);
/** 2030-01-01. */
export const END = 1_893_456_000;

export const SIGNERS = {
  jwt: (content: object, header = {}): Texts => ({
    "license.key": signToken({ alg: "EdDSA", ...header }, content, KEY.privateKey),
  }),
  "signed-json": (content: object): Texts => ({
    "license.json": JSON.stringify({ ...content, signature: signText(sorted(content), KEY.privateKey) }),
  }),
  keygen: (content: object): Texts => ({ "license.key": keygenKey(content, KEY.privateKey) }),
};

export function propose(files: Texts, publicKey = KEY.pem, request = {}) {
  return proposeProduct({
    name: "orbit",
    files: filesOf(files),
    keys: [{ publicKey }],
    fields: {},
    now: NOW,
    ...request,
  });
}
