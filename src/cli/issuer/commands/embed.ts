import { type Command, InvalidArgumentError, Option } from "commander";
import { createTwoFilesPatch } from "diff";
import { parseImage } from "../../../coherence/image-reference.js";
import { countsWorkloads } from "../../../coherence/limits.js";
import { readSmallFile } from "../../../disk/file-access.js";
import { productAlone } from "../../../disk/product-editor.js";
import { type Embedded, embed } from "../../../issuer/embed/embed.js";
import { type Change, LIBRARY_FILE, type Plan } from "../../../issuer/embed/plan.js";
import { hasHelm } from "../../../issuer/embed/render.js";
import { checkOutsideCharts, readOwnProduct } from "../../../issuer/vendor-folder.js";
import { own, type Product } from "../../../license/product/product.js";
import { plural, printable, quote } from "../../../text/wording.js";
import { UsageError } from "../../program.js";
import type { Row } from "../../verdict-text.js";
import {
  commaSeparated,
  type FolderFlags,
  folderOf,
  refusing,
  repeated,
  say,
  vendorCommand,
  warn,
} from "../vendor-command.js";

declare const SIGNET_VERSION: string;
declare const SIGNET_LIBRARY: string;

interface Flags extends FolderFlags {
  workload?: string[];
  all?: boolean;
  countsToward?: string[];
  gate?: boolean;
  image?: Record<string, string>;
  values?: string[];
  set?: string[];
  skipRender?: boolean;
  dryRun?: boolean;
}

export function command(): Command {
  return vendorCommand("embed")
    .description("license a Helm chart: add the library, the product and the License, and wrap its workloads")
    .argument("<chart>", "the chart's folder, which is edited in place")
    .option(
      "--workload <template...>",
      "wrap these, such as templates/deployment.yaml or charts/web/templates/api.yaml",
    )
    .addOption(new Option("--all", "wrap every workload but hooks, tests and third parties'").conflicts("workload"))
    .option("--counts-toward <limit>", 'their replicas use up this limit; "" for none (repeatable)', toLimits)
    .option("--gate", "they do not start while nothing is granted")
    .option("--no-gate", "take the gate off again")
    .option("--image <image>", "Signet's image, as your customers pull it", toImage)
    .option("-f, --values <file>", "for the renderings that are compared, as in Helm (repeatable)", repeated)
    .option("--set <key=value>", "likewise (repeatable)", repeated)
    .option("--skip-render", "do not compare what Helm renders before and after")
    .option("--dry-run", "show the changes, and make none")
    .addHelpText(
      "after",
      "\nWith neither --workload nor --all it lists the templates. Run again, it updates the library and the product.",
    )
    .action(refusing(run));
}

async function run(chart: string, flags: Flags): Promise<void> {
  const { workload = [], all, gate, countsToward, image, values = [], set = [], dryRun = false } = flags;
  if ((gate || countsToward?.length) && !all && workload.length === 0) {
    throw new UsageError("--gate and --counts-toward need --workload, or --all, to say which templates they are for.");
  }
  const folder = folderOf(flags);
  await checkOutsideCharts(folder.keys);
  const product = await readOwnProduct(folder);
  const rendering = !flags.skipRender && (await hasHelm());
  const embedded = await embed({
    folder: chart,
    workloads: all ? "all" : workload,
    library: SIGNET_LIBRARY,
    version: SIGNET_VERSION,
    product: { name: product.name, text: productAlone(await readSmallFile(folder.product), folder.product) },
    helmFlags: rendering
      ? [...values.map((file) => `--values=${file}`), ...set.map((each) => `--set=${each}`)]
      : undefined,
    gate,
    countsToward,
    image,
    dryRun,
  });
  const { plan } = embedded;
  if (!plan) {
    const next = `license them with "signet-issuer embed ${chart} --all", or name some with --workload.`;
    return say(
      `${chart} has ${plural(embedded.found.length, "template")} with workloads.`,
      templateRows(embedded),
      next,
    );
  }
  warn([
    ...embedded.warnings,
    ...(countsToward ?? []).flatMap((limit) => uncounted(limit, product, folder.product)),
    ...(plan.namesImage
      ? []
      : ["The pods will pull Signet from localhost. Push its image, and run this again with --image."]),
    ...(rendering || flags.skipRender ? [] : ["Helm is not on the path, so the chart was not rendered and compared."]),
  ]);
  if (dryRun) process.stdout.write(plan.changes.map(diffOf).join(""));
  say(
    headlineOf(chart, plan, dryRun, rendering),
    [...fileRows(plan, embedded), ...templateRows(embedded)],
    nextStep(chart, plan, dryRun),
  );
}

function headlineOf(chart: string, { changes }: Plan, dryRun: boolean, rendered: boolean): string {
  if (changes.length === 0) return `${chart} is up to date.`;
  const proof = rendered ? " Helm renders the same as before, but for Signet's additions." : "";
  return `${dryRun ? "Would change" : "Changed"} ${plural(changes.length, "file")} in ${chart}.${proof}`;
}

function nextStep(chart: string, { licenseValues }: Plan, dryRun: boolean): string {
  if (dryRun) return "run it without --dry-run.";
  return `run "signet-issuer issue --customer NAME --days 365". Install with "helm install NAME ${chart} --set-file ${licenseValues}.file=license.txt".`;
}

function fileRows({ changes }: Plan, { licensed }: Embedded): Row[] {
  return changes
    .filter(({ path }) => !licensed.some((template) => template.path === path))
    .map(({ path, before }) => [before ? "edited" : "added", path]);
}

function templateRows({ found, licensed, charts, plan }: Embedded): Row[] {
  const rows = [...new Set([...licensed, ...found])].map((template): Row => {
    const { path, kinds, leftAlone } = template;
    const what = `${path} (${kinds.join(", ") || "no workload seen"})`;
    if (licensed.includes(template))
      return [plan?.changes.some((each) => each.path === path) ? "wrapped" : "licensed", what];
    return leftAlone ? ["left alone", `${what}: ${leftAlone}`] : ["not licensed", what];
  });
  const packed = charts.flatMap((chart) => chart.packed).filter((path) => !/\/signet(-lib)?-\d[^/]*$/.test(path));
  return [
    ...rows,
    ...packed.map(
      (path): Row => ["left alone", `${path}: packed. If it is yours, embed its own folder and pack it again`],
    ),
  ];
}

/** The library is the same in every chart, and long. */
function diffOf({ path, before, after }: Change): string {
  if (path.endsWith(LIBRARY_FILE)) return "";
  const patch = createTwoFilesPatch(
    before ? path : "/dev/null",
    path,
    before?.toString() ?? "",
    after.toString(),
    undefined,
    undefined,
    { context: 2 },
  );
  return patch
    .replace(/^(Index: .*\n)?=+\n/, "")
    .split(/\r?\n/)
    .map(printable)
    .join("\n");
}

function uncounted(limit: string, { spec }: Product, path: string): string[] {
  if (countsWorkloads(own(spec.limits, limit) ?? {})) return [];
  return [
    `Nothing counts replicas toward ${quote(limit)} yet. Add "limits: {${limit}: {counts: Replicas}}" to the spec in ${path}, and run this again.`,
  ];
}

function toLimits(value: string, earlier?: string[]): string[] {
  if (/^[\w.,:/ -]*$/.test(value)) return commaSeparated(value, earlier);
  throw new InvalidArgumentError("Give a limit's name from the product.");
}

function toImage(text: string): Record<string, string> {
  const { path, tag, digest } = parseImage(text);
  const [registry = "", ...repository] = path;
  if (/^[\w.:/@-]+$/.test(text) && repository.length > 0 && path.every(Boolean)) {
    return { registry, repository: repository.join("/"), tag: tag ?? SIGNET_VERSION, ...(digest && { digest }) };
  }
  throw new InvalidArgumentError("Give it with its registry, such as registry.example.com/acme/signet:0.1.0.");
}
