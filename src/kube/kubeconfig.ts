import { existsSync, readFileSync } from "node:fs";
import { isIPv6 } from "node:net";
import { delimiter, dirname, join, resolve } from "node:path";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import type { Cluster } from "@kubernetes/client-node/dist/config_types.js";
import { parse as parseYaml } from "yaml";
import * as z from "zod/mini";
import { type Environment, parseProxy, proxyFor } from "./proxy.js";

export interface ConfigSource {
  /** The value of --kubeconfig. */
  readonly kubeconfig?: string | undefined;
  readonly env: Environment;
  /** Falls back to ~/.kube/config: right for a person's command, wrong for a server. */
  readonly homeConfig?: boolean;
  /** Where the pod's service account is mounted. */
  readonly serviceAccountDir?: string;
}

export interface LoadedConfig {
  readonly config: KubeConfig;
  /** Kept apart, since the library ignores a kubeconfig's `tokenFile` and cannot be told to read a token again. */
  readonly tokenFile: string | undefined;
}

const SERVICE_ACCOUNT_DIR = "/var/run/secrets/kubernetes.io/serviceaccount";

export function loadConfig(source: ConfigSource): LoadedConfig {
  const { kubeconfig, env, homeConfig, serviceAccountDir = SERVICE_ACCOUNT_DIR } = source;
  if (kubeconfig) return fromFiles([kubeconfig], env);
  if (env.KUBECONFIG) {
    // Like kubectl, pass over missing files, unless all are missing.
    const listed = env.KUBECONFIG.split(delimiter).filter(Boolean);
    const present = listed.filter((file) => existsSync(file));
    return fromFiles(present.length > 0 ? present : listed, env);
  }
  if (env.KUBERNETES_SERVICE_HOST && existsSync(join(serviceAccountDir, "token"))) {
    return fromServiceAccount(env.KUBERNETES_SERVICE_HOST, env.KUBERNETES_SERVICE_PORT ?? "443", serviceAccountDir);
  }
  const home = env.HOME ?? env.USERPROFILE;
  const homeFile = homeConfig && home ? join(home, ".kube", "config") : undefined;
  if (homeFile && existsSync(homeFile)) return fromFiles([homeFile], env);
  throw new Error(
    "No cluster to connect to: pass --kubeconfig, set KUBECONFIG, or run in a pod that mounts its service account token.",
  );
}

/** Never through a proxy: the variables are often injected into every pod, with a NO_PROXY that lacks this address. */
function fromServiceAccount(host: string, port: string, dir: string): LoadedConfig {
  const name = "pod";
  const server = `https://${isIPv6(host) ? `[${host}]` : host}:${port}`;
  const namespaceFile = join(dir, "namespace");
  const namespace = existsSync(namespaceFile) ? readFileSync(namespaceFile, "utf8").trim() : undefined;
  const config = new KubeConfig();
  config.loadFromOptions({
    clusters: [{ name, server, caFile: join(dir, "ca.crt"), skipTLSVerify: false }],
    users: [{ name }],
    contexts: [{ name, cluster: name, user: name, namespace }],
    currentContext: name,
  });
  return { config, tokenFile: join(dir, "token") };
}

/** Merges as kubectl does: the first file to define a name wins. */
function fromFiles(paths: readonly string[], env: Environment): LoadedConfig {
  const files = paths.map(readKubeconfig);
  const config = new KubeConfig();
  config.loadFromOptions({
    clusters: files.flatMap((file) => file.config.clusters),
    users: files.flatMap((file) => file.config.users),
    contexts: files.flatMap((file) => file.config.contexts),
    currentContext: files.map((file) => file.config.currentContext).find(Boolean) ?? "",
  });
  const current = config.getCurrentCluster();
  config.clusters = config.clusters.map((cluster) => (cluster === current ? withProxy(cluster, env) : cluster));
  const user = config.getCurrentUser();
  const userFile = user ? files.find((file) => file.config.users.includes(user)) : undefined;
  return { config, tokenFile: user ? userFile?.tokenFiles.get(user.name) : undefined };
}

/** As in kubectl, `proxy-url` comes first, and NO_PROXY does not apply to it. */
function withProxy(cluster: Cluster, env: Environment): Cluster {
  const { server, proxyUrl } = cluster;
  if (proxyUrl?.startsWith("socks4") || !URL.canParse(server)) return cluster;
  const proxy = proxyUrl ? parseProxy(proxyUrl, "The kubeconfig's proxy-url") : proxyFor(new URL(server), env);
  return proxy ? { ...cluster, proxyUrl: proxy.href } : cluster;
}

const userSchema = z.object({ name: z.string(), user: z.nullish(z.object({ tokenFile: z.optional(z.string()) })) });
const tokenFilesSchema = z.object({ users: z.nullish(z.array(userSchema)) });

function readKubeconfig(path: string): { config: KubeConfig; tokenFiles: Map<string, string> } {
  const config = new KubeConfig();
  const tokenFiles = new Map<string, string>();
  try {
    const document: unknown = parseYaml(readFileSync(path, "utf8"), { logLevel: "error" });
    if (document === null) return { config, tokenFiles };
    config.loadFromFile(resolve(path));
    for (const { name, user } of tokenFilesSchema.parse(document).users ?? []) {
      if (user?.tokenFile) tokenFiles.set(name, resolve(dirname(path), user.tokenFile));
    }
    return { config, tokenFiles };
  } catch (error) {
    // A parser's message quotes the file, which holds credentials.
    const cause = error instanceof Error && "syscall" in error ? error.message : "it is not a valid kubeconfig";
    throw new Error(`Cannot read ${path}: ${cause}. Check it with "kubectl config view".`);
  }
}
