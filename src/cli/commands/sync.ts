import { Command } from "commander";
import { type ClusterTargets, targetsOf } from "../../customer/sync/cluster-stores.js";
import { type DownloadOptions, download, shown } from "../../customer/sync/download.js";
import { licenseFolder, productFile } from "../../customer/sync/file-stores.js";
import { type ProductStore, syncKeys } from "../../customer/sync/keys.js";
import { type ListStore, syncRevocations } from "../../customer/sync/revocations.js";
import { SyncError } from "../../customer/sync/sync-error.js";
import { readSmallFile } from "../../disk/file-access.js";
import type { Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { Rejection } from "../../license/reasons.js";
import { plural, printable, quoteList } from "../../text/wording.js";
import { kubeconfigOption, withCluster } from "../cluster-access.js";
import { productOption, wholeNumber } from "../options.js";
import { readProductFlag } from "../product-flag.js";
import { EXIT, UsageError } from "../program.js";

interface Flags {
  license?: string;
  namespace?: string;
  kubeconfig?: string;
  product?: string;
  into?: string;
  signatureUrl?: string;
  caFile?: string;
  timeout: number;
}

const MAX_CA_BYTES = 4 * 1024 * 1024;

export function command(): Command {
  const keys = fetching("keys", "a JWKS")
    .description("add the new keys of the vendor's JWKS to a License's product, or to a product file")
    .action(reporting(keysCommand));
  const revocations = fetching("revocations", "revocations.json")
    .description("put the vendor's signed revocation list into a License's Secret, or into a folder")
    .option("--into <folder>", "the license's folder to update; needs --product")
    .option("--signature-url <url>", "default: the list's address, with .sig for .json")
    .action(reporting(revocationsCommand));
  return new Command("sync")
    .description("fetch keys or a revocation list over HTTPS; the only command that leaves the cluster")
    .addCommand(keys)
    .addCommand(revocations);
}

function fetching(name: string, what: string): Command {
  return new Command(name)
    .argument("<url>", `the HTTPS address of ${what}`)
    .option("--license <name>", "the License in the cluster")
    .option("-n, --namespace <namespace>", "its namespace (default: the context's, or the pod's)")
    .addOption(kubeconfigOption())
    .addOption(productOption())
    .option("--ca-file <file>", "trust only these certificate authorities; NODE_EXTRA_CA_CERTS adds to the usual ones")
    .option("--timeout <seconds>", "for each download", wholeNumber(1, 600), 30)
    .addHelpText("after", "\nExits 0 if it is now up to date. On any failure nothing changes.");
}

async function keysCommand(address: string, flags: Flags): Promise<string> {
  const url = toUrl(address);
  const into = async (store: ProductStore): Promise<string> => {
    const added = await syncKeys(await download(url, await downloadOptions(flags)), shown(url), store);
    return added.length === 0 ? `No new key for ${store.name}.` : `Added ${quoteList(added)} to ${store.name}.`;
  };
  const { license, product } = flags;
  if (license !== undefined && product === undefined)
    return inCluster(license, flags, (found) => into(found.productStore()));
  if (license === undefined && product !== undefined) return into(productFile(product));
  throw new UsageError("Say what to update, with either --license NAME or --product FILE.");
}

async function revocationsCommand(address: string, flags: Flags): Promise<string> {
  const urls = listUrls(address, flags.signatureUrl);
  const into = async (store: ListStore, product: Product): Promise<string> => {
    const { list, changed } = await syncRevocations(await downloadAll(urls, flags), product, store);
    const what = `list ${list.sequence}, which revokes ${plural(list.revoked.length, "license")}`;
    return changed ? `Put ${what}, into ${store.name}.` : `Nothing new: ${store.name} has ${what}.`;
  };
  const { license, into: folder } = flags;
  const product = flags.product === undefined ? undefined : await readProductFlag(flags.product);
  if (license !== undefined && folder === undefined) {
    return inCluster(license, flags, async (found) => into(found.listStore(), product ?? (await found.product())));
  }
  if (license === undefined && folder !== undefined && product) return into(licenseFolder(folder), product);
  throw new UsageError("Say what to update, with either --license NAME, or --into FOLDER and --product FILE.");
}

function inCluster(name: string, flags: Flags, work: (targets: ClusterTargets) => Promise<string>): Promise<string> {
  return withCluster(flags.kubeconfig, async (client, own) =>
    work(await targetsOf(client, { name, namespace: flags.namespace ?? own })),
  );
}

function listUrls(address: string, signatureAddress: string | undefined): Record<string, URL> {
  const [list, signature] = [toUrl(address), toUrl(signatureAddress ?? address)];
  if (signatureAddress === undefined) signature.pathname = `${list.pathname.replace(/\.json$/, "")}.sig`;
  return { "revocations.json": list, "revocations.sig": signature };
}

async function downloadAll(urls: Record<string, URL>, flags: Flags): Promise<Files> {
  const [options, files] = [await downloadOptions(flags), new Map<string, Uint8Array>()];
  for (const [name, url] of Object.entries(urls)) files.set(name, await download(url, options));
  return files;
}

async function downloadOptions({ caFile, timeout }: Flags): Promise<DownloadOptions> {
  const ca = caFile === undefined ? undefined : await readSmallFile(caFile, MAX_CA_BYTES);
  return { timeoutSeconds: timeout, ca, env: process.env };
}

function toUrl(address: string): URL {
  if (URL.canParse(address) && new URL(address).protocol === "https:") return new URL(address);
  throw new UsageError("The address must start with https://, or anyone on the way could answer in the vendor's name.");
}

function reporting(
  sync: (address: string, flags: Flags) => Promise<string>,
): (address: string, flags: Flags) => Promise<void> {
  return async (address, flags) => {
    try {
      process.stdout.write(`${printable(await sync(address, flags))}\n`);
    } catch (error) {
      if (!(error instanceof SyncError || error instanceof Rejection)) throw error;
      process.stderr.write(`signet: ${printable(error.message)} Nothing was changed.\n`);
      process.exitCode = EXIT.refused;
    }
  };
}
