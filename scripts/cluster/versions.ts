import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** Where a program comes from. The go.mod of its module is the one place that pins the version. */
export interface Program {
  readonly version: string;
  readonly moduleDir: string;
  readonly goPackage: string;
  /** Go variables to set at link time. */
  readonly stamps: Readonly<Record<string, string>>;
}

function pinned(folder: string, module: string, command = ""): Program {
  const moduleDir = fileURLToPath(new URL(folder, import.meta.url));
  const goMod = readFileSync(`${moduleDir}go.mod`, "utf8");
  const version = new RegExp(`^(?:require|\\s)\\s*${module} (v\\S+)`, "m").exec(goMod)?.[1];
  if (!version) throw new Error(`${moduleDir}go.mod does not require ${module}.`);
  return { version, moduleDir, goPackage: module + command, stamps: {} };
}

/** Unstamped, a server calls itself v0.0.0, and Helm's kubeVersion check fails. */
function kubernetes(folder: string, name: string): Program {
  const program = pinned(folder, "k8s.io/kubernetes", `/cmd/${name}`);
  const [major = "", minor = ""] = program.version.slice(1).split(".");
  const at = "k8s.io/component-base/version";
  return {
    ...program,
    stamps: { [`${at}.gitVersion`]: program.version, [`${at}.gitMajor`]: major, [`${at}.gitMinor`]: minor },
  };
}

/** Unstamped, Helm 3 renders for Kubernetes 1.20. */
function helm3(kubernetesVersion: string): Program {
  const program = pinned("oldest/helm/", "helm.sh/helm/v3", "/cmd/helm");
  const [major = "", minor = ""] = kubernetesVersion.slice(1).split(".");
  const stamps = ["chartutil", "lint/rules"].flatMap((at): [string, string][] => [
    [`helm.sh/helm/v3/pkg/${at}.k8sVersionMajor`, major],
    [`helm.sh/helm/v3/pkg/${at}.k8sVersionMinor`, minor],
  ]);
  return { ...program, stamps: Object.fromEntries(stamps) };
}

export const NEWEST = {
  "kube-apiserver": kubernetes("./", "kube-apiserver"),
  etcd: pinned("./", "go.etcd.io/etcd/server/v3"),
  kubectl: kubernetes("./", "kubectl"),
  helm: pinned("./", "helm.sh/helm/v4", "/cmd/helm"),
  "kube-controller-manager": kubernetes("./", "kube-controller-manager"),
  "kube-scheduler": kubernetes("./", "kube-scheduler"),
  kubelet: kubernetes("./", "kubelet"),
  kind: pinned("./", "sigs.k8s.io/kind"),
};

export type BinaryName = keyof typeof NEWEST;

const oldestApiServer = kubernetes("oldest/kubernetes/", "kube-apiserver");

/** The oldest versions that Signet claims. Today's etcd and kubectl serve with them. */
export const OLDEST: Partial<Record<BinaryName, Program>> = {
  "kube-apiserver": oldestApiServer,
  "kube-controller-manager": kubernetes("oldest/kubernetes/", "kube-controller-manager"),
  helm: helm3(oldestApiServer.version),
};

/** SIGNET_CLUSTER chooses the end of the range that a test cluster runs. */
export function programOf(name: BinaryName, env: NodeJS.ProcessEnv): Program {
  const end = env.SIGNET_CLUSTER || "newest";
  if (end !== "oldest" && end !== "newest") throw new Error(`SIGNET_CLUSTER is "${end}". Use oldest or newest.`);
  return (end === "oldest" ? OLDEST[name] : undefined) ?? NEWEST[name];
}
