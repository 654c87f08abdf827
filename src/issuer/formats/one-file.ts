// The same license as one file, for e-mail and for a single chart value.
import { formatTime } from "../../api/time.js";
import type { Files } from "../../license/files.js";
import { armouredBlock } from "../../license/verify/input/one-file.js";
import { quote } from "../../text/wording.js";
import type { Issued } from "../plans/draft.js";

export function writeOneFile({ licenseId, customer, tier, expiresAt }: Issued, product: string, files: Files): Buffer {
  const summary = [
    `License for ${product}`,
    `Customer: ${quote(customer)}`,
    `Id:       ${quote(licenseId)}`,
    `Tier:     ${quote(tier)}`,
    `Expires:  ${expiresAt === undefined ? "never" : formatTime(expiresAt)}`,
    "",
    'Only the block below counts. "signet inspect" shows its terms.',
  ];
  return Buffer.from(`${summary.join("\n")}\n\n${armouredBlock(files)}`);
}
