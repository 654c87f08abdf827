import { Command, InvalidArgumentError, Option } from "commander";
import { CLASS_PATTERN } from "../../api/license-resource.js";
import type { Instant } from "../../api/time.js";
import { checkInstallable } from "../../customer/installable.js";
import { mergePaths } from "../../customer/merge-paths.js";
import { CLIENT_SIDE_APPLY_BYTES, type Installation, licenseYaml, secretYaml } from "../../customer/resources.js";
import { isFault } from "../../license/reasons.js";
import { printable, quote } from "../../text/wording.js";
import { atOption, clusterIdOption, productOption, tierOption } from "../options.js";
import { readProductFlag } from "../product-flag.js";
import { EXIT, UsageError } from "../program.js";
import { withProgress } from "../progress.js";

interface Flags {
  product: string;
  name?: string;
  namespace?: string;
  secretName?: string;
  secretOnly?: boolean;
  manifestsConfigMap?: string;
  operatorClass?: string;
  enforcement?: "Warn" | "Deny";
  tier?: string;
  clusterId?: string;
  at?: Instant;
}

const LABEL = "[a-z0-9]([-a-z0-9]*[a-z0-9])?";
const objectName = matching(new RegExp(`^(?=.{1,253}$)${LABEL}(\\.${LABEL})*$`));
/** A License's name is also the value of its workloads' label. */
const licenseName = matching(new RegExp(`^(?=.{1,63}$)${LABEL}(\\.${LABEL})*$`));

export function command(): Command {
  return new Command("secret")
    .description('verify the vendor\'s files, and print their Secret and License for "kubectl apply -f -"')
    .argument("<path...>", "a folder, a license file or a delivery; a later one replaces its part of an earlier one")
    .addOption(productOption().makeOptionMandatory())
    .option("-n, --namespace <namespace>", "default: kubectl's", matching(new RegExp(`^(?=.{1,63}$)${LABEL}$`)))
    .option("--name <name>", "the License's name (default: the product's)", licenseName)
    .option("--secret-name <name>", "default: <name>-license", objectName)
    .option("--secret-only", "print no License, as when the vendor's chart has one")
    .option("--manifests-config-map <name>", "the ConfigMap that supplies the release's manifests", objectName)
    .option("--operator-class <class>", "the class of the operator that handles the License", matching(CLASS_PATTERN))
    .addOption(new Option("--enforcement <action>", "for the admission policy").choices(["Warn", "Deny"]))
    .addOption(tierOption())
    .addOption(clusterIdOption())
    .addOption(atOption())
    .addHelpText(
      "after",
      "\nPrints nothing and exits 1 unless the files verify. A license that starts later is accepted.",
    )
    .action(secret);
}

async function secret(paths: string[], flags: Flags): Promise<void> {
  const given = await readProductFlag(flags.product);
  const installation = installationOf(given.name, flags);
  const product = flags.manifestsConfigMap ? { ...given, spec: { ...given.spec, requireManifests: false } } : given;
  const destination = { now: flags.at ?? Date.now(), clusterId: flags.clusterId, tier: flags.tier };
  const files = await withProgress((progress) => mergePaths(paths, product, destination, progress));
  const checked = isFault(files) ? files : await checkInstallable(product, files, destination);
  if (isFault(checked)) {
    tell(`Refused (${checked.reason}): ${checked.message}`);
    process.exitCode = EXIT.refused;
    return;
  }
  const yaml = secretYaml(installation, checked.files);
  const { licenseId, customer } = checked.terms;
  tell(`Verified the license ${quote(licenseId)}${customer === undefined ? "" : ` for ${quote(customer)}`}.`);
  for (const note of checked.notes) tell(`Note: ${note}`);
  if (yaml.length > CLIENT_SIDE_APPLY_BYTES) tell('Note: A Secret of this size needs "kubectl apply --server-side".');
  process.stdout.write(flags.secretOnly ? yaml : `${yaml}---\n${licenseYaml(installation)}`);
}

function installationOf(product: string, flags: Flags): Installation {
  const { name = product, namespace, secretName = `${name}-license`, tier, enforcement, operatorClass } = flags;
  if (secretName === `${name}-signet`) {
    throw new UsageError(`The operator publishes the Secret ${secretName} itself. Give another --secret-name.`);
  }
  const manifestsConfigMapName = flags.manifestsConfigMap;
  return { name, namespace, spec: { product, secretName, manifestsConfigMapName, tier, enforcement, operatorClass } };
}

function matching(pattern: RegExp): (text: string) => string {
  return (text) => {
    if (pattern.test(text)) return text;
    throw new InvalidArgumentError("Kubernetes takes lower-case letters, digits and dashes here, and not too many.");
  };
}

function tell(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}
