import { isDeepStrictEqual } from "node:util";
import { Command } from "commander";
import type { Instant } from "../../api/time.js";
import { assumeLicense, withoutClaims } from "../../coherence/rendered/any-customer.js";
import { objectsIn } from "../../coherence/rendered/documents.js";
import { Rendered, type RenderedLicense } from "../../coherence/rendered/rendered.js";
import { reportOn } from "../../coherence/rendered/report.js";
import { readLicensePath } from "../../disk/license-files.js";
import { intendedTier } from "../../disk/license-source.js";
import { readObjectFiles } from "../../disk/object-files.js";
import { evaluate } from "../../license/evaluate.js";
import { type Artifacts, artifactsOf, type Files } from "../../license/files.js";
import { isFault, Rejection } from "../../license/reasons.js";
import { printable, quote, quoteList } from "../../text/wording.js";
import { isTypo, reportText } from "../check-text.js";
import { collectEarly } from "../heap.js";
import { atOption, clusterIdOption, type Output, outputOption, productOption, tierOption } from "../options.js";
import { readProductFlag } from "../product-flag.js";
import { EXIT, UsageError } from "../program.js";
import { jsonText } from "../verdict-text.js";
import { readLicenseArgument } from "./verify.js";

interface Flags {
  filename: string[];
  product: string;
  license?: string | false;
  release?: string;
  strict?: boolean;
  name?: string;
  at?: Instant;
  tier?: string;
  clusterId?: string;
  output: Output;
}

export function command(): Command {
  return new Command("check")
    .description("check Kubernetes manifests against a license and its signed product manifest")
    .requiredOption(
      "-f, --filename <path>",
      "a YAML or JSON file of up to 32 MiB, a folder of them, or - for standard input; repeatable",
      (path: string, earlier: string[] | undefined) => [...(earlier ?? []), path],
    )
    .addOption(productOption().makeOptionMandatory())
    .option("--license <path>", "a license file, a folder of the vendor's files, or - for standard input")
    .option("--no-license", "check for any customer; with --tier, against that tier's defaults in the product")
    .option("--release <folder>", "the signed product manifest to hold images to; alone, it implies --no-license")
    .option("--strict", "fail on every mistake in the chart, also where it may work all the same")
    .option("--name <license>", "check only the workloads that are labelled with this License")
    .addOption(atOption())
    .addOption(tierOption())
    .addOption(clusterIdOption())
    .addOption(outputOption())
    .addHelpText(
      "after",
      "\nExits 0 if all agrees; 1 on a finding, a counted limit exceeded, or if nothing is granted;\nand 2 for a wrong call or unreadable input.",
    )
    .action((flags: Flags) =>
      check(flags).catch((error: unknown) => {
        throw error instanceof Rejection ? new UsageError(error.message) : error;
      }),
    );
}

async function check(flags: Flags): Promise<void> {
  if (flags.license === "-" && flags.filename.includes("-")) {
    throw new UsageError("-f and --license cannot both read standard input. Give one of them a path.");
  }
  const product = await readProductFlag(flags.product);
  const release = flags.release === undefined ? undefined : await readRelease(flags.release);
  const path = flags.license ?? (release ? false : undefined);
  const artifacts = path === false ? undefined : await readLicenseArgument(path, product);
  const rendered = await readRendered(flags.filename);
  const wanted = (name: string): boolean => {
    if (flags.name !== undefined) return name === flags.name;
    const namesakes = rendered.licenses.filter(({ metadata }) => metadata.name === name);
    return namesakes.length === 0 || namesakes.some(({ spec }) => spec.product === product.name);
  };
  const licenses = rendered.licenses.filter(({ metadata }) => wanted(metadata.name));
  const stated = statedBy(licenses, rendered);
  const subjects = rendered.subjects(wanted);
  if (flags.name !== undefined && licenses.length + subjects.length === 0) {
    say(`No active workload in the input belongs to a License ${quote(flags.name)}. Check --name.`);
  }

  const facts = { tier: flags.tier ?? stated.tier ?? intendedTier(product, process.env), clusterId: flags.clusterId };
  const manifests = release ?? stated.manifests ?? artifacts?.manifests;
  const evaluation = artifacts
    ? await evaluate(product, { ...artifacts, manifests }, facts, flags.at ?? Date.now())
    : await assumeLicense(product, facts.tier, manifests);
  const held = artifacts || facts.tier !== undefined ? subjects : subjects.map(withoutClaims);
  const report = reportOn({ rendered, wanted, subjects: held, product, evaluation, strict: flags.strict ?? false });

  for (const { file, line, message } of report.notes.filter(isTypo)) say(`${file}:${line}: ${message}`);
  for (const { metadata, spec } of rendered.licenses.filter((each) => !licenses.includes(each))) {
    say(`The License ${quote(metadata.name)}, of the product ${quote(spec.product)}, and its workloads are left out.`);
  }
  const configMap = licenses[0]?.spec.manifestsConfigMapName;
  if (configMap && !stated.manifests && !release) {
    say(`The ConfigMap ${quote(configMap)} is not in the input. Any manifests beside the license are used instead.`);
  }
  process.stdout.write(flags.output === "json" ? jsonText(report) : reportText(report));
  process.exitCode = report.ok ? EXIT.ok : EXIT.refused;
}

async function readRelease(folder: string): Promise<Files> {
  const { manifests } = artifactsOf(await readLicensePath(folder));
  if (manifests && !isFault(manifests) && manifests.has("product-manifest.json")) return manifests;
  throw new UsageError(`${folder} has no product-manifest.json. Give the folder that "signet-issuer manifest" wrote.`);
}

async function readRendered(paths: readonly string[]): Promise<Rendered> {
  collectEarly();
  const rendered = new Rendered();
  for await (const { name, bytes } of readObjectFiles(paths, process.stdin)) {
    for (const object of objectsIn(bytes, name)) rendered.add(object);
  }
  for (const { apiVersion, kind, place } of rendered.passedOver) {
    say(
      `${place.file}:${place.line}: ${quote(`${apiVersion} ${kind}`)} has the label, but is no kind that is checked.`,
    );
  }
  if (rendered.objectCount > 0) return rendered;
  // A `helm template` that fails writes nothing to the pipe, and that must not pass.
  throw new UsageError("The input holds no Kubernetes object. Check the path, or the command that renders it.");
}

/** What the Licenses in the input say of the installation. */
function statedBy(
  licenses: readonly RenderedLicense[],
  rendered: Rendered,
): Pick<Artifacts, "manifests"> & { tier?: string | undefined } {
  const [first = {}, ...others] = licenses.map((license) => ({
    tier: license.spec.tier ?? undefined,
    manifests: rendered.manifestsOf(license),
  }));
  if (others.every((other) => isDeepStrictEqual(other, first))) return first;
  const names = quoteList(licenses.map(({ metadata }) => metadata.name));
  throw new UsageError(`The Licenses ${names} differ in tier or manifests. Check one at a time, with --name or -f.`);
}

function say(text: string): void {
  process.stderr.write(`signet: ${printable(text)}\n`);
}
