import { ALGORITHMS } from "../../api/product-spec.js";
import type { Instant } from "../../api/time.js";
import type { Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { KEY_TYPE_OF_ALGORITHM } from "../../license/verify/formats/jws.js";
import { IssuerError } from "../issuer-error.js";
import type { Signer } from "../keys/signer.js";
import type { Draft } from "../plans/draft.js";
import { mappedClaims, timeClaim } from "./mapped-claims.js";

export async function writeJwt(draft: Draft, product: Product, signer: Signer): Promise<Files> {
  const { algorithms = ALGORITHMS, issuer, audience } = product.spec;
  // Other libraries read these in seconds. Only a product whose expiry is exp itself can say otherwise.
  const ownExpiry = (product.spec.claims?.expiresAt ?? "/exp") !== "/exp";
  const time = (instant: Instant | undefined): unknown =>
    timeClaim("jwt", instant, ownExpiry ? "Seconds" : product.spec.claims?.timeUnit);
  const claims = mappedClaims("jwt", draft, product, {
    iss: issuer,
    sub: draft.customerId ?? draft.customer,
    aud: audience ?? product.name,
    jti: draft.licenseId,
    iat: time(draft.issuedAt),
    nbf: time(draft.notBefore ?? draft.issuedAt),
    exp: time(draft.expiresAt),
  });
  const alg = algorithms.find((each) => KEY_TYPE_OF_ALGORITHM[each] === signer.type);
  if (!alg) throw new IssuerError(`The product accepts no algorithm for a ${signer.type} key. Choose another --key.`);
  const input = [{ alg, typ: "JWT", kid: signer.id }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  const signature = await signer.sign(Buffer.from(input), alg);
  return new Map([["license.key", Buffer.from(`${input}.${signature.toString("base64url")}\n`)]]);
}
