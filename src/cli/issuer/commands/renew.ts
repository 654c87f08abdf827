import { type Command, Option } from "commander";
import { planRenewal, planRenewals, type RenewalOptions } from "../../../issuer/plans/renewal.js";
import { VIEWS, type View } from "../../../issuer/records/overview.js";
import { UsageError } from "../../program.js";
import { type IssuanceFlags, issuanceCommand, issueMany, issueOne } from "../issuing.js";
import { type OrderFlags, orderOf, withOrderOptions } from "../order-options.js";
import { issuerOf, refusing, withinOption } from "../vendor-command.js";

interface Flags extends IssuanceFlags, OrderFlags, RenewalOptions {
  view?: View;
  within?: number;
  signedBy?: string;
}

export function command(): Command {
  const renewal = issuanceCommand("renew")
    .option("--same-expiry", "end exactly when the old one does, as to reissue it under a new key")
    .option("--force", "even if the license is revoked or already renewed")
    .optionsGroup("Many at once:")
    .addOption(new Option("--view <view>", "all that this view of list shows").choices(VIEWS))
    .addOption(withinOption())
    .option("--signed-by <key>", "the current ones that this key signed; with no term given, to the same expiry");
  return withOrderOptions(renewal)
    .description("issue the next license of a lineage; the terms that you leave out stay as they were")
    .argument("[license]", "an id in the records, or the path of a license")
    .addHelpText(
      "after",
      "\nA renewal is valid at once, and --days counts from the old expiry if that is still to come, or from --starts.",
    )
    .action(refusing(run));
}

async function run(license: string | undefined, flags: Flags): Promise<void> {
  const { view, within, signedBy } = flags;
  if ((license === undefined) === ((view ?? signedBy) === undefined) || (within !== undefined && view === undefined))
    throw new UsageError("Name one license, or else many with --view or --signed-by. --within goes with --view.");
  const [issuer, order] = [await issuerOf(flags), await orderOf(flags)];
  await (license === undefined
    ? issueMany(issuer, () => planRenewals(issuer, { view: view ?? "current", within, signedBy }, order, flags), flags)
    : issueOne(issuer, () => planRenewal(issuer, license, order, flags), flags));
}
