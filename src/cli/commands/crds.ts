import { Command } from "commander";
import { parse } from "yaml";
import * as z from "zod/mini";
import licensedProducts from "../../../crds/licensedproducts.yaml";
import licenses from "../../../crds/licenses.yaml";
import type { KubeClient } from "../../kube/client.js";
import { kubeconfigOption, withCluster } from "../cluster-access.js";

const DEFINITIONS = {
  apiVersion: "apiextensions.k8s.io/v1",
  kind: "CustomResourceDefinition",
  plural: "customresourcedefinitions",
};

/** Helm 4 applies a chart's CRDs at every install, and would stop at a conflict with a manager of any other name. */
const FIELD_MANAGER = "helm";

const definitionSchema = z.looseObject({
  metadata: z.looseObject({
    name: z.string(),
    resourceVersion: z.optional(z.string()),
    annotations: z.optional(z.record(z.string(), z.string())),
  }),
});

type Definition = z.infer<typeof definitionSchema>;

export function command(): Command {
  return new Command("crds")
    .summary("install or upgrade Signet's CRDs")
    .description("Installs or upgrades Signet's CRDs. One that is as new in the cluster, or newer, is left alone.")
    .addOption(kubeconfigOption())
    .action(({ kubeconfig }: { kubeconfig?: string }) => withCluster(kubeconfig, upgradeAll));
}

async function upgradeAll(client: KubeClient): Promise<void> {
  for (const text of [licensedProducts, licenses]) {
    const ours = definitionSchema.parse(parse(text, { version: "1.1" }));
    process.stdout.write(`${ours.metadata.name}: ${await upgrade(client, ours)}\n`);
  }
}

async function upgrade(client: KubeClient, ours: Definition): Promise<string> {
  const theirs = z.optional(definitionSchema).parse(await client.get(DEFINITIONS, { name: ours.metadata.name }));
  if (theirs && revision(theirs) >= revision(ours)) return `left at revision ${revision(theirs)}`;
  // With the version that we read, the write fails if a newer release has got in between.
  const metadata = { ...ours.metadata, resourceVersion: theirs?.metadata.resourceVersion };
  await client.apply(DEFINITIONS, { ...ours, metadata }, { fieldManager: FIELD_MANAGER });
  return `${theirs ? "upgraded to" : "installed at"} revision ${revision(ours)}`;
}

function revision({ metadata }: Definition): number {
  return Number(metadata.annotations?.["signet.dev/crd-revision"]) || 0;
}
