import type { Command } from "commander";
import { planRevocation, type RevocationOrder, revoke } from "../../../issuer/revoke.js";
import { plural } from "../../../text/wording.js";
import { wholeNumber } from "../../options.js";
import { issuerOf, refusing, type SigningFlags, say, signingCommand, warn } from "../vendor-command.js";

export function command(): Command {
  return signingCommand("revoke")
    .description("sign the next revocation list; it names every license ever revoked, and cannot be undone")
    .argument("[id...]", "the licenses to add; with none, the same list is signed again, as after a change of keys")
    .option("--reason <text>", "why; every customer who gets the list can read it")
    .option("--lineage", "also the licenses that these renew, and their renewals")
    .option("--unrecorded", "accept ids that are not in the records")
    .option(
      "--sequence <n>",
      "the list's number, if the records lack the last one (default: the next)",
      wholeNumber(1, Number.MAX_SAFE_INTEGER),
    )
    .option("--dry-run", "show what would be revoked, and sign nothing")
    .option("--out <folder>", "where the list goes (default: <dir>/revocations)")
    .action(refusing(run));
}

async function run(
  ids: string[],
  flags: SigningFlags & Omit<RevocationOrder, "ids"> & { dryRun?: true },
): Promise<void> {
  if (flags.dryRun) {
    const plan = await planRevocation(await issuerOf(flags), { ...flags, ids });
    warn(plan.warnings);
    return say("Nothing was signed.", [["Would revoke", plan.ids.join(", ")]], "run it again without --dry-run.");
  }
  const { sequence, total, added, keyId, out, warnings } = await revoke(await issuerOf(flags), { ...flags, ids });
  warn(warnings);
  say(
    `Signed and verified revocation list ${sequence}, which names ${plural(total, "license")}.`,
    [
      ["New", added.join(", ")],
      ["Key", keyId],
      ["Files", `revocations.json and revocations.sig in ${out}`],
    ],
    'a cluster learns of it only from these files. Each new delivery has them, or publish them for "signet sync".',
  );
}
