// Signs the next revocation list. It always names everything that was ever revoked.
import { join } from "node:path";
import { formatTime } from "../api/time.js";
import { readLicensePath } from "../disk/license-files.js";
import type { Files } from "../license/files.js";
import { type Product, signedNames } from "../license/product/product.js";
import { attempt, unlessFault } from "../license/reasons.js";
import { MAX_FILE_BYTES } from "../license/verify/input/text.js";
import { findRevocation, type RevocationList, verifyRevocations } from "../license/verify/revocations.js";
import { quote, quoteList } from "../text/wording.js";
import { IssuerError } from "./issuer-error.js";
import { FOR_REVOCATIONS, type Issuer, openSigner, type Signer, signDocument } from "./keys/signer.js";
import { type Entry, readOverview } from "./records/overview.js";
import { filesOf, openRecords, type RevocationRecord, textsOf } from "./records/records.js";
import { namesIn, replaceFiles, withLock } from "./records/storage.js";

const FIRST_LIST =
  "This is list 1, as the records have none before it. A cluster that has seen a list ignores it. If you have signed lists " +
  "before, run this again with --sequence above the last, and name every license that the last one named.";

export interface RevocationOrder {
  ids: readonly string[];
  reason?: string | undefined;
  /** Also the licenses that these renew, and their renewals. */
  lineage?: boolean | undefined;
  /** Ids that the records lack are meant. */
  unrecorded?: boolean | undefined;
  /** The list's sequence, where the records lack the last one. */
  sequence?: number | undefined;
  out?: string | undefined;
}

export interface SignedList {
  sequence: number;
  keyId: string;
  added: string[];
  total: number;
  out: string;
  warnings: string[];
}

/** The ids that the order revokes, and the warnings that it earns. */
export async function planRevocation(
  { folder, now }: Issuer,
  order: RevocationOrder,
): Promise<{ ids: string[]; warnings: string[] }> {
  const overview = await readOverview(folder, now);
  const unknown = order.ids.filter((id) => overview.withId(id).length === 0);
  if (unknown.length > 0 && !order.unrecorded) {
    throw new IssuerError(`The records lack ${quoteList(unknown)}. If that was issued elsewhere, add --unrecorded.`);
  }
  const relatives = relativesOf(order.ids, overview.entries);
  const ids = [...new Set([...order.ids, ...(order.lineage ? relatives : [])])];
  const left = overview.entries.filter(({ licenseId, revokedAt, expiresAt = Infinity }) => {
    return relatives.includes(licenseId) && !ids.includes(licenseId) && revokedAt === undefined && expiresAt >= now;
  });
  const shared = ids
    .map((id) => overview.withId(id).map(({ customer }) => customer))
    .filter(({ length }) => length > 1);
  return {
    ids,
    warnings: [
      ...left.map(({ licenseId }) => `${quote(licenseId)}, of the same lineage, still works. Add --lineage.`),
      ...shared.map((customers) => `The licenses for ${quoteList(customers)} have one id, so this revokes them all.`),
    ],
  };
}

export async function revoke(issuer: Issuer, order: RevocationOrder): Promise<SignedList> {
  const { folder, now } = issuer;
  const { ids, warnings } = await planRevocation(issuer, order);
  const signer = await openSigner(issuer, FOR_REVOCATIONS);
  const wanted = ids.map((licenseId) => ({ licenseId, revokedAt: now, reason: order.reason }));
  const out = order.out ?? folder.revocations;
  const list = await withLock(join(folder.records, "lists"), () => signNext(issuer, signer, wanted, { ...order, out }));
  const mayBeLost = order.unrecorded === true || (await openRecords(folder).licenses.all()).length === 0;
  if (list.sequence === 1 && order.sequence === undefined && mayBeLost) warnings.push(FIRST_LIST);
  return { ...list, keyId: signer.id, out, warnings };
}

/** A merge of two clones, or a revoked key, can leave the last list behind the records. */
export async function newestList({ folder, product }: Issuer): Promise<Files | undefined> {
  const { revocations, lists } = openRecords(folder);
  const [revoked, last] = [await revocations.all(), await lists.last()];
  if (!last && revoked.length === 0) return undefined;
  const list = last && unlessFault(await attempt(() => verifyRevocations(filesOf(last), product)));
  if (list && revoked.every(({ licenseId }) => findRevocation([list], licenseId))) return list.files;
  throw new IssuerError('The last revocation list lacks an entry, or its key is revoked. Run "signet-issuer revoke".');
}

async function signNext(
  { folder, product, now }: Issuer,
  signer: Signer,
  wanted: readonly RevocationRecord[],
  { out, sequence: chosen }: RevocationOrder & { out: string },
): Promise<Pick<SignedList, "sequence" | "added" | "total">> {
  const { revocations, lists } = openRecords(folder);
  const [earlier, recorded] = [await revocations.all(), await lists.last()];
  const lost = await listAhead(out, product, recorded?.sequence ?? 0);
  const last = lost ?? recorded;
  const recovered = (lost?.revoked ?? []).map((each) => ({
    licenseId: each.license_id,
    revokedAt: each.revoked_at ?? now,
    reason: each.reason ?? undefined,
  }));
  const added = [...recovered, ...wanted].filter(
    (record, at, all) => ![...earlier, ...all.slice(0, at)].some(({ licenseId }) => licenseId === record.licenseId),
  );
  const revoked = [...earlier.toSorted((a, b) => a.revokedAt - b.revokedAt), ...added];
  const sequence = chosen ?? (last?.sequence ?? 0) + 1;
  if (last && sequence <= last.sequence)
    throw new IssuerError(
      `The last list is ${last.sequence}, and clusters ignore one that is not higher. Give a higher --sequence.`,
    );
  // Under another key, a list replaces an earlier one only if it is no older.
  const issuedAt = Math.max(now, last?.issuedAt ?? 0);
  const files = await signDocument(signer, "revocations", {
    type: "revocation-list",
    key_id: signer.id,
    product: signedNames(product)[0],
    sequence,
    issued_at: formatTime(issuedAt),
    revoked: revoked.map((each) => ({
      license_id: each.licenseId,
      revoked_at: formatTime(each.revokedAt),
      reason: each.reason,
    })),
  });
  if ([...files.values()].some(({ length }) => length > MAX_FILE_BYTES)) {
    throw new IssuerError(
      `A list of ${revoked.length} entries would pass 256 KiB, so nothing was revoked. ` +
        `Delete the files of licenses that have expired from ${join(folder.records, "revoked")}.`,
    );
  }
  await verifyRevocations(files, product);
  for (const record of added) await revocations.add(record);
  if (!(await lists.add({ sequence, issuedAt, keyId: signer.id, files: textsOf(files) }))) {
    throw new IssuerError(`The records have another list ${sequence}. Run "signet-issuer revoke" again.`);
  }
  await replaceFiles(out, files);
  await verifyRevocations(await readLicensePath(out), product);
  return { sequence, added: added.map(({ licenseId }) => licenseId), total: revoked.length };
}

/** The list that is about to be replaced, if the records have lost it. Its entries must not be lost too. */
async function listAhead(out: string, product: Product, sequence: number): Promise<RevocationList | undefined> {
  const files = (await namesIn(out)).includes("revocations.json") ? await readLicensePath(out) : undefined;
  const list = files && unlessFault(await attempt(() => verifyRevocations(files, product)));
  return list && list.sequence > sequence ? list : undefined;
}

function relativesOf(ids: readonly string[], overview: readonly Entry[]): string[] {
  const chains = overview.map(({ lineage, licenseId }) => [...lineage, licenseId]);
  const roots = chains.filter((chain) => chain.some((id) => ids.includes(id))).map(([root]) => root);
  return chains.filter(([root]) => roots.includes(root)).flat();
}
