import { Command } from "commander";
import { reportCluster } from "../../customer/cluster-report.js";
import { kubeconfigOption, withCluster } from "../cluster-access.js";
import { type Output, outputOption } from "../options.js";
import { statusText } from "../status-text.js";
import { jsonText } from "../verdict-text.js";

interface Flags {
  kubeconfig?: string;
  namespace?: string;
  output: Output;
}

export function command(): Command {
  return new Command("status")
    .description("show the cluster's id, and its licenses with their findings")
    .option("-n, --namespace <namespace>", "only this one (default: all, or yours if you may not list them all)")
    .addOption(kubeconfigOption())
    .addOption(outputOption())
    .addHelpText("after", "\nIt reads no Secret. -o json is a report that you can send to support or to an audit.")
    .action(status);
}

async function status({ kubeconfig, namespace, output }: Flags): Promise<void> {
  const report = await withCluster(kubeconfig, (client, ownNamespace) =>
    reportCluster(client, { namespace, ownNamespace }, Date.now()),
  );
  process.stdout.write(output === "json" ? jsonText(report) : statusText(report));
}
