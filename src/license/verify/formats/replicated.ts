// The signature of a Replicated license. The YAML around it is unsigned, and nothing is taken from that.
import { constants, createPublicKey, verify } from "node:crypto";
import * as z from "zod/mini";
import { type Files, REPLICATED_FILE } from "../../files.js";
import { findSigner, type TrustedKey } from "../../product/keys.js";
import type { Product } from "../../product/product.js";
import { parsePublicKey } from "../../product/public-key.js";
import { Rejection, type Warning } from "../../reasons.js";
import type { SignedContent } from "../claims/mapping.js";
import { claimAt } from "../claims/pointers.js";
import { parseJsonObject } from "../input/json.js";
import { expectKind, kindOfJson, kindOfText, WrongKind } from "../input/kinds.js";
import { decodeBase64, decodeText, RESEND, readText } from "../input/text.js";
import { readUntrustedYaml } from "../input/yaml.js";
import { findLicenseFile, LICENSE } from "./license-file.js";
import { readReplicated, withoutSecrets } from "./replicated-content.js";

const V1 = "kots.io/v1beta1";
const V2 = "kots.io/v1beta2";

const outerSchema = z.object({ licenseData: z.string(), innerSignature: z.string() });
const innerSchema = z.object({
  publicKey: z.string(),
  licenseSignature: z.nullish(z.string()),
  v2LicenseSignature: z.nullish(z.string()),
});

const LEGACY_SCHEMA: Warning = {
  code: "LegacySchema",
  message: `The license is ${V1}, which is signed over MD5. It keeps working; ask the vendor for one in ${V2}.`,
};

export interface ReplicatedFile extends z.infer<typeof innerSchema> {
  licenseData: Buffer;
  /** What `licenseData` says. It holds secrets. */
  license: Record<string, unknown>;
}

export async function openReplicated(files: Files, { keys, spec }: Product): Promise<SignedContent> {
  const bytes = findLicenseFile(files, REPLICATED_FILE);
  const file = await decodeReplicated(bytes);
  const { apiVersion } = file.license;
  if (apiVersion !== V1 && apiVersion !== V2) {
    const message = `This release of Signet reads Replicated licenses of ${V1} and ${V2}, and this is neither. Upgrade Signet.`;
    throw new Rejection("UnsupportedVersion", message);
  }
  // The version is inside what is signed, so nobody can have a v1beta2 license checked with MD5.
  const isLegacy = apiVersion === V1 && Boolean(file.licenseSignature);
  const key = await findAppKey(keys, file, isLegacy ? "md5" : "sha256");
  const content = withoutSecrets(file.license);
  return {
    ...readReplicated(content, spec.unlimited),
    content,
    key,
    keyId: key.id,
    warnings: isLegacy ? [LEGACY_SCHEMA] : [],
    files: new Map([[REPLICATED_FILE, bytes]]),
  };
}

/** Verifies nothing. */
export async function decodeReplicated(bytes: Uint8Array): Promise<ReplicatedFile> {
  const text = readText(bytes, LICENSE);
  const json = kindOfText(text) === "json" && /^\{\s*"/.test(text) ? parseJsonObject(text, LICENSE).value : undefined;
  const inYaml = text.startsWith("{") ? text.slice(1) : text;
  expectKind(json ? kindOfJson(json) : kindOfText(inYaml), "replicated");
  const documents = json ? [json] : await readUntrustedYaml(text, LICENSE);
  const [document, ...others] = documents.filter((each) => claimAt(each, "/kind") === "License");
  if (!document) throw new WrongKind("another kind of Replicated resource", "replicated");
  if (others.length > 0) throw new Rejection("Malformed", "The file holds several licenses. Supply one alone.");
  const signature = claimAt(document, "/spec/signature");
  if (typeof signature !== "string" || signature === "") {
    throw new Rejection("SignatureMissing", `${LICENSE} has no spec.signature. Supply the file as it was downloaded.`);
  }
  const outer = fieldsIn(signature, outerSchema);
  const licenseData = decodeBase64(outer.licenseData) ?? Buffer.alloc(0);
  const license = fieldsIn(outer.licenseData, z.looseObject({}));
  return { ...fieldsIn(outer.innerSignature, innerSchema), licenseData, license };
}

function fieldsIn<T>(base64: string, schema: z.ZodMiniType<T>): T {
  const name = "The license's signature";
  const bytes = decodeBase64(base64);
  if (!bytes) throw new Rejection("Malformed", `${name} is cut off or has stray characters. ${RESEND}`);
  const fields = schema.safeParse(parseJsonObject(decodeText(bytes, name), name).value).data;
  if (fields) return fields;
  throw new Rejection("Malformed", `${name} is not in Replicated's present form. Download the license again.`);
}

/** The key in the file only picks one of the product's. Replicated's root signs every vendor's, so its signature proves nothing. */
function findAppKey(keys: readonly TrustedKey[], file: ReplicatedFile, hash: "md5" | "sha256"): Promise<TrustedKey> {
  const signature = decodeBase64((hash === "md5" ? file.licenseSignature : file.v2LicenseSignature) ?? "");
  if (!signature?.length) {
    throw new Rejection("SignatureMissing", `${LICENSE} has no signature for its version. Download it again.`);
  }
  const { fingerprint } = parsePublicKey(file.publicKey, "The key in the license's signature");
  const named = keys.filter((key) => key.fingerprint === fingerprint && key.use === "license");
  if (named.length === 0) {
    const message = `${LICENSE} is signed with an app key that is not among the product's. Supply this product's own license, or add the app's public key to the LicensedProduct.`;
    throw new Rejection("UnknownKey", message);
  }
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_AUTO };
  return findSigner(named, { name: LICENSE, use: "license", types: ["RSA"] }, ({ jwk }) =>
    verify(hash, file.licenseData, { key: createPublicKey({ key: jwk, format: "jwk" }), ...pss }, signature),
  );
}
