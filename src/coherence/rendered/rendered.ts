// Objects on disk, as the cluster would hold them once they were applied.
import * as z from "zod/mini";
import { $ZodError } from "zod/v4/core";
import { API_VERSION } from "../../api/product-spec.js";
import { type Files, manifestsInConfigMap } from "../../license/files.js";
import { own } from "../../license/product/product.js";
import { type Fault, Rejection } from "../../license/reasons.js";
import { describeIssues } from "../../license/verify/input/schema.js";
import { quote } from "../../text/wording.js";
import { Inventory, licenseKeys } from "../inventory.js";
import { readWorkload, type WorkloadKind } from "../read-workload.js";
import { idOf, LICENSE_LABEL, type Subject, type Workload } from "../workload.js";
import { isAutoscaler } from "./autoscalers.js";
import { mayShareNamespace, type PlacedObject } from "./documents.js";

/** Other groups have kinds of the same names. */
const KINDS: Readonly<Record<string, WorkloadKind>> = {
  "apps/v1 Deployment": "Deployment",
  "apps/v1 StatefulSet": "StatefulSet",
  "apps/v1 DaemonSet": "DaemonSet",
  "batch/v1 Job": "Job",
  "batch/v1 CronJob": "CronJob",
  "v1 Pod": "Pod",
};

const text = z.nullish(z.string());
const entries = z.nullish(z.record(z.string(), z.string()));
const named = z.object({ name: z.string(), namespace: text });
const licenseSchema = z.object({
  metadata: named,
  spec: z.object({
    product: z.string(),
    tier: text,
    manifestsConfigMapName: text,
    enforcement: z.nullish(z.enum(["Warn", "Deny"])),
  }),
});
const configMapSchema = z.object({ data: entries, binaryData: entries });
const namedSchema = z.object({ metadata: named });
/** What runs Pods, and was not itself made by something else. */
const runsPodsSchema = z.object({
  metadata: z.object({ ownerReferences: z.optional(z.never()) }),
  spec: z
    .looseObject({})
    .check(z.refine((spec) => "template" in spec || "jobTemplate" in spec || "containers" in spec)),
});

export type RenderedLicense = z.infer<typeof licenseSchema> & { object: PlacedObject };

export class Rendered {
  readonly licenses: RenderedLicense[] = [];
  /** They have the label and run Pods, but are of no kind that is checked. */
  readonly passedOver: PlacedObject[] = [];
  readonly products: PlacedObject[] = [];
  readonly autoscalers: PlacedObject[] = [];
  /** Of any kind. */
  objectCount = 0;
  readonly #inventory = new Inventory();
  readonly #workloads = new Map<string, { workload: Workload; object: PlacedObject }>();
  readonly #configMaps: PlacedObject[] = [];

  /** A later object replaces an earlier one of its name. Throws a Rejection for one of ours that the cluster would refuse. */
  add(object: PlacedObject): void {
    const type = `${object.apiVersion} ${object.kind}`;
    const kind = own(KINDS, type);
    this.objectCount += 1;
    if (kind) this.#addWorkload(kind, object);
    else if (type === "v1 ConfigMap") this.#configMaps.push(object);
    else if (type === `${API_VERSION} License`)
      this.licenses.push({ ...read(object, (value) => licenseSchema.parse(value)), object });
    else if (type === `${API_VERSION} LicensedProduct`) this.products.push(object);
    else if (isAutoscaler(object)) this.autoscalers.push(object);
    else if (runsPodsSchema.safeParse(object.value).success && mentionsLabel(object.value))
      this.passedOver.push(object);
  }

  /** With the label or without. */
  workloads(): Iterable<{ workload: Workload; object: PlacedObject }> {
    return this.#workloads.values();
  }

  /** The workloads whose License's name passes, in any namespace. */
  subjects(wanted: (license: string) => boolean): Subject[] {
    const workloads = [...this.#workloads.values()].map(({ workload }) => workload);
    const keys = licenseKeys(workloads.filter(({ license }) => license !== undefined && wanted(license)));
    return keys.flatMap((key) => this.#inventory.subjects(key));
  }

  /** What the ConfigMap that a License names holds. Undefined if it names none, or one that is not here. */
  manifestsOf({
    metadata: { namespace },
    spec: { manifestsConfigMapName: name },
  }: RenderedLicense): Files | Fault | undefined {
    const configMap = this.#configMaps.findLast(({ value }) => {
      const metadata = namedSchema.safeParse(value).data?.metadata;
      return name && metadata?.name === name && mayShareNamespace(namespace, metadata.namespace);
    });
    if (!configMap) return undefined;
    const files = manifestsInConfigMap(read(configMap, (value) => configMapSchema.parse(value)));
    const message = `The ConfigMap ${quote(name ?? "")} holds no manifests. Put the release's signed manifests in it.`;
    return files ?? { reason: "ManifestMissing", message };
  }

  /** Pods may stand for a controller that is not in the input. */
  objectOf({ workload, pods }: Subject): PlacedObject {
    const [object] = [workload, ...pods].flatMap(
      (each) => this.#workloads.get(idOf(each.namespace, each))?.object ?? [],
    );
    if (!object) throw new Error(`${workload.kind} ${workload.name} is not of this input`);
    return object;
  }

  #addWorkload(kind: WorkloadKind, object: PlacedObject): void {
    try {
      const workload = read(object, (value) => readWorkload(kind, value));
      // Two objects with one generateName are two workloads.
      const generated = !namedSchema.safeParse(object.value).success;
      if (generated) workload.name += `<${this.objectCount}>`;
      this.#inventory.put(workload);
      this.#workloads.set(idOf(workload.namespace, workload), { workload, object });
    } catch (error) {
      // Someone else's object may be a patch or a fragment.
      if (mentionsLabel(object.value)) throw error;
    }
  }
}

function read<T>({ kind, value, place }: PlacedObject, parse: (value: unknown) => T): T {
  try {
    return parse(value);
  } catch (error) {
    if (!(error instanceof $ZodError)) throw error;
    const cause = `${place.file}:${place.line}: this ${kind} is not valid (${describeIssues(error)}).`;
    const hint = /received (number|boolean)/.test(cause) ? " A number in a label or an annotation needs quotes." : "";
    throw new Rejection("Malformed", `${cause} Correct it.${hint}`);
  }
}

/** Aliases can make a value contain itself. */
function mentionsLabel(value: unknown, seen = new Set<unknown>()): boolean {
  if (typeof value !== "object" || value === null || seen.has(value)) return false;
  seen.add(value);
  return LICENSE_LABEL in value || Object.values(value).some((inner) => mentionsLabel(inner, seen));
}
