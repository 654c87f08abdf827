// The mistakes that show only when a chart's objects are held against each other.
import { isDeepStrictEqual } from "node:util";
import type { LimitStatus } from "../../api/workload-status.js";
import { describeKey } from "../../license/product/keys.js";
import { type Product, ProductError, resolveProduct } from "../../license/product/product.js";
import { sortedSet } from "../../license/terms.js";
import type { Evaluation } from "../../license/verdict.js";
import { quote, quoteList } from "../../text/wording.js";
import type { CheckedWorkload } from "../check-workloads.js";
import { countsWorkloads } from "../limits.js";
import { ANNOTATIONS, LICENSE_LABEL, type Workload } from "../workload.js";
import { autoscalerMistakes } from "./autoscalers.js";
import { mayShareNamespace, type PlacedObject } from "./documents.js";
import type { Mistake } from "./mistake.js";
import { isEarlyHook, podMistakes } from "./pod-setup.js";
import type { Rendered, RenderedLicense } from "./rendered.js";
import { at, strayKeys } from "./stray-keys.js";

export interface Checked {
  rendered: Rendered;
  /** Whether a License, by its name, is among those that are checked. */
  wanted: (license: string) => boolean;
  product: Product;
  evaluation: Evaluation;
  workloads: readonly CheckedWorkload[];
  limits: readonly LimitStatus[];
}

/** Each mistake, with the object that it is in. */
export function chartMistakes(checked: Checked): [PlacedObject, Mistake][] {
  const { rendered, wanted, workloads, limits } = checked;
  const comesWithLicense = (name: string): boolean =>
    rendered.licenses.some(({ metadata, object }) => metadata.name === name && !isEarlyHook(object.value));
  const inWorkloads = [...rendered.workloads()]
    .filter(({ workload }) => workload.license === undefined || wanted(workload.license))
    .flatMap(({ workload, object }) =>
      [
        ...labelMistakes(workload, rendered.licenses),
        ...podMistakes(object.value, comesWithLicense),
        ...keyMistakes(object),
      ].map((mistake): [PlacedObject, Mistake] => [object, mistake]),
    );
  return [
    ...inWorkloads,
    ...unusedLicenses(checked),
    ...nothingLicensed(rendered),
    ...productMistakes(checked),
    ...uncountedLimits(checked),
    ...autoscalerMistakes(rendered.autoscalers, workloads, limits),
  ];
}

function labelMistakes({ license, namespace, owners }: Workload, licenses: readonly RenderedLicense[]): Mistake[] {
  const namesakes = licenses.filter(({ metadata }) => metadata.name === license);
  const isThere = namesakes.some(({ metadata }) => mayShareNamespace(namespace, metadata.namespace));
  if (license === undefined || isThere || owners.length > 0) return [];
  const elsewhere = namesakes[0]?.metadata.namespace;
  if (elsewhere) {
    const text = `it is in the namespace ${quote(namespace)}, but the License ${quote(license)} is in ${quote(elsewhere)}, and serves only that one. Install both into one namespace.`;
    return [{ code: "LicenseInOtherNamespace", certain: false, found: elsewhere, expected: namespace, text }];
  }
  const names = sortedSet(licenses.map(({ metadata }) => metadata.name));
  const remedy =
    names.length > 0
      ? `The input has ${quoteList(names)}. Correct the label; in a subchart, "signet-issuer embed" does.`
      : "Give that License with -f too, or add signet-lib.resources to the chart.";
  const text = `${LICENSE_LABEL} names the License ${quote(license)}, which is not in the input. ${remedy}`;
  return [{ code: "LicenseNotInInput", certain: false, found: license, expected: names.join(", ") || "none", text }];
}

function keyMistakes({ value }: PlacedObject): Mistake[] {
  return strayKeys(value).map(({ among, key, known }) => {
    const text = `${quote(key)} means nothing among ${among}. Those that do: ${quoteList(known)}.`;
    return { code: "KeyMisspelt", certain: false, found: key, expected: known.join(", "), text };
  });
}

function unusedLicenses({ rendered, wanted }: Checked): [PlacedObject, Mistake][] {
  const named = new Set([...rendered.workloads()].map(({ workload }) => workload.license));
  return rendered.licenses
    .filter(({ metadata: { name } }) => wanted(name) && !named.has(name))
    .map(({ object, metadata: { name } }) => {
      const text = `no workload in the input has the label ${LICENSE_LABEL}: ${name}. Add it, or wrap a template with "signet-issuer embed".`;
      return [object, { code: "LicenseUnused", certain: false, found: "none", expected: name, text }];
    });
}

function nothingLicensed(rendered: Rendered): [PlacedObject, Mistake][] {
  const [first, ...others] = rendered.workloads();
  if (!first || rendered.licenses.length > 0 || [first, ...others].some(({ workload }) => workload.license)) return [];
  const text =
    'neither it nor any other workload is licensed, and the input has no License. Run "signet-issuer embed".';
  return [[first.object, { code: "NothingLicensed", certain: false, found: "none", expected: LICENSE_LABEL, text }]];
}

function uncountedLimits({ rendered, workloads, limits }: Checked): [PlacedObject, Mistake][] {
  const [largest] = workloads.toSorted((one, other) => (other.workload.replicas ?? 0) - (one.workload.replicas ?? 0));
  if (!largest) return [];
  return limits
    .filter(
      ({ name, counts }) => countsWorkloads({ counts }) && !workloads.some((each) => each.countsToward.includes(name)),
    )
    .map(({ name }) => {
      const text = `neither it nor any other workload counts toward ${quote(name)}, so that limit holds nothing back. Annotate those that should with ${ANNOTATIONS.countsToward}, as "signet-issuer embed --counts-toward" does.`;
      const mistake: Mistake = { code: "NothingCountsToward", certain: false, found: "none", expected: name, text };
      return [rendered.objectOf(largest), mistake];
    });
}

function productMistakes({ rendered, product, evaluation }: Checked): [PlacedObject, Mistake][] {
  return rendered.products
    .filter(({ value }) => at(value, "metadata", "name") === product.name)
    .flatMap((object): [PlacedObject, Mistake][] => {
      try {
        const mistake = productDifference(resolveProduct(product.name, at(object.value, "spec")), product, evaluation);
        return mistake ? [[object, mistake]] : [];
      } catch (error) {
        if (!(error instanceof ProductError)) throw error;
        const text = `it cannot be used. ${error.message}`;
        return [[object, { code: "ProductNotUsable", certain: true, found: "invalid", expected: "valid", text }]];
      }
    });
}

/** The cluster goes by the chart's product, while this check went by the one that was given. */
function productDifference(inChart: Product, given: Product, { license }: Evaluation): Mistake | undefined {
  const [chart, wanted] = [fieldsOf(inChart), fieldsOf(given)];
  const differing = sortedSet([...chart.keys(), ...wanted.keys()]).filter(
    (field) => !isDeepStrictEqual(chart.get(field), wanted.get(field)),
  );
  if (differing.length === 0) return undefined;
  const usable = inChart.keys.filter(({ use, revoked }) => use === "license" && !revoked);
  const certain = !!license && !usable.some(({ fingerprint }) => fingerprint === license.key.fingerprint);
  const effect = certain ? ` It does not trust ${describeKey(license.key)}, which signed the license.` : "";
  const text = `it differs from --product in ${quoteList(differing)}.${effect} Run "signet-issuer embed" again, or give the chart's own product.`;
  return { code: "ProductDiffers", certain, found: differing.join(", "), expected: "no difference", text };
}

/** Keys go by what they are, however they are written. The library chart writes no limit as "unlimited". */
function fieldsOf({ spec: { jwks: _, ...spec }, keys }: Product): Map<string, unknown> {
  const trust = keys.map(({ fingerprint, id, use, revoked, signsUntil }) => [
    fingerprint,
    id,
    use,
    revoked,
    signsUntil,
  ]);
  const text = JSON.stringify({ ...spec, keys: sortedSet(trust.map(String)) }, (_, value: unknown) =>
    value === null ? "unlimited" : value,
  );
  return new Map(Object.entries(JSON.parse(text) as Record<string, unknown>));
}
