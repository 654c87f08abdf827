// Builds a delivery: the archive, its signature and the checksums. It appears whole and verified, or not at all.
import { randomBytes } from "node:crypto";
import { rename, rm, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { type ArchiveScan, scanArchive } from "../../customer/delivery/archive-scan.js";
import { verifyScanned } from "../../customer/delivery/bundle.js";
import { checksumsText } from "../../customer/delivery/checksums.js";
import { FILE_LIST, fileListOf, LIST_TOO_LARGE, MAX_LIST_BYTES } from "../../customer/delivery/file-list.js";
import { archiveSignedText, CHECKSUMS, pathInArchive } from "../../customer/delivery/layout.js";
import { hashFile, type Progress } from "../../customer/delivery/streaming.js";
import { checkInstallable } from "../../customer/installable.js";
import { fileError } from "../../disk/file-access.js";
import { sha256Hex } from "../../license/digest.js";
import { artifactsOf, type Files } from "../../license/files.js";
import { signedNames } from "../../license/product/product.js";
import { attempt, type Fault, isFault } from "../../license/reasons.js";
import type { Terms } from "../../license/terms.js";
import { openDocument } from "../../license/verify/formats/signed-document.js";
import { MAX_FILE_BYTES } from "../../license/verify/input/text.js";
import { coversVersion, type ListedFile } from "../../license/verify/manifests.js";
import { verifyLicense } from "../../license/verify/verify-license.js";
import { plural, quote, quoteList } from "../../text/wording.js";
import { imagesAmong } from "../images/find-images.js";
import { variesByNode, withImages } from "../images/listing.js";
import { IssuerError } from "../issuer-error.js";
import { FOR_MANIFESTS, type Issuer, openSigner, type Signer, signatureFile, signDocument } from "../keys/signer.js";
import { filesAt } from "../plans/outside-license.js";
import { readLineage } from "../records/overview.js";
import { filesOf, type LicenseRecord, openRecords } from "../records/records.js";
import { jsonFile, makeFolder, namesIn, replaceFiles } from "../records/storage.js";
import { forVendor, withoutCustomersRemedy } from "../remedies.js";
import { newestList } from "../revoke.js";
import { fileNameOf, PLAIN_NAME, PLAIN_NAME_RULE } from "../vendor-folder.js";
import { flushArchive, writeArchive } from "./archive-writer.js";
import { listPayload, PACK_FIRST, type PayloadFile, privateKeyHashes } from "./payload.js";
import { type Release, readRelease } from "./release.js";

export interface PackageOrder {
  /** An id in the records, or a path. */
  license: string;
  payload: string;
  release?: string | undefined;
  bundleId?: string | undefined;
  out?: string | undefined;
  compression: number;
}

export interface Delivery {
  bundleId: string;
  licenseId: string;
  version: string;
  out: string;
  archive: string;
  files: number;
  notes: string[];
}

interface Plan {
  bundleId: string;
  terms: Terms;
  release: Release;
  /** The license and the newest revocation list. */
  signed: Files;
  payload: PayloadFile[];
  signer: Signer;
  out: string;
}

const LONG_LIST =
  `The files are too many for the bundle manifest, so ${FILE_LIST} lists them. ` +
  "An older signet refuses the delivery as having unlisted files. If the customer's does, have them upgrade it.";

export async function packageDelivery(issuer: Issuer, order: PackageOrder, progress: Progress): Promise<Delivery> {
  const plan = await attempt(() => planOf(issuer, order));
  if (isFault(plan)) throw refusal(plan);
  const { bundleId, out, payload } = plan;
  // A trial with blank hashes refuses an incoherent set before gigabytes are read.
  const blank = payload.map(({ path, size }) => ({ path, size, sha256: "0".repeat(64) }));
  const trial = await checkInstallable(issuer.product, (await withBundleManifest(issuer, plan, blank)).signed, issuer);
  if (isFault(trial)) throw refusal(trial);

  const { release, notes: imageNotes } = await withPayloadImages(issuer, plan, progress);
  const hashed = await hashPayload(issuer, payload, progress);
  const { signed, list } = await withBundleManifest(issuer, { ...plan, release }, hashed);
  const name = `${bundleId}.tar.gz`;
  const staging = join(dirname(resolve(out)), `.${bundleId}.${randomBytes(6).toString("hex")}.tmp`);
  await makeFolder(staging);
  try {
    const content = {
      signed: new Map([...inArchive(signed), ...list]),
      payload,
      time: issuer.now,
      compression: order.compression,
    };
    const archive = join(staging, name);
    await writeArchive(archive, content, progress("Packing", sizeOf(payload)));
    // One reading gives both the hash to sign and all that the customer's checks need.
    const onRead = progress("Verifying", (await stat(archive)).size);
    const [scan] = await Promise.all([scanArchive(archive, onRead), flushArchive(archive)]);
    await replaceFiles(staging, await sealOf(plan.signer, name, scan.sha256));
    await checkAsCustomer(issuer, archive, scan);
    await rename(staging, out).catch((error: unknown) => {
      throw fileError("create", out, error);
    });
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
  const { version } = plan.release.manifest;
  const { licenseId } = plan.terms;
  const notes = [...trial.notes.map(withoutCustomersRemedy), ...imageNotes, ...(list.size > 0 ? [LONG_LIST] : [])];
  return { bundleId, licenseId, version, out, archive: join(out, name), files: payload.length, notes };
}

function refusal(fault: Fault): IssuerError {
  return new IssuerError(`The customer would refuse this delivery (${fault.reason}). ${forVendor(fault)}`);
}

/** One customer must not get another's license. */
async function soleRecord({ folder, now }: Issuer, id: string): Promise<LicenseRecord | undefined> {
  const record = openRecords(folder).licenses.get(id);
  if (!record || (await readLineage(folder, record, now)).withId(id).length === 1) return record;
  throw new IssuerError(
    `Several licenses have the id ${quote(id)}. Run "signet-issuer export CUSTOMER", and give that path.`,
  );
}

async function planOf(issuer: Issuer, order: PackageOrder): Promise<Plan> {
  const { folder, product } = issuer;
  const record = await soleRecord(issuer, order.license);
  const given = record ? filesOf(record) : await filesAt(order.license);
  const { terms, files } = await verifyLicense(given, product);
  const release = await readRelease(issuer, order.release, (version) => coversVersion(terms, version));
  const list = await newestList(issuer);
  const beside = artifactsOf(given).revocations;
  const revocations = list ?? (beside && !isFault(beside) ? beside : []);
  const bundleId =
    order.bundleId ?? fileNameOf(`${product.name}-${release.manifest.version}-${terms.licenseId}`).replace(/^_/, "");
  if (!PLAIN_NAME.test(bundleId)) throw new IssuerError(`${quote(bundleId)} is no bundle id. Use ${PLAIN_NAME_RULE}.`);
  const out = order.out ?? join(folder.deliveries, bundleId);
  if ((await namesIn(out)).length > 0)
    throw new IssuerError(`${out} is not empty. Move it away, or give another --out.`);
  const payload = await listPayload(order.payload, folder);
  const signer = await openSigner(issuer, FOR_MANIFESTS);
  return {
    bundleId,
    terms,
    release,
    signed: new Map([...files, ...revocations]),
    payload,
    signer,
    out,
  };
}

/** Digests that the release lacks go into this delivery's own product manifest. Charts may carry the recorded one, so it stays. */
async function withPayloadImages(
  { product }: Issuer,
  { release, payload, signer }: Plan,
  progress: Progress,
): Promise<{ release: Release; notes: string[] }> {
  const found = await imagesAmong(payload, progress);
  const { images, added, leftOut } = withImages(release.manifest.images, found.images);
  const notes = [...found.unread, ...leftOut].map((cause) => `Some images may not be signed. ${cause}`);
  if (added.length === 0) return { release, notes };
  const { value } = await openDocument(release.files, "product-manifest", product.keys, "manifest");
  const files = await signDocument(signer, "product-manifest", { ...value, key_id: signer.id, images });
  const { version } = release.manifest;
  const sources = [...new Set(added.map(({ source }) => source))];
  const note =
    `The release ${version} lacks digests of the images in ${quoteList(sources)}, so they are signed for this delivery alone. ` +
    `If your chart carries the product manifest, run "signet-issuer manifest ${version} --archive PAYLOAD --force", and give it the new one.`;
  return { release: { ...release, files }, notes: [note, ...variesByNode(added), ...notes] };
}

/** `list` is empty if the manifest has room for every file. Only then can an older `signet` verify the delivery. */
async function withBundleManifest(
  { product }: Issuer,
  plan: Plan,
  payload: readonly ListedFile[],
): Promise<{ signed: Files; list: Files }> {
  const { signer, terms, release } = plan;
  const signed = new Map([...plan.signed, ...release.files]);
  const own = entriesOf(inArchive(signed));
  const productManifest = await openDocument(release.files, "product-manifest", product.keys, "manifest");
  const whole = {
    type: "bundle-manifest",
    key_id: signer.id,
    bundle_id: plan.bundleId,
    product: signedNames(product)[0],
    version: release.manifest.version,
    edition: terms.tier ?? "",
    license_id: terms.licenseId,
    product_manifest_sha256: sha256Hex(productManifest.signed),
    files: [...own, ...payload],
  };
  const list = jsonFile(whole).length <= MAX_FILE_BYTES ? new Map<string, Uint8Array>() : fileList(payload);
  const document = list.size === 0 ? whole : { ...whole, files: [...own, ...entriesOf(list)], file_list: FILE_LIST };
  return { signed: new Map([...(await signDocument(signer, "bundle-manifest", document)), ...signed]), list };
}

function fileList(payload: readonly ListedFile[]): Files {
  if (payload.some(({ path }) => `${path}/`.startsWith(`${FILE_LIST}/`)))
    throw new IssuerError(`The payload has ${quote(FILE_LIST)}, the name of this delivery's file list. Rename it.`);
  const bytes = fileListOf(payload);
  if (bytes.length <= MAX_LIST_BYTES) return new Map([[FILE_LIST, bytes]]);
  throw new IssuerError(`The list of ${plural(payload.length, "file")} ${LIST_TOO_LARGE}. ${PACK_FIRST}`);
}

function entriesOf(files: Files): ListedFile[] {
  return [...files].map(([path, bytes]) => ({ path, size: bytes.length, sha256: sha256Hex(bytes) }));
}

async function hashPayload(
  { folder }: Issuer,
  payload: readonly PayloadFile[],
  progress: Progress,
): Promise<ListedFile[]> {
  const [keys, onRead] = [await privateKeyHashes(folder), progress("Hashing", sizeOf(payload))];
  const listed: ListedFile[] = [];
  for (const { path, source, size } of payload) {
    const sha256 = await hashFile(source, onRead);
    if (keys.has(sha256))
      throw new IssuerError(`${quote(source)} is one of your private keys. Take it out of the payload.`);
    listed.push({ path, size, sha256 });
  }
  return listed;
}

async function sealOf(signer: Signer, name: string, sha256: string): Promise<Files> {
  const signature = await signatureFile(signer, archiveSignedText(sha256));
  const checksums = checksumsText([
    [name, sha256],
    [`${name}.sig`, sha256Hex(signature)],
  ]);
  return new Map([
    [`${name}.sig`, signature],
    [CHECKSUMS, Buffer.from(checksums)],
  ]);
}

/** This also catches a file that changed between being hashed and being packed. */
async function checkAsCustomer({ product, now }: Issuer, archive: string, scan: ArchiveScan): Promise<void> {
  const { checks } = await verifyScanned(archive, scan, product, { now });
  const [problem] = checks.flatMap(({ problems }) => problems);
  if (problem) throw new IssuerError(`The delivery did not verify, and was removed. ${problem}`);
}

function inArchive(files: Files): Files {
  return new Map([...files].map(([name, bytes]) => [pathInArchive(name), bytes]));
}

function sizeOf(payload: readonly PayloadFile[]): number {
  return payload.reduce((sum, { size }) => sum + size, 0);
}
