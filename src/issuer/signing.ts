// Signs plans, proves that a customer's verifier reads the same terms from each license, and records them.
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Format } from "../api/product-spec.js";
import { DAY } from "../api/time.js";
import { readSmallFile } from "../disk/file-access.js";
import { type Files, ONE_FILE } from "../license/files.js";
import { own, type Product } from "../license/product/product.js";
import { attempt, isFault } from "../license/reasons.js";
import type { Terms } from "../license/terms.js";
import { verifyLicense } from "../license/verify/verify-license.js";
import { quote } from "../text/wording.js";
import { customerFiles } from "./export.js";
import { writeDetached } from "./formats/detached.js";
import { writeJwt } from "./formats/jwt.js";
import { writeSignedJson } from "./formats/signed-json.js";
import { IssuerError } from "./issuer-error.js";
import { forLicenses, type Issuer, openSigner, rehearsalSigner, type Signer } from "./keys/signer.js";
import { mapAll } from "./plans/batch.js";
import type { Draft } from "./plans/draft.js";
import { issuedAlready, newLicenseId, type Plan } from "./plans/plan.js";
import { type LicenseRecord, openRecords, textsOf } from "./records/records.js";
import { createFiles } from "./records/storage.js";
import { fileNameOf } from "./vendor-folder.js";

type Writer = (draft: Draft, product: Product, signer: Signer) => Promise<Files>;

const WRITERS: Partial<Record<Format, Writer>> = {
  detached: writeDetached,
  "signed-json": writeSignedJson,
  jwt: writeJwt,
};

/** Each file waits for the disk, and those waits can overlap. */
const STORED_AT_ONCE = 16;

export interface Issuance {
  record: LicenseRecord;
  /** The folder with the customer's files. */
  out: string;
  /** The path of the same license as one file. */
  oneFile: string | undefined;
  warnings: string[];
}

export interface SigningOptions {
  /** Where a license's files go. By default, a folder named for its id under `licenses`. */
  outOf?: ((licenseId: string) => string) | undefined;
  /** Hears of each license once it is recorded, also in a run that fails later. */
  onIssued?: ((issuance: Issuance, total: number) => void) | undefined;
}

/** Refuses what `signAll` would refuse. It signs with a key that is thrown away, and writes nothing. */
export async function rehearse(issuer: Issuer, plans: readonly Plan[]): Promise<void> {
  if (plans.length === 0) return;
  writerOf(issuer.product);
  const { signer, product } = await rehearsalSigner(issuer, forLicenses(issuer.product));
  const ids = new Set<string>();
  await mapAll(plans, async (plan) => {
    const { licenseId } = await signed({ ...issuer, product }, plan, signer);
    if (ids.has(licenseId))
      throw new IssuerError(`Another one here has the same id, ${quote(licenseId)}. Give each its own.`);
    ids.add(licenseId);
  });
}

/**
 * `makePlans` is called twice: before a key is opened, and again when no other issuer can change the records.
 * If signing fails midway, what was signed stays recorded.
 */
export async function signAll(
  issuer: Issuer,
  makePlans: () => Promise<readonly Plan[]>,
  options: SigningOptions = {},
): Promise<Issuance[]> {
  const { folder, product } = issuer;
  const { outOf = (licenseId) => join(folder.licenses, fileNameOf(licenseId)), onIssued } = options;
  const foreseen = await makePlans();
  if (foreseen.length === 0) return [];
  writerOf(product);
  if (foreseen.length > 1) await rehearse(issuer, foreseen);
  const signer = await openSigner(issuer, forLicenses(product));
  return openRecords(folder).licenses.exclusively(async () => {
    const [plans, issuances]: [readonly Plan[], Issuance[]] = [await makePlans(), []];
    for (let at = 0; at < plans.length; at += STORED_AT_ONCE) {
      const storing: Promise<Issuance>[] = [];
      try {
        for (const plan of plans.slice(at, at + STORED_AT_ONCE)) {
          const record = await signed(issuer, plan, signer);
          const stored = store(issuer, record, outOf(record.licenseId)).then((where) => ({
            ...where,
            warnings: plan.warnings,
          }));
          stored.then(
            (issuance) => onIssued?.(issuance, plans.length),
            () => undefined,
          );
          storing.push(stored);
        }
      } finally {
        // Nothing may be written once the lock has gone.
        await Promise.allSettled(storing);
      }
      issuances.push(...(await Promise.all(storing)));
    }
    return issuances;
  });
}

function writerOf({ spec: { format } }: Product): Writer {
  const write = WRITERS[format];
  if (!write) throw new IssuerError(`Signet only verifies ${format} licenses. Issue them where they come from.`);
  return write;
}

async function signed({ product, now }: Issuer, plan: Plan, signer: Signer): Promise<LicenseRecord> {
  const draft = { ...plan.draft, licenseId: plan.draft.licenseId ?? newLicenseId(product, now) };
  const files = await writerOf(product)(draft, product, signer);
  const { licenseId } = await checkReadsBack(files, draft, product);
  const { format } = product.spec;
  return { ...draft, licenseId, product: product.name, format, keyId: signer.id, row: plan.row, files: textsOf(files) };
}

/** The record comes first and holds the files, so that a crash can leave no license that the records lack. */
async function store({ folder }: Issuer, record: LicenseRecord, out: string): Promise<Omit<Issuance, "warnings">> {
  const { licenses } = openRecords(folder);
  if (!(await licenses.add(record))) throw issuedAlready(record.licenseId);
  const files = customerFiles(record);
  await createFiles(out, files).catch(async (error: unknown) => {
    await licenses.withdraw(record);
    throw error;
  });
  for (const [name, bytes] of files) {
    if (!(await readSmallFile(join(out, name))).equals(bytes))
      throw new IssuerError(
        `${join(out, name)} does not read back as written. Check the disk, and run "signet-issuer export".`,
      );
  }
  return { record, out, oneFile: files.has(ONE_FILE) ? join(out, ONE_FILE) : undefined };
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
