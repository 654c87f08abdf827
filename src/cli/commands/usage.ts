import { Command, InvalidArgumentError } from "commander";
import { DAY, type Instant, parseTime } from "../../api/time.js";
import { readUsage } from "../../customer/read-usage.js";
import { hasStatus } from "../../kube/api-error.js";
import { printable } from "../../text/wording.js";
import type { ScopedReport } from "../../usage/render/assess.js";
import { usageCsv } from "../../usage/render/csv.js";
import { usageHtml } from "../../usage/render/html.js";
import { usageText } from "../../usage/render/text.js";
import { kubeconfigOption, withCluster } from "../cluster-access.js";
import { outputOption } from "../options.js";
import { UsageError } from "../program.js";
import { jsonText } from "../verdict-text.js";

const FORMS = { text: usageText, json: jsonText, csv: usageCsv, html: usageHtml };

interface Flags {
  kubeconfig?: string;
  namespace?: string;
  from?: Instant;
  to?: Instant;
  output: keyof typeof FORMS;
}

export function command(): Command {
  return new Command("usage")
    .description("report each limit's peaks, and whether each License was compliant")
    .option("-n, --namespace <namespace>", "only this one (default: all, or yours if you may not list them all)")
    .option("--from <date>", "from the start of this day in UTC (default: the first record)", startOfDay)
    .option("--to <date>", "to the end of this day in UTC (default: now)", (text) => startOfDay(text) + DAY)
    .addOption(kubeconfigOption())
    .addOption(outputOption().choices(Object.keys(FORMS)))
    .addHelpText(
      "after",
      "\nIt sends nothing anywhere. -o html is one file that you can hand to a vendor or an auditor.",
    )
    .action(usage);
}

/** Only whole days, since the history has one peak for each. */
function startOfDay(text: string): Instant {
  const start = parseTime(`${text}T00:00:00Z`);
  if (start === undefined) throw new InvalidArgumentError("Give a date of the calendar, such as 2027-01-31.");
  return start;
}

async function usage({ kubeconfig, namespace, from, to, output }: Flags): Promise<void> {
  const now = Date.now();
  if (from !== undefined && from > now) throw new UsageError("--from is in the future. Give today in UTC, or earlier.");
  if (from !== undefined && to !== undefined && from >= to) throw new UsageError("--from is after --to. Swap them.");
  const report = await withCluster(kubeconfig, (client, ownNamespace) => {
    const read = async (scope: string | undefined): Promise<ScopedReport> => ({
      ...(await readUsage(client, { namespace: scope, from, to, now })),
      namespace: scope,
    });
    return read(namespace).catch((error: unknown) => {
      if (namespace !== undefined || !hasStatus(error, 403)) throw error;
      return read(ownNamespace);
    });
  });
  process.stdout.write(FORMS[output](report));
  const notes = [
    report.licenses.length === 0 && noHistory(report),
    // The text has these in it. The other forms go into a file, where they could be missed.
    ...(output === "text" ? [] : [report.namespace !== namespace && onlyOwn(report), ...(report.problems ?? [])]),
  ];
  for (const note of notes) if (note) process.stderr.write(`signet: ${printable(note)}\n`);
}

function noHistory({ namespace }: ScopedReport): string {
  const scope = namespace === undefined ? "any namespace" : `the namespace ${namespace}`;
  return `No usage is recorded in ${scope} for this period. Check -n, --from and --to, and that "signet status" shows a License and its operator.`;
}

function onlyOwn({ namespace }: ScopedReport): string {
  return `Only the namespace ${namespace} is reported, since you may not list Secrets and Licenses in all of them.`;
}
