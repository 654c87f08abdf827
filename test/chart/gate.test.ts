// How the gate learns the tier and the features that its workload states.
import { expect, test } from "vitest";
import { exampleChart } from "../support/example-chart.js";
import { render } from "../support/helm.js";

const ofPod = (key: string) => ({
  valueFrom: { fieldRef: { fieldPath: `metadata.annotations['signet.dev/${key}']` } },
});
const needs = (tier: object, features: object) => [
  { name: "SIGNET_RELEASE", value: "2.4.0" },
  { name: "SIGNET_NEEDS_TIER", ...tier },
  { name: "SIGNET_NEEDS_FEATURES", ...features },
];
const stating = (tier: string | null, features?: string) => ({
  annotations: { "signet.dev/tier": tier, "signet.dev/features": features },
});
const pod = { metadata: stating("inner", "inner"), spec: { containers: [{ name: "app", image: "app" }] } };

async function gateOf(kind: string, metadata: object, spec: object) {
  const workload = JSON.stringify({ apiVersion: "v1", kind, metadata: { name: "wrapped", ...metadata }, spec });
  const template = `{{- include "signet-lib.licensed" (list . "w" (dict "gate" true)) }}\n{{- define "w" }}\n${workload}\n{{- end }}`;
  const objects = await render(await exampleChart({ "templates/wrapped.yaml": template }));
  const found = objects.find((each) => each.metadata.name === "wrapped");
  return (found.spec.jobTemplate?.spec.template ?? found.spec.template ?? found).spec.initContainers[0];
}

test("the library's gate reads its pod's annotations, and has only the released flags", async () => {
  const objects = await render(await exampleChart(), { gate: true });
  const [gate] = objects.find(({ kind }) => kind === "Deployment").spec.template.spec.initContainers;
  expect(gate.env).toEqual(needs(ofPod("tier"), ofPod("features")));
  expect(gate.args).toEqual(["gate", "--published=/var/run/signet", "--wait=120"]);
});

test.each([
  ["Deployment", {}, { template: pod }, needs(ofPod("tier"), ofPod("features"))],
  ["Deployment", stating(null, " "), { template: pod }, needs(ofPod("tier"), ofPod("features"))],
  ["Deployment", stating(" site "), { template: pod }, needs({ value: "site" }, ofPod("features"))],
  ["Pod", stating("site", "a,$(B)"), pod.spec, needs({ value: "site" }, { value: "a,$$(B)" })],
  [
    "CronJob",
    stating("site"),
    { jobTemplate: { metadata: stating("job", "ha,sso"), spec: { template: pod } } },
    needs({ value: "site" }, { value: "ha,sso" }),
  ],
])("the wrapper passes on the outermost that a %s with %j states", async (kind, metadata, spec, env) => {
  expect((await gateOf(kind, metadata, spec)).env).toEqual(env);
});
