// The two files beside an archive. Three parties vouch for one hash, so the odd one out can be named.
import { stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { ifAbsent, readSmallFile } from "../../disk/file-access.js";
import type { TrustedKey } from "../../license/product/keys.js";
import type { Product } from "../../license/product/product.js";
import { attempt, type Fault, isFault } from "../../license/reasons.js";
import { parseEnvelope } from "../../license/verify/formats/envelope.js";
import { findEd25519Signer } from "../../license/verify/formats/signed-document.js";
import { quote } from "../../text/wording.js";
import { type Checksum, parseChecksums } from "./checksums.js";
import { archiveSignedText, CHECKSUMS } from "./layout.js";
import { hashFile } from "./streaming.js";

export interface Seal {
  checksumProblems: string[];
  signatureProblems: string[];
  /** Present only if the vendor signed exactly these bytes. */
  key?: TrustedKey | undefined;
}

const AGAIN = "Copy it again from the vendor's delivery.";

export async function checkSeal(archive: string, sha256: string, product: Product): Promise<Seal> {
  const name = basename(archive);
  const checksums = await readChecksums(join(dirname(archive), CHECKSUMS));
  const signature = await readSmallFile(`${archive}.sig`).catch(ifAbsent);
  const signer = await signerOf(signature, name, sha256, product);
  const key = isFault(signer) ? undefined : signer;
  const unsigned = isFault(signer) ? [signer.message] : [];
  if (isFault(checksums))
    return { checksumProblems: [`${checksums.message} ${AGAIN}`], signatureProblems: unsigned, key };

  const listed = checksums.find(([each]) => each === name)?.[1];
  const others = await checkOthers(
    dirname(archive),
    checksums.filter(([each]) => each !== name),
    key && `${name}.sig`,
  );
  if (listed === sha256) return { checksumProblems: others, signatureProblems: unsigned, key };
  const mismatch =
    listed === undefined
      ? `${CHECKSUMS} does not list ${quote(name)}. Keep the vendor's file names, or copy ${CHECKSUMS} again.`
      : key
        ? `${CHECKSUMS} is damaged: it has another hash for ${quote(name)}, whose signature is good. ${AGAIN}`
        : `${quote(name)} is damaged or was changed: its SHA-256 is ${sha256}, not ${listed}. ${AGAIN}`;
  return { checksumProblems: [mismatch, ...others], signatureProblems: unsigned, key };
}

async function readChecksums(path: string): Promise<Checksum[] | Fault> {
  const bytes = await readSmallFile(path).catch(ifAbsent);
  if (!bytes) return { reason: "FileNotFound", message: `There is no ${CHECKSUMS} beside the archive.` };
  return attempt(() => parseChecksums(bytes));
}

async function signerOf(
  bytes: Uint8Array | undefined,
  name: string,
  sha256: string,
  { keys }: Product,
): Promise<TrustedKey | Fault> {
  const file = quote(`${name}.sig`);
  if (!bytes) return { reason: "SignatureMissing", message: `There is no ${file} beside the archive. ${AGAIN}` };
  const signer = await attempt(() => {
    const { signature, keyId: id } = parseEnvelope(bytes, file);
    return findEd25519Signer(keys, { name: quote(name), use: "manifest", id }, signature, [archiveSignedText(sha256)]);
  });
  return isFault(signer) && signer.detail ? { ...signer, message: `${signer.message} ${signer.detail}` } : signer;
}

/** `stillGood` is a file that has proved itself, so that its checksum may be what is wrong. */
async function checkOthers(
  folder: string,
  checksums: readonly Checksum[],
  stillGood: string | undefined,
): Promise<string[]> {
  const problems: string[] = [];
  for (const [name, listed] of checksums) {
    const found = await hashOfPlainFile(join(folder, name));
    if (found === undefined) problems.push(`${CHECKSUMS} lists ${quote(name)}, which is not there. ${AGAIN}`);
    else if (found === listed) continue;
    else if (name === stillGood)
      problems.push(`${CHECKSUMS} and ${quote(name)} disagree: one was changed. Copy both again.`);
    else problems.push(`${quote(name)} is damaged or was changed: it does not match ${CHECKSUMS}. ${AGAIN}`);
  }
  return problems;
}

/** A device or a pipe under a listed name would never end. */
async function hashOfPlainFile(path: string): Promise<string | undefined> {
  const entry = await stat(path).catch(() => undefined);
  return entry?.isFile() ? hashFile(path) : undefined;
}
