// Signs a draft, proves that a customer's verifier reads the same terms from it, and records it.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Format } from "../api/product-spec.js";
import { DAY, formatTime } from "../api/time.js";
import { readSmallFile } from "../disk/file-access.js";
import { type Files, ONE_FILE } from "../license/files.js";
import { own, type Product } from "../license/product/product.js";
import { attempt, isFault } from "../license/reasons.js";
import type { Terms } from "../license/terms.js";
import { MAX_FILE_BYTES } from "../license/verify/input/text.js";
import { verifyLicense } from "../license/verify/verify-license.js";
import { quote } from "../text/wording.js";
import { type Draft, draftOf } from "./draft.js";
import { writeDetached } from "./formats/detached.js";
import { writeJwt } from "./formats/jwt.js";
import { writeOneFile } from "./formats/one-file.js";
import { writeSignedJson } from "./formats/signed-json.js";
import { IssuerError } from "./issuer-error.js";
import { forLicenses, type Issuer, openSigner, type Signer } from "./keys/signer.js";
import type { Order } from "./order.js";
import { type LicenseRecord, openRecords, textsOf } from "./records/records.js";
import { createFiles } from "./records/storage.js";
import { checkLimitsGiven, checkTierRules, doubtsAbout } from "./tier-rules.js";
import { fileNameOf } from "./vendor-folder.js";

type Writer = (draft: Draft, product: Product, signer: Signer) => Files | Promise<Files>;

const WRITERS: Partial<Record<Format, Writer>> = {
  detached: writeDetached,
  "signed-json": writeSignedJson,
  jwt: writeJwt,
};

export interface Issuance {
  record: LicenseRecord;
  /** The folder with the customer's files. */
  out: string;
  /** The path of the same license as one file. */
  oneFile: string | undefined;
  warnings: string[];
}

export async function issue(issuer: Issuer, order: Order, out?: string): Promise<Issuance> {
  const draft = draftOf(order, issuer.product, issuer.now);
  checkTierRules(draft, issuer.product);
  checkLimitsGiven(draft, issuer.product, Object.keys(order.limits ?? {}));
  return signAndRecord(issuer, draft, out);
}

export async function signAndRecord(issuer: Issuer, given: Draft, chosenOut: string | undefined): Promise<Issuance> {
  const { product, folder, now } = issuer;
  const { format } = product.spec;
  const write = WRITERS[format];
  if (!write) throw new IssuerError(`Signet only verifies ${format} licenses. Issue them where they come from.`);
  const hasId = format !== "signed-json" || product.spec.claims?.licenseId !== undefined;
  const draft = { ...given, licenseId: given.licenseId ?? (hasId ? newId(now) : undefined) };
  const signer = await openSigner(issuer, forLicenses(product));
  const files = await write(draft, product, signer);
  const { licenseId } = await checkReadsBack(files, draft, product);

  const record = { ...draft, licenseId, product: product.name, format, keyId: signer.id, files: textsOf(files) };
  const out = chosenOut ?? join(folder.licenses, fileNameOf(licenseId));
  // The record comes first and holds the files, so that a crash can leave no license that the records lack.
  const { licenses } = openRecords(folder);
  if (!(await licenses.add(record))) {
    throw new IssuerError(`The license ${quote(licenseId)} has been issued already. "signet-issuer list" shows it.`);
  }
  const oneFile = writeOneFile(record, product.name, files);
  // Base64 makes the largest licenses too large for one file.
  const delivered = oneFile.length > MAX_FILE_BYTES ? files : new Map([...files, [ONE_FILE, oneFile]]);
  await createFiles(out, delivered).catch(async (error: unknown) => {
    await licenses.withdraw(record);
    throw error;
  });
  await checkReadsBack(await readBack(out, files), draft, product);
  return {
    record,
    out,
    oneFile: delivered === files ? undefined : join(out, ONE_FILE),
    warnings: doubtsAbout(draft, product, now),
  };
}

function newId(now: number): string {
  return `lic-${formatTime(now).slice(0, 10).replaceAll("-", "")}-${randomBytes(5).toString("hex")}`;
}

async function readBack(out: string, files: Files): Promise<Files> {
  const read = [...files.keys()].map(async (name) => [name, await readSmallFile(join(out, name))] as const);
  return new Map(await Promise.all(read));
}

async function checkReadsBack(files: Files, draft: Draft, product: Product): Promise<Terms> {
  const license = await attempt(() => verifyLicense(files, product));
  if (isFault(license)) throw new IssuerError(`The license would be refused (${license.reason}). ${license.message}`);
  // A value may be mapped to a claim that another term fills, such as the customer's id.
  const isAsked = (name: string): boolean => name in draft.values || !own(product.spec.claims?.valuesByName, name);
  const values = Object.fromEntries(Object.entries(license.terms.values).filter(([name]) => isAsked(name)));
  const found: Terms = { ...license.terms, values, clusterIds: license.terms.clusterIds ?? [] };
  for (const [term, meant] of Object.entries(termsMeant(draft, product))) {
    if (isDeepStrictEqual(found[term as keyof Terms], meant)) continue;
    throw new IssuerError(
      `A verifier would read other ${quote(term)} from this license than was asked for. ` +
        "Check the order against the product's claims and inheritTierLimits.",
    );
  }
  return found;
}

function termsMeant(draft: Draft, { spec }: Product): Partial<Terms> {
  const { licenseId, customerId, claims, lineage, graceDays, notBefore, ...terms } = draft;
  const { expiresAt, issuedAt } = terms;
  return {
    ...terms,
    expiresAt,
    ...(licenseId !== undefined && { licenseId }),
    ...((spec.format !== "signed-json" || spec.claims?.notBefore) && { notBefore: notBefore ?? issuedAt }),
    ...(graceDays !== undefined && expiresAt !== undefined && { graceEndsAt: expiresAt + Math.round(graceDays * DAY) }),
  };
}
