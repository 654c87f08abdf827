// Proposes a product for a license that the vendor already has. It needs no private key.
import type { ProductSpec } from "../../api/product-spec.js";
import type { Instant } from "../../api/time.js";
import { evaluate } from "../../license/evaluate.js";
import { artifactsOf, type Files } from "../../license/files.js";
import type { KeyEntry } from "../../license/product/keys.js";
import { type Product, ProductError } from "../../license/product/product.js";
import { parseProduct } from "../../license/product/product-file.js";
import { Rejection } from "../../license/reasons.js";
import type { Verdict } from "../../license/verdict.js";
import { verifyLicense } from "../../license/verify/verify-license.js";
import { IssuerError } from "../issuer-error.js";
import { checkProductName, isProductName, RESTORE_GRACE_DAYS } from "../keys/product-update.js";
import { withoutCustomersRemedy } from "../remedies.js";
import type { Claim } from "./claims.js";
import { guess } from "./guess.js";
import { productText } from "./product-text.js";
import type { Setting } from "./proposal.js";
import { openSample, type Sample } from "./sample.js";

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
const PERPETUAL =
  "The license never expires, as this product reads it. If it should, set claims.expiresAt, or propose from another.";

export interface ProposalRequest {
  /** Absent: the product that the license names. */
  name?: string | undefined;
  files: Files;
  keys: KeyEntry[];
  /** What the vendor has stated, which replaces any guess. */
  fields: ProductSpec;
  clusterId?: string | undefined;
  now: Instant;
}

export interface Proposed {
  text: string;
  product: Product;
  guesses: Setting[];
  unmapped: Claim[];
  warnings: string[];
  verdict: Verdict;
}

/** Gives a product that verifies the license, or throws an IssuerError. The license need not be in force. */
export async function proposeProduct(request: ProposalRequest): Promise<Proposed> {
  try {
    return await propose(request);
  } catch (error) {
    if (error instanceof ProductError) throw new IssuerError(`${error.message} Write the product by hand.`);
    throw error instanceof Rejection ? refusal(error) : error;
  }
}

async function propose({ files, keys, fields, clusterId, now, ...request }: ProposalRequest): Promise<Proposed> {
  const artifacts = artifactsOf(files);
  const { license } = artifacts;
  if (!(license instanceof Map)) throw new IssuerError("There is no license in that folder. Name the license's file.");
  const sample = await openSample(license, keys, clusterId);
  const { proposal, audience, unmapped } = guess(sample, fields.audience ?? request.name);
  const name = request.name ?? nameFrom(audience);
  checkProductName(name);

  const stated = Object.entries(fields).filter(([, value]) => value !== undefined);
  const guessed = [...identity(sample, keys, audience), ...proposal.settings];
  const settings = [
    ...guessed.filter(({ path }) => fields[path[0]] === undefined),
    ...stated.map(([field, value]): Setting => ({ path: [field as keyof ProductSpec], value })),
    { path: ["restoreGraceDays"], value: RESTORE_GRACE_DAYS } satisfies Setting,
  ];
  // What is checked is the text, as every later reader will parse it.
  const product = await parseProduct(productText(name, settings, unmapped, proposal.warnings), "The proposed product");
  const { terms } = await verifyLicense(license, product, clusterId);
  const warnings = [...(terms.expiresAt === undefined ? [PERPETUAL] : []), ...proposal.warnings];
  const { verdict } = await evaluate(product, artifacts, { clusterId }, now);
  const guesses = settings.filter((setting) => setting.guess);
  return { text: productText(name, settings, unmapped, warnings), product, guesses, unmapped, warnings, verdict };
}

function identity({ format, keyId }: Sample, keys: readonly KeyEntry[], audience: string | undefined): Setting[] {
  const settings: Setting[] = [
    { path: ["format"], value: format },
    { path: ["keys"], value: keys },
  ];
  if (keyId && keys.length === 1 && keys[0]?.id === undefined) {
    settings.push({ path: ["keys", 0, "id"], value: keyId, guess: "a license that names another key id is refused." });
  }
  if (audience)
    settings.push({ path: ["audience"], value: audience, guess: "all of your licenses name this product." });
  return settings;
}

function nameFrom(audience: string | undefined): string {
  if (audience !== undefined && isProductName(audience) && !UUID.test(audience)) return audience;
  throw new IssuerError(
    'The license gives no name for the product. Give one: "signet-issuer product NAME --from-license …".',
  );
}

function refusal(error: Rejection): IssuerError {
  const { reason, message } = error.fault;
  if (reason === "SignatureInvalid" || reason === "UnknownKey") {
    return new IssuerError(
      "The public key does not verify the license. Give the key that belongs to it, and the license exactly as it was issued.",
    );
  }
  if (reason === "WrongIssuer" || reason === "WrongProduct")
    return new IssuerError(`${withoutCustomersRemedy(message)} Check --issuer and --audience.`);
  if (reason !== "InvalidClaims") return new IssuerError(error.message);
  const cause = withoutCustomersRemedy(message.replace(/ The product's claims may be at fault.*/, ""));
  return new IssuerError(`${cause} No mapping was found that reads it. Try another of your licenses.`);
}
