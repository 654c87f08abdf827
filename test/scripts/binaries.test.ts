import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { pack } from "tar-stream";
import { expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { cacheDir, ensureBinaries } from "../../scripts/cluster/binaries.js";
import { NEWEST, OLDEST } from "../../scripts/cluster/versions.js";

const ARCH = process.arch === "x64" ? "amd64" : process.arch;
const PLATFORM = `${process.platform}-${ARCH}`;
const hash = (algorithm: string, bytes: Buffer | string) => createHash(algorithm).update(bytes).digest("hex");
const script = (says: string) => `#!/bin/sh\necho ${says}\n`;
const outputOf = (program: string, ...args: string[]) => execFileSync(program, args, { encoding: "utf8" }).trim();

function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), "signet-binaries-"));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  return dir;
}

function folderWith(dir: string, ...names: string[]) {
  mkdirSync(dir, { recursive: true });
  for (const name of names) writeFileSync(join(dir, name), script(name), { mode: 0o755 });
  return dir;
}

async function archiveOf(...paths: string[]) {
  const tar = pack();
  for (const name of paths) tar.entry({ name }, script(name));
  tar.finalize();
  return gzipSync(await buffer(tar));
}

/** A user with no Go and an empty cache, for whom every release is on a local server. */
async function userWithoutGo() {
  const files = new Map<string, Buffer | string>();
  const server = createServer(({ url = "" }, response) =>
    response.writeHead(files.has(url) ? 200 : 404).end(files.get(url)),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const env = {
    XDG_CACHE_HOME: tempDir(),
    SIGNET_ENVTEST_INDEX: `${url}/index.yaml`,
    SIGNET_HELM_RELEASES: url,
    SIGNET_KUBERNETES_RELEASES: url,
  };
  const publishEnvtest = (archive: Buffer, version = NEWEST.kubelet.version.replace(/\d+$/, "0")) => {
    const entry = { hash: hash("sha512", archive), selfLink: `${url}/envtest.tar.gz` };
    files.set("/envtest.tar.gz", archive);
    files.set(
      "/index.yaml",
      stringify({ releases: { [version]: { [`envtest-${version}-${PLATFORM}.tar.gz`]: entry } } }),
    );
  };
  return { env, files, publishEnvtest };
}

const envtestArchive = () => archiveOf("envtest/etcd", "envtest/kubectl", "envtest/kube-apiserver", "../stray");

test("KUBEBUILDER_ASSETS comes before the cache, and only kind is taken from PATH", async () => {
  const { env: base } = await userWithoutGo();
  const env = {
    ...base,
    KUBEBUILDER_ASSETS: folderWith(tempDir(), "etcd"),
    PATH: folderWith(tempDir(), "kind", "helm"),
  };
  const cache = folderWith(cacheDir(env), "etcd", "helm", "kind");
  expect(await ensureBinaries(["etcd", "helm", "kind"], { env })).toEqual({
    etcd: join(env.KUBEBUILDER_ASSETS, "etcd"),
    helm: join(cache, "helm"),
    kind: join(env.PATH, "kind"),
  });
});

test("ensure.ts prints one folder for programs from several, and refuses an unknown name", async () => {
  const env = { ...(await userWithoutGo()).env, KUBEBUILDER_ASSETS: folderWith(tempDir(), "etcd") };
  folderWith(cacheDir(env), "helm");
  const ensure = (...names: string[]) =>
    spawnSync(process.execPath, ["--import=tsx", "scripts/cluster/ensure.ts", ...names], { env, encoding: "utf8" });
  const folder = ensure("etcd", "helm").stdout.trim();
  expect(readdirSync(folder)).toEqual(["etcd", "helm"]);
  expect(realpathSync(join(folder, "etcd"))).toBe(realpathSync(join(env.KUBEBUILDER_ASSETS, "etcd")));
  expect(ensure("helm").stdout.trim()).toBe(cacheDir(env));
  expect(ensure("emacs")).toMatchObject({ status: 2, stderr: expect.stringContaining("Names: kube-apiserver") });
});

test("with no Go, envtest's archive is unpacked, also by two at once, and then served from the cache", async () => {
  const { env, files, publishEnvtest } = await userWithoutGo();
  publishEnvtest(await envtestArchive());
  await Promise.all([ensureBinaries(["etcd"], { env }), ensureBinaries(["etcd"], { env })]);
  files.clear();
  expect(outputOf((await ensureBinaries(["kubectl"], { env })).kubectl)).toBe("envtest/kubectl");
  expect(readdirSync(cacheDir(env))).toEqual(["etcd", "kube-apiserver", "kubectl"]);
});

test("an archive that is altered, incomplete or of another version leaves nothing in the cache", async () => {
  const { env, files, publishEnvtest } = await userWithoutGo();
  const ensure = () => ensureBinaries(["etcd"], { env });
  await expect(ensure()).rejects.toThrow(/answered 404\.\nInstall Go/);
  publishEnvtest(await envtestArchive(), "v1.20.0");
  await expect(ensure()).rejects.toThrow("lists no envtest");
  publishEnvtest(await archiveOf("etcd"));
  await expect(ensure()).rejects.toThrow("lacks kube-apiserver, kubectl");
  files.set("/envtest.tar.gz", await envtestArchive());
  await expect(ensure()).rejects.toThrow("does not match its published sha512 hash");
  expect(readdirSync(cacheDir(env))).toEqual([]);
});

test("with no Go, Helm comes from its own archive, if that matches its hash", async () => {
  const { env, files } = await userWithoutGo();
  const path = `/helm-${NEWEST.helm.version}-${PLATFORM}.tar.gz`;
  const archive = await archiveOf(`${PLATFORM}/LICENSE`, `${PLATFORM}/helm`);
  files.set(path, archive).set(`${path}.sha256sum`, hash("sha256", "other"));
  await expect(ensureBinaries(["helm"], { env })).rejects.toThrow("does not match");
  files.set(`${path}.sha256sum`, `${hash("sha256", archive)}  ${path.slice(1)}\n`);
  expect(outputOf((await ensureBinaries(["helm"], { env })).helm)).toBe(`${PLATFORM}/helm`);
});

test.runIf(process.platform === "linux")(
  "with no Go, the controller manager comes from Kubernetes' releases",
  async () => {
    const { env, files } = await userWithoutGo();
    const name = "kube-controller-manager";
    const path = `/${NEWEST.kubelet.version}/bin/linux/${ARCH}/${name}`;
    files.set(path, script(name)).set(`${path}.sha256`, hash("sha256", script(name)));
    expect(outputOf((await ensureBinaries([name], { env }))[name])).toBe(name);
  },
);

test("the oldest cluster has its own server and Helm, whatever KUBEBUILDER_ASSETS holds, and today's etcd", async () => {
  const { env: base, publishEnvtest } = await userWithoutGo();
  const env = {
    ...base,
    SIGNET_CLUSTER: "oldest",
    KUBEBUILDER_ASSETS: folderWith(tempDir(), "etcd", "kube-apiserver"),
  };
  publishEnvtest(await envtestArchive());
  await expect(ensureBinaries(["kube-apiserver"], { env })).rejects.toThrow("lists no envtest 1.30");
  publishEnvtest(await envtestArchive(), "v1.30.3");
  expect(await ensureBinaries(["kube-apiserver", "etcd"], { env })).toEqual({
    "kube-apiserver": join(cacheDir(env), OLDEST["kube-apiserver"].version, "kube-apiserver"),
    etcd: join(env.KUBEBUILDER_ASSETS, "etcd"),
  });
  const own = folderWith(tempDir(), "helm", "etcd");
  expect(await ensureBinaries(["helm", "etcd"], { env: { ...env, SIGNET_OLDEST_ASSETS: own } })).toEqual({
    helm: join(own, "helm"),
    etcd: join(env.KUBEBUILDER_ASSETS, "etcd"),
  });
  await expect(ensureBinaries(["etcd"], { env: { ...env, SIGNET_CLUSTER: "1.30" } })).rejects.toThrow(
    "Use oldest or newest",
  );
});

const hasGo = spawnSync("go", ["version"]).status === 0;

test.runIf(hasGo)("with Go, a program is built at its pinned version", { timeout: 900_000 }, async () => {
  const goEnv = JSON.parse(outputOf("go", "env", "-json", "GOCACHE", "GOROOT"));
  const env = {
    ...process.env,
    ...goEnv,
    PATH: join(goEnv.GOROOT, "bin"),
    XDG_CACHE_HOME: tempDir(),
    KUBEBUILDER_ASSETS: "",
  };
  const said: string[] = [];
  const { kind } = await ensureBinaries(["kind"], { env, say: (message) => said.push(message) });
  expect(outputOf(kind, "version")).toContain(NEWEST.kind.version);
  expect(said[0]).toContain("Building kind");
  expect(readdirSync(cacheDir(env))).toEqual(["kind"]);
});

test.runIf(hasGo)(
  "with Go, the download comes first, unless Go has a proxy of its own or a build is asked for",
  async () => {
    const { env: base, files, publishEnvtest } = await userWithoutGo();
    const attempts = async (settings: object) => {
      const said: string[] = [];
      const env = {
        ...base,
        XDG_CACHE_HOME: tempDir(),
        PATH: join(outputOf("go", "env", "GOROOT"), "bin"),
        GOENV: "off",
        // There is no vendor folder, so a build fails at once, and fetches nothing.
        GOFLAGS: "-mod=vendor",
        ...settings,
      };
      await ensureBinaries(["etcd"], { env, say: (message) => said.push(message) }).catch(() => {});
      return said.flatMap((message) => /^(\w+) etcd into/.exec(message)?.[1] ?? []);
    };
    publishEnvtest(await envtestArchive());
    expect(await attempts({})).toEqual(["Downloading"]);
    expect(await attempts({ GOPROXY: "off" })).toEqual(["Building"]);
    expect(await attempts({ SIGNET_BUILD_CLUSTER: "1" })).toEqual(["Building"]);
    files.clear();
    expect(await attempts({})).toEqual(["Downloading", "Building"]);
  },
);
