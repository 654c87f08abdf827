// The signature of a compact JWS, and nothing else. A library's own check of `exp` would make grace unreachable.
import { compactVerify } from "jose/jws/compact/verify";
import type { Algorithm } from "../../../api/product-spec.js";
import { quote } from "../../../text/wording.js";
import { findSigner, type TrustedKey } from "../../product/keys.js";
import type { KeyType } from "../../product/public-key.js";
import { Rejection } from "../../reasons.js";
import { parseJsonObject } from "../input/json.js";
import { WrongKind } from "../input/kinds.js";
import { decodeBase64, RESEND, withoutWhiteSpace } from "../input/text.js";
import { LICENSE } from "./license-file.js";

export const KEY_TYPE_OF_ALGORITHM: Readonly<Record<Algorithm, KeyType>> = {
  RS256: "RSA",
  RS384: "RSA",
  RS512: "RSA",
  PS256: "RSA",
  PS384: "RSA",
  PS512: "RSA",
  ES256: "P-256",
  ES384: "P-384",
  ES512: "P-521",
  EdDSA: "Ed25519",
};
const SIGNATURE_LENGTHS: Readonly<Record<KeyType, readonly number[]>> = {
  RSA: [256, 384, 512, 1024],
  "P-256": [64],
  "P-384": [96],
  "P-521": [132],
  Ed25519: [64],
};

export interface DecodedJws {
  header: Record<string, unknown>;
  payload: Buffer;
  signature: Buffer;
  /** Header and payload as the standard spells them: the URL alphabet, no padding. */
  signingInput: string;
}

/** Verifies nothing. */
export function decodeJws(text: string): DecodedJws {
  const parts = withoutWhiteSpace(text).split(".");
  if (parts.length > 3) {
    throw new Rejection(
      "Malformed",
      "The license has more than the three parts of a signed JWT. Supply one token alone.",
    );
  }
  const [header, payload, signature] = parts.map(decodeBase64);
  if (parts.length === 2 && header && !header.includes('"alg"')) {
    throw new WrongKind("a token of two parts with no JWT header", "jwt");
  }
  if (!header || !payload || !signature) throw cutOff();
  return {
    header: parseJsonObject(header.toString(), "The license's header").value,
    payload,
    signature,
    signingInput: parts.slice(0, 2).map(inUrlAlphabet).join("."),
  };
}

export async function verifyJws(
  jws: DecodedJws,
  keys: readonly TrustedKey[],
  algorithms: readonly Algorithm[],
): Promise<TrustedKey> {
  const algorithm = acceptedAlgorithm(jws.header, algorithms);
  const type = KEY_TYPE_OF_ALGORITHM[algorithm];
  const token = `${jws.signingInput}.${jws.signature.toString("base64url")}`;
  const id = typeof jws.header.kid === "string" ? jws.header.kid : undefined;
  try {
    // The key is always the product's. One that the header carries or points to is never looked at.
    return await findSigner(keys, { name: LICENSE, use: "license", types: [type], id }, ({ jwk }) =>
      compactVerify(token, { ...jwk }, { algorithms: [algorithm] }).then(
        () => true,
        () => false,
      ),
    );
  } catch (error) {
    if (error instanceof Rejection && error.fault.reason === "SignatureInvalid") rejectIfShort(jws.signature, type);
    throw error;
  }
}

function acceptedAlgorithm({ alg, crit }: Record<string, unknown>, algorithms: readonly Algorithm[]): Algorithm {
  const algorithm = algorithms.find((each) => each === alg);
  if (algorithm && crit === undefined) return algorithm;
  throw new Rejection(
    "UnsupportedAlgorithm",
    `The license ${algorithm ? "needs a JWS extension" : "is not signed with an algorithm that this product accepts"}. ` +
      `Ask the vendor for a token signed with plain ${algorithms.join(", ")}.`,
    typeof alg === "string" && !algorithm ? `It names ${quote(alg)}.` : undefined,
  );
}

function rejectIfShort({ length }: Buffer, type: KeyType): void {
  if (length === 0) throw new Rejection("SignatureMissing", `The license is cut off before its signature. ${RESEND}`);
  const lengths = SIGNATURE_LENGTHS[type];
  if (!lengths.includes(length) && lengths.some((whole) => length < whole)) throw cutOff();
}

function cutOff(): Rejection {
  return new Rejection("Malformed", `The license is a token that is cut off or has stray characters. ${RESEND}`);
}

function inUrlAlphabet(part: string): string {
  return part.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
