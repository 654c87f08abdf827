// How Signet is set up in one workload's pod, and the mistakes that show there.
import * as z from "zod/mini";
import { quote } from "../../text/wording.js";
import { LICENSE_LABEL } from "../workload.js";
import type { Mistake } from "./mistake.js";
import { at, GATE_LABEL, INJECT_LABEL } from "./stray-keys.js";

const SIDECAR = "signet-sidecar";
const GATE = "signet-gate";
const DEFAULT_PORTS = { "--port": "7780", "--health-port": "7781" };

const text = z.nullish(z.string());
const list = <T extends z.ZodMiniType>(item: T): z.ZodMiniType<z.output<T>[]> =>
  z.pipe(
    z.nullish(z.array(item)),
    z.transform((items) => items ?? []),
  );
const secret = z.nullish(z.object({ secretName: text, optional: z.nullish(z.boolean()) }));
const containerSchema = z.object({
  name: z.string(),
  restartPolicy: text,
  args: list(z.coerce.string()),
  ports: list(z.object({ containerPort: z.coerce.string(), protocol: text })),
  volumeMounts: list(z.object({ name: z.string(), mountPath: z.string(), subPath: text })),
});
const podSpecSchema = z.object({
  hostNetwork: z.nullish(z.boolean()),
  initContainers: list(containerSchema),
  containers: list(containerSchema),
  volumes: list(z.object({ name: z.string(), secret })),
});

type Container = z.infer<typeof containerSchema>;
type PodSpec = z.infer<typeof podSpecSchema>;

interface Setup {
  spec: PodSpec;
  license: string | undefined;
  /** It runs before a release's other objects are applied. */
  isEarlyHook: boolean;
  /** Whether that License is one of those objects. */
  comesWithLicense: (license: string) => boolean;
}

/** `workload` is a Pod, or has a pod template. */
export function podMistakes(workload: unknown, comesWithLicense: Setup["comesWithLicense"]): Mistake[] {
  const pod = at(workload, "spec", "jobTemplate", "spec", "template") ?? at(workload, "spec", "template") ?? workload;
  const spec = podSpecSchema.safeParse(at(pod, "spec")).data;
  if (!spec) return [];
  const license = labelOf(pod, LICENSE_LABEL) ?? labelOf(workload, LICENSE_LABEL);
  const setup = { spec, license, isEarlyHook: isEarlyHook(workload), comesWithLicense };
  const ours = [...spec.initContainers, ...spec.containers].filter(({ name }) => name === SIDECAR || name === GATE);
  return [
    ...ours.flatMap((container) =>
      [volumeMistake, orderMistake, hookMistake, portMistake]
        .flatMap((find) => find(container, setup) ?? [])
        .map((mistake) => ({ ...mistake, container: container.name })),
    ),
    ...injectionMistakes(workload, pod),
    ...gateLabelMistakes(labelOf(pod, GATE_LABEL)),
  ];
}

export function isEarlyHook(object: unknown): boolean {
  const hooks = ["helm.sh/hook", "argocd.argoproj.io/hook"].map((key) => at(object, "metadata", "annotations", key));
  return /pre-install|PreSync/.test(hooks.filter((each) => typeof each === "string").join());
}

function labelOf(object: unknown, key: string): string | undefined {
  const value = at(object, "metadata", "labels", key);
  return typeof value === "string" || typeof value === "boolean" ? String(value) || undefined : undefined;
}

function flagOf({ args }: Container, flag: string): string | undefined {
  const joined = args.flatMap((arg, index) => (arg === flag ? `${flag}=${args[index + 1]}` : arg));
  return joined.findLast((arg) => arg.startsWith(`${flag}=`))?.slice(flag.length + 1);
}

function publishedVolume(container: Container, { volumes }: PodSpec): PodSpec["volumes"][number] | undefined {
  const folder = (path: string | undefined): string | undefined => path?.replace(/\/+$/, "");
  const mount = container.volumeMounts.find(
    ({ mountPath }) => folder(mountPath) === folder(flagOf(container, "--published")),
  );
  return volumes.find(({ name }) => name === mount?.name);
}

function volumeMistake(container: Container, { spec, license }: Setup): Mistake | undefined {
  const lacking = container.volumeMounts.find((mount) => !spec.volumes.some(({ name }) => name === mount.name));
  const folder = flagOf(container, "--published");
  const isMounted = container.volumeMounts.some(({ mountPath }) => folder?.startsWith(mountPath.replace(/\/+$/, "")));
  if (lacking || (folder !== undefined && !isMounted)) {
    const cause = lacking
      ? `it mounts the volume ${quote(lacking.name)}, which the pod lacks, so the cluster refuses the pod`
      : `it reads ${quote(folder ?? "")}, where nothing is mounted, so it never has a verdict`;
    const text = `${cause}. Add signet-lib.volume to the pod's volumes, or wrap the template with "signet-issuer embed".`;
    return { code: "VolumeMissing", certain: true, found: "none", expected: lacking?.name ?? folder ?? "", text };
  }
  const [found, expected] = [publishedVolume(container, spec)?.secret?.secretName, `${license}-signet`];
  if (!license || !found || found === expected) return undefined;
  const text = `it reads the Secret ${quote(found)}, but the labelled License publishes ${quote(expected)}. Name one License in both.`;
  return { code: "VolumeOfOtherLicense", certain: false, found, expected, text };
}

function orderMistake(container: Container, { spec }: Setup): Mistake | undefined {
  if (container.name !== SIDECAR || !container.args.includes("sidecar")) return undefined;
  const isInit = spec.initContainers.includes(container);
  if (isInit && container.restartPolicy === "Always") return undefined;
  const cause = isInit ? "it never ends, so the pod never starts" : "the app may start before it, and a Job never ends";
  const text = `${cause}. Make it an item of initContainers with restartPolicy: Always.`;
  const found = isInit ? "an init container" : "a container";
  return { code: "SidecarNotNative", certain: isInit, found, expected: "a native sidecar", text };
}

function hookMistake(container: Container, setup: Setup): Mistake | undefined {
  const volume = publishedVolume(container, setup.spec)?.secret;
  const license = volume?.secretName?.replace(/-signet$/, "") ?? setup.license;
  if (!setup.isEarlyHook || !license || !setup.comesWithLicense(license)) return undefined;
  const isGate = container.name === GATE;
  const certain = isGate || (!!volume && !volume.optional);
  const effect = certain ? "a first install never gets past it" : "on a first install it waits, and has no verdict";
  const text = `this hook runs before the License ${quote(license)} exists, so ${effect}. Take the container off, or make it a post-install hook.`;
  return {
    code: isGate ? "GateInHook" : "SidecarInHook",
    certain,
    found: "pre-install",
    expected: "post-install",
    text,
  };
}

function portMistake(container: Container, { spec }: Setup): Mistake | undefined {
  if (container.name !== SIDECAR) return undefined;
  const ours = Object.entries(DEFAULT_PORTS).map(([flag, port]) => flagOf(container, flag) ?? port);
  const taken = spec.containers
    .filter((other) => other !== container)
    .flatMap(({ ports }) => ports)
    .find(({ containerPort, protocol }) => ours.includes(containerPort) && (protocol ?? "TCP") === "TCP");
  if (!taken && !spec.hostNetwork) return undefined;
  const text = taken
    ? `the app has its port ${taken.containerPort} too. Move the sidecar's, with global.signet.sidecar.port and .healthPort.`
    : "on the host's network, a second sidecar on the node would want the same ports. Run at most one such pod on a node.";
  return {
    code: "PortTaken",
    certain: false,
    found: taken?.containerPort ?? "hostNetwork",
    expected: "a free port",
    text,
  };
}

function injectionMistakes(workload: unknown, pod: unknown): Mistake[] {
  const found = labelOf(pod, INJECT_LABEL) ?? labelOf(workload, INJECT_LABEL);
  if (found === undefined) return [];
  const remedy = [
    !/^signet(-|$)/.test(found) &&
      `Its value is the operator's name, "signet" or "signet-CLASS", and not ${quote(found)}.`,
    !labelOf(pod, INJECT_LABEL) && "Put it on the pod template.",
    !labelOf(pod, LICENSE_LABEL) && `The pod needs the label ${LICENSE_LABEL} as well.`,
  ].filter(Boolean);
  const text = `${INJECT_LABEL} injects nothing here. ${remedy.join(" ")}`;
  return remedy.length > 0 ? [{ code: "InjectLabelWrong", certain: false, found, expected: "signet", text }] : [];
}

function gateLabelMistakes(found: string | undefined): Mistake[] {
  if (found === undefined || found === "true" || found === "false") return [];
  const text = `${GATE_LABEL} is ${quote(found)}, which adds no gate. Make it "true".`;
  return [{ code: "GateLabelWrong", certain: false, found, expected: "true", text }];
}
