import { generateKeyPairSync, randomBytes } from "node:crypto";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { get } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { prepareAuditLog, readWrites, type Write } from "./audit-log.js";
import { ensureBinaries } from "./binaries.js";
import { Etcd } from "./etcd.js";
import { type CommandResult, Daemon, freePort, removeOnDeath, run } from "./processes.js";
import type { BinaryName } from "./versions.js";

export interface ControlPlaneOptions {
  /** Adds kube-controller-manager: garbage collection, namespace deletion, and Deployments that make Pods. */
  readonly controllers?: boolean | undefined;
  /** False turns off the audit log, and `writes` with it, as a benchmark should. */
  readonly audit?: boolean | undefined;
  /** Beside the default ones. */
  readonly admissionPlugins?: readonly string[] | undefined;
  /** Room in etcd for 16 GiB, and no cache of Secrets in the API server. */
  readonly large?: boolean | undefined;
  readonly say?: ((message: string) => void) | undefined;
}

export interface KubeconfigOptions {
  readonly token?: string;
  readonly tokenFile?: string;
  readonly server?: string;
  readonly namespace?: string;
}

const START_ATTEMPTS = 3;
const LARGE = {
  etcd: [`--quota-backend-bytes=${16 * 2 ** 30}`, "--snapshot-count=1000", "--snapshot-catchup-entries=100"],
  apiServer: ["--watch-cache-sizes=secrets#0"],
};

/** Starts etcd and kube-apiserver on loopback, in a folder of their own. They end with this process at the latest. */
export async function startControlPlane(options: ControlPlaneOptions = {}): Promise<ControlPlane> {
  for (let attempt = 1; ; attempt++) {
    const controlPlane = new ControlPlane(await freePort(), options);
    try {
      await controlPlane.start();
      return controlPlane;
    } catch (error) {
      await controlPlane.stop();
      if (attempt === START_ATTEMPTS || !String(error).includes("address already in use")) throw error;
    }
  }
}

export class ControlPlane {
  /** Removed on `stop`. */
  readonly dir = mkdtempSync(join(tmpdir(), "signet-cluster-"));
  /** Of the user "admin", who may do anything. */
  readonly token = randomBytes(16).toString("hex");
  /** The API server makes these itself. The certificate's file holds its authority too. */
  readonly certFile = join(this.dir, "apiserver.crt");
  readonly keyFile = join(this.dir, "apiserver.key");
  readonly url: string;
  readonly kubeconfig: string;
  readonly #options: ControlPlaneOptions;
  readonly #callOffJanitor = removeOnDeath(this.dir);
  #etcd: Etcd | undefined;
  #apiServer: Daemon | undefined;
  #controllers: Daemon | undefined;

  constructor(port: number, options: ControlPlaneOptions) {
    this.#options = options;
    this.url = `https://127.0.0.1:${port}`;
    this.kubeconfig = this.kubeconfigFor({});
  }

  async start(): Promise<void> {
    const { etcd } = await ensureBinaries(["kube-apiserver", "etcd", "kubectl"], this.#options);
    this.#options.say?.("Starting etcd and kube-apiserver.");
    const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    writeFileSync(join(this.dir, "service-account.key"), privateKey.export({ type: "sec1", format: "pem" }));
    writeFileSync(join(this.dir, "tokens.csv"), `${this.token},admin,admin,system:masters\n`);
    this.#etcd = await Etcd.launch(etcd, this.dir, this.#options.large ? LARGE.etcd : []);
    await this.#etcd.ready();
    await this.#startApiServer();
    if (this.#options.controllers) await this.#startControllers();
  }

  /** Of etcd and the API server. */
  get pids(): (number | undefined)[] {
    return [this.#etcd?.daemon.pid, this.#apiServer?.pid];
  }

  kubectl(args: readonly string[], stdin?: string): Promise<CommandResult> {
    return this.#run("kubectl", args, stdin);
  }

  helm(args: readonly string[], stdin?: string): Promise<CommandResult> {
    return this.#run("helm", args, stdin);
  }

  /** Writes a kubeconfig that differs from the administrator's as given, and returns its path. */
  kubeconfigFor({ token = this.token, tokenFile, server = this.url, namespace }: KubeconfigOptions): string {
    const name = "signet";
    const path = join(this.dir, `kubeconfig-${randomBytes(4).toString("hex")}`);
    const config = {
      apiVersion: "v1",
      kind: "Config",
      clusters: [{ name, cluster: { server, "certificate-authority": this.certFile } }],
      users: [{ name, user: tokenFile ? { tokenFile } : { token } }],
      contexts: [{ name, context: { cluster: name, user: name, namespace } }],
      "current-context": name,
    };
    writeFileSync(path, JSON.stringify(config), { mode: 0o600 });
    return path;
  }

  /** Kills the API server, and resolves when another is ready at the same address. */
  async restartApiServer(): Promise<void> {
    await this.#apiServer?.kill();
    await this.#startApiServer();
  }

  /** Makes every earlier resourceVersion answer 410. That takes a restart: the API server has a history of its own. */
  async compact(): Promise<void> {
    await this.#apiServer?.kill();
    await this.#etcd?.compact();
    await this.#startApiServer();
  }

  /** The requests to change something so far, but for the API server's own. */
  writes(user?: string): Write[] {
    if (this.#options.audit === false) throw new Error("This control plane was started with no audit log.");
    return readWrites(this.dir).filter((write) => user === undefined || write.user === user);
  }

  async stop(): Promise<void> {
    for (const daemon of [this.#controllers, this.#apiServer, this.#etcd?.daemon]) await daemon?.kill();
    await rm(this.dir, { recursive: true, force: true });
    this.#callOffJanitor();
  }

  async #startApiServer(): Promise<void> {
    const flags = [
      `--etcd-servers=${this.#etcd?.url}`,
      `--secure-port=${new URL(this.url).port}`,
      "--bind-address=127.0.0.1",
      "--advertise-address=127.0.0.1",
      "--endpoint-reconciler-type=none",
      "--service-cluster-ip-range=10.96.0.0/16",
      `--cert-dir=${this.dir}`,
      "--token-auth-file=tokens.csv",
      "--authorization-mode=RBAC",
      "--service-account-key-file=service-account.key",
      "--service-account-signing-key-file=service-account.key",
      "--service-account-issuer=https://kubernetes.default.svc",
      // It would refuse every Pod until a controller had made the namespace's default account.
      "--disable-admission-plugins=ServiceAccount",
      ...(this.#options.admissionPlugins ?? []).map((name) => `--enable-admission-plugins=${name}`),
      ...(this.#options.audit === false ? [] : prepareAuditLog(this.dir)),
      ...(this.#options.large ? LARGE.apiServer : []),
    ];
    this.#apiServer = new Daemon(await this.#program("kube-apiserver"), flags, this.dir);
    await this.#apiServer.waitUntil(
      async () => (await this.#serves("/readyz")) && this.#serves("/api/v1/namespaces/default"),
    );
  }

  async #startControllers(): Promise<void> {
    const program = await this.#program("kube-controller-manager");
    this.#options.say?.("Starting kube-controller-manager.");
    const flags = [`--kubeconfig=${this.kubeconfig}`, "--leader-elect=false", "--secure-port=0"];
    this.#controllers = new Daemon(program, flags, this.dir);
    await this.#controllers.waitUntil(() => this.#serves("/api/v1/namespaces/default/serviceaccounts/default"));
  }

  #serves(path: string): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const headers = { Authorization: `Bearer ${this.token}` };
      const options = { ca: readFileSync(this.certFile), headers, agent: false, signal: AbortSignal.timeout(10_000) };
      get(this.url + path, options, (response) => resolve(response.resume().statusCode === 200)).on("error", reject);
    });
  }

  /** With a home of its own and no other settings, a tool can neither read nor write the user's files. */
  async #run(tool: "kubectl" | "helm", args: readonly string[], stdin: string | undefined): Promise<CommandResult> {
    const env = { PATH: process.env.PATH, HOME: join(this.dir, "home"), KUBECONFIG: this.kubeconfig };
    return run(await this.#program(tool), args, env, stdin);
  }

  async #program(name: BinaryName): Promise<string> {
    return (await ensureBinaries([name], this.#options))[name];
  }
}
