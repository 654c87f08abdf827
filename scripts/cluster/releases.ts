import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import semver from "semver";
import { extract } from "tar-stream";
import { parse as parseYaml } from "yaml";
import * as z from "zod";
import { type BinaryName, programOf } from "./versions.js";

const ENVTEST_INDEX = "https://raw.githubusercontent.com/kubernetes-sigs/controller-tools/HEAD/envtest-releases.yaml";
const HELM_RELEASES = "https://get.helm.sh";
const KUBERNETES_RELEASES = "https://dl.k8s.io/release";
const DOWNLOAD_TIMEOUT_MS = 15 * 60_000;

const ENVTEST_PROGRAMS: readonly string[] = ["kube-apiserver", "etcd", "kubectl"];
const OS = process.platform;
const ARCH = process.arch === "x64" ? "amd64" : process.arch;

export function hasRelease(name: BinaryName): boolean {
  return ENVTEST_PROGRAMS.includes(name) || name === "helm" || (name !== "kind" && OS === "linux");
}

/** Puts a published build of the program into a folder, with any others from its archive, once its hash matches. */
export async function downloadRelease(name: BinaryName, into: string, env: NodeJS.ProcessEnv): Promise<void> {
  if (!hasRelease(name)) throw new Error(`there is no download of ${name} for ${OS}.`);
  // envtest goes by the version of Kubernetes, whichever etcd it holds.
  const { version } = programOf(name === "etcd" ? "kubectl" : name, env);
  if (ENVTEST_PROGRAMS.includes(name)) {
    const { selfLink, hash } = await findEnvtest(env.SIGNET_ENVTEST_INDEX ?? ENVTEST_INDEX, version);
    await unpack(await downloadChecked(selfLink, "sha512", hash), ENVTEST_PROGRAMS, into);
  } else if (name === "helm") {
    const url = `${env.SIGNET_HELM_RELEASES ?? HELM_RELEASES}/helm-${version}-${OS}-${ARCH}.tar.gz`;
    await unpack(await downloadChecked(url, "sha256", await publishedHash(`${url}.sha256sum`)), [name], into);
  } else {
    const url = `${env.SIGNET_KUBERNETES_RELEASES ?? KUBERNETES_RELEASES}/${version}/bin/${OS}/${ARCH}/${name}`;
    const program = await downloadChecked(url, "sha256", await publishedHash(`${url}.sha256`));
    await writeFile(join(into, name), program, { mode: 0o755 });
  }
}

const archiveSchema = z.object({ hash: z.string(), selfLink: z.string() });
const indexSchema = z.object({ releases: z.record(z.string(), z.record(z.string(), archiveSchema)) });

/** envtest is not released for every patch of Kubernetes: any of the same minor version will do. */
async function findEnvtest(indexUrl: string, kubernetes: string): Promise<z.infer<typeof archiveSchema>> {
  const { releases } = indexSchema.parse(parseYaml((await download(indexUrl)).toString()));
  const minor = `${semver.major(kubernetes)}.${semver.minor(kubernetes)}`;
  const version = semver.maxSatisfying(Object.keys(releases), minor);
  const archive = version && releases[version]?.[`envtest-${version}-${OS}-${ARCH}.tar.gz`];
  if (!archive) throw new Error(`${indexUrl} lists no envtest ${minor} for ${OS}-${ARCH}.`);
  return archive;
}

async function publishedHash(url: string): Promise<string> {
  return (await download(url)).toString().trim().split(/\s/, 1).join("");
}

async function downloadChecked(url: string, algorithm: string, expected: string): Promise<Buffer> {
  const bytes = await download(url);
  if (createHash(algorithm).update(bytes).digest("hex") !== expected.toLowerCase()) {
    throw new Error(`${url} does not match its published ${algorithm} hash.`);
  }
  return bytes;
}

async function download(url: string): Promise<Buffer> {
  const response = await fetch(url, { signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS) }).catch((cause: unknown) => {
    throw new Error(`${url} cannot be reached.`, { cause });
  });
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  return Buffer.from(await response.arrayBuffer());
}

/** Takes the named files wherever they are in the archive. Its own paths are never written to. */
async function unpack(archive: Buffer, names: readonly string[], into: string): Promise<void> {
  const missing = new Set(names);
  const entries = extract();
  const saveEntries = async (): Promise<void> => {
    for await (const entry of entries) {
      const name = basename(entry.header.name);
      if (entry.header.type === "file" && missing.delete(name)) {
        await pipeline(entry, createWriteStream(join(into, name), { mode: 0o755 }));
      } else {
        entry.resume();
      }
    }
  };
  await Promise.all([pipeline(Readable.from(archive), createGunzip(), entries), saveEntries()]);
  if (missing.size > 0) throw new Error(`the archive lacks ${[...missing].join(", ")}.`);
}
