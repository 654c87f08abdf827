import { Command } from "commander";
import { formatTime, type Instant } from "../../api/time.js";
import { type BundleReport, verifyBundle } from "../../customer/delivery/bundle.js";
import { printable } from "../../text/wording.js";
import { atOption, clusterIdOption, type Output, outputOption, productOption } from "../options.js";
import { readProductFlag } from "../product-flag.js";
import { EXIT } from "../program.js";
import { withProgress } from "../progress.js";
import { jsonText, rowsText } from "../verdict-text.js";

interface Flags {
  product: string;
  at?: Instant;
  clusterId?: string;
  output: Output;
}

type Summary = Record<"bundleId" | "product" | "version" | "edition" | "licenseId", string> &
  Record<"customer" | "expiresAt" | "keyId", string | undefined> & { files: number; notes: string[] };

const MARKS = { passed: "ok     ", failed: "FAILED ", skipped: "skipped" };

export function command(): Command {
  const verify = new Command("verify")
    .description("check a delivery's checksums, signature, manifests, files and license; nothing is extracted")
    .argument("<path>", "the .tar.gz, with its .sig and CHECKSUMS.txt beside it, or the folder that holds them")
    .addOption(productOption().makeOptionMandatory())
    .addOption(atOption())
    .addOption(clusterIdOption())
    .addOption(outputOption())
    .addHelpText("after", "\nExits 0 if every check passes, 1 if not, and 2 for a wrong call or an unusable product.")
    .action(run);
  return new Command("bundle").description("check a vendor's delivery before installing it").addCommand(verify);
}

async function run(path: string, { product: file, at, clusterId, output }: Flags): Promise<void> {
  const product = await readProductFlag(file);
  const report = await withProgress((progress) =>
    verifyBundle(path, product, { now: at ?? Date.now(), clusterId }, progress),
  );
  const { archive, sha256, checks } = report;
  const summary = summaryOf(report);
  const json = { verified: summary !== undefined, archive, sha256, checks, ...summary };
  process.stdout.write(output === "json" ? jsonText(json) : reportText(report, summary, file));
  process.exitCode = summary ? EXIT.ok : EXIT.refused;
}

function summaryOf({ verified }: BundleReport): Summary | undefined {
  if (!verified) return undefined;
  const { bundle_id: bundleId, product, version, edition } = verified.bundle;
  const { licenseId, customer, expiresAt: end } = verified.terms;
  const { keyId, fileCount: files, notes } = verified;
  const expiresAt = end === undefined ? undefined : formatTime(end);
  return { bundleId, product, version, edition, licenseId, customer, expiresAt, keyId, files, notes };
}

function reportText({ archive, checks }: BundleReport, summary: Summary | undefined, productFile: string): string {
  const lines = checks.flatMap(({ name, result, problems }) => [
    `  ${MARKS[result]}  ${name}`,
    ...problems.map((problem) => `             ${problem}`),
  ]);
  const text = (all: readonly string[]): string => all.map((line) => `${printable(line)}\n`).join("");
  if (!summary) return text([`NOT VERIFIED: ${archive}. Install nothing from it.`, ...lines]);
  const rows = rowsText([
    ["Release", `${summary.product} ${summary.version}, ${summary.edition}`],
    ["License", summary.licenseId],
    ["Customer", summary.customer],
    ["Expires", summary.expiresAt ?? "never"],
    ["Signed by", summary.keyId],
  ]);
  const next = [
    "Next: unpack it into a new folder, and install the license:",
    `  mkdir unpacked && tar -xzf ${shellWord(archive)} -C unpacked`,
    `  signet secret ${shellWord(archive)} --product ${shellWord(productFile)} | kubectl apply -f -`,
  ];
  return [
    text([`Verified: ${archive}`, ...lines]),
    rows,
    text([...summary.notes.map((note) => `Note: ${note}`), ...next]),
  ].join("\n");
}

/** These lines get pasted into a shell, and an archive's name is the sender's choice. */
function shellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
