import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const GO_MODULE_DIR = fileURLToPath(new URL(".", import.meta.url));

const goMod = readFileSync(new URL("go.mod", import.meta.url), "utf8");

function pinned(module: string): string {
  const version = new RegExp(`^(?:require|\\s)\\s*${module} (v\\S+)`, "m").exec(goMod)?.[1];
  if (!version) throw new Error(`scripts/cluster/go.mod does not require ${module}.`);
  return version;
}

/** go.mod is the one place that pins them. */
export const VERSIONS = {
  kubernetes: pinned("k8s.io/kubernetes"),
  etcd: pinned("go.etcd.io/etcd/server/v3"),
  helm: pinned("helm.sh/helm/v4"),
  kind: pinned("sigs.k8s.io/kind"),
};

/** Each program, with its Go package. */
export const PACKAGES = {
  "kube-apiserver": "k8s.io/kubernetes/cmd/kube-apiserver",
  etcd: "go.etcd.io/etcd/server/v3",
  kubectl: "k8s.io/kubernetes/cmd/kubectl",
  helm: "helm.sh/helm/v4/cmd/helm",
  "kube-controller-manager": "k8s.io/kubernetes/cmd/kube-controller-manager",
  "kube-scheduler": "k8s.io/kubernetes/cmd/kube-scheduler",
  kubelet: "k8s.io/kubernetes/cmd/kubelet",
  kind: "sigs.k8s.io/kind",
};

export type BinaryName = keyof typeof PACKAGES;
