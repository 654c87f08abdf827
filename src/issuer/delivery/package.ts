// Builds a delivery: the archive, its signature and the checksums. It appears whole and verified, or not at all.
import { randomBytes } from "node:crypto";
import { rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { verifyBundle } from "../../customer/delivery/bundle.js";
import { checksumsText } from "../../customer/delivery/checksums.js";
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
import { type BundleManifest, coversVersion } from "../../license/verify/manifests.js";
import { verifyLicense } from "../../license/verify/verify-license.js";
import { plural, quote, quoteList } from "../../text/wording.js";
import { imagesAmong } from "../images/find-images.js";
import { variesByNode, withImages } from "../images/listing.js";
import { IssuerError } from "../issuer-error.js";
import { FOR_MANIFESTS, type Issuer, openSigner, type Signer, signatureFile, signDocument } from "../keys/signer.js";
import { filesAt } from "../plans/outside-license.js";
import { readLineage } from "../records/overview.js";
import { filesOf, type LicenseRecord, openRecords } from "../records/records.js";
import { makeFolder, namesIn, replaceFiles } from "../records/storage.js";
import { forVendor, withoutCustomersRemedy } from "../remedies.js";
import { newestList } from "../revoke.js";
import { fileNameOf, PLAIN_NAME, PLAIN_NAME_RULE } from "../vendor-folder.js";
import { writeArchive } from "./archive-writer.js";
import { listPayload, type PayloadFile, privateKeyHashes } from "./payload.js";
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

type Listed = BundleManifest["files"][number];

export async function packageDelivery(issuer: Issuer, order: PackageOrder, progress: Progress): Promise<Delivery> {
  const plan = await attempt(() => planOf(issuer, order));
  if (isFault(plan)) throw refusal(plan);
  const { bundleId, out, payload } = plan;
  // A trial with blank hashes refuses an incoherent set before gigabytes are read.
  const blank = payload.map(({ path, size }) => ({ path, size, sha256: "0".repeat(64) }));
  const trial = await checkInstallable(issuer.product, await withBundleManifest(issuer, plan, blank), issuer);
  if (isFault(trial)) throw refusal(trial);

  const { release, notes: imageNotes } = await withPayloadImages(issuer, plan, progress);
  const signed = await withBundleManifest(issuer, { ...plan, release }, await hashPayload(issuer, payload, progress));
  const name = `${bundleId}.tar.gz`;
  const staging = join(dirname(resolve(out)), `.${bundleId}.${randomBytes(6).toString("hex")}.tmp`);
  await makeFolder(staging);
  try {
    const content = { signed: inArchive(signed), payload, time: issuer.now, compression: order.compression };
    const hash = await writeArchive(join(staging, name), content, progress("Packing", sizeOf(payload)));
    const signature = await signatureFile(plan.signer, archiveSignedText(hash));
    const checksums = checksumsText([
      [name, hash],
      [`${name}.sig`, sha256Hex(signature)],
    ]);
    await replaceFiles(
      staging,
      new Map([
        [`${name}.sig`, signature],
        [CHECKSUMS, Buffer.from(checksums)],
      ]),
    );
    await checkAsCustomer(issuer, join(staging, name), progress);
    await rename(staging, out).catch((error: unknown) => {
      throw fileError("create", out, error);
    });
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
  const { version } = plan.release.manifest;
  const { licenseId } = plan.terms;
  const notes = [...trial.notes.map(withoutCustomersRemedy), ...imageNotes];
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

async function withBundleManifest({ product }: Issuer, plan: Plan, payload: readonly Listed[]): Promise<Files> {
  const { signer, terms, release } = plan;
  const signed = new Map([...plan.signed, ...release.files]);
  const own = [...inArchive(signed)].map(([path, bytes]) => ({ path, size: bytes.length, sha256: sha256Hex(bytes) }));
  const productManifest = await openDocument(release.files, "product-manifest", product.keys, "manifest");
  const files = await signDocument(signer, "bundle-manifest", {
    type: "bundle-manifest",
    key_id: signer.id,
    bundle_id: plan.bundleId,
    product: signedNames(product)[0],
    version: release.manifest.version,
    edition: terms.tier ?? "",
    license_id: terms.licenseId,
    product_manifest_sha256: sha256Hex(productManifest.signed),
    files: [...own, ...payload],
  });
  if ([...files.values()].every(({ length }) => length <= MAX_FILE_BYTES)) return new Map([...files, ...signed]);
  throw new IssuerError(
    `The list of ${plural(payload.length, "file")} would pass 256 KiB. Pack the many small ones into one archive first.`,
  );
}

async function hashPayload({ folder }: Issuer, payload: readonly PayloadFile[], progress: Progress): Promise<Listed[]> {
  const [keys, onRead] = [await privateKeyHashes(folder), progress("Hashing", sizeOf(payload))];
  const listed: Listed[] = [];
  for (const { path, source, size } of payload) {
    const sha256 = await hashFile(source, onRead);
    if (keys.has(sha256))
      throw new IssuerError(`${quote(source)} is one of your private keys. Take it out of the payload.`);
    listed.push({ path, size, sha256 });
  }
  return listed;
}

/** This also catches a file that changed between being hashed and being packed. */
async function checkAsCustomer({ product, now }: Issuer, archive: string, progress: Progress): Promise<void> {
  const { checks } = await verifyBundle(archive, product, { now }, progress);
  const [problem] = checks.flatMap(({ problems }) => problems);
  if (problem) throw new IssuerError(`The delivery did not verify, and was removed. ${problem}`);
}

function inArchive(files: Files): Files {
  return new Map([...files].map(([name, bytes]) => [pathInArchive(name), bytes]));
}

function sizeOf(payload: readonly PayloadFile[]): number {
  return payload.reduce((sum, { size }) => sum + size, 0);
}
