// npm run demo [-- --keep | --console]
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { ensureBinaries } from "../cluster/binaries.js";
import { type ControlPlane, startControlPlane } from "../cluster/control-plane.js";
import { showConsole } from "./console.js";
import { ask, heading, SIGNET, say, serve, show, signet, until } from "./stage.js";
import { mountSecret } from "./volume.js";

const PRODUCT = ["--product", "examples/product.yaml"];
const REPORT = ".demo/usage.html";
const CONDITIONS = String.raw`jsonpath={range .status.conditions[*]}{.type}={.status} {end}{"\n"}{.status.warnings[*].message}`;

async function withoutACluster(): Promise<void> {
  heading("1. Verify a signed license, with no cluster");
  const verify = ["verify", "examples/license", ...PRODUCT];
  await show(["signet", ...verify], signet(...verify));

  heading("2. Ask a sidecar, as an app would");
  const sidecar = await serve("sidecar", "--license", "examples/license", ...PRODUCT);
  await ask(`${sidecar.url}/v1/features/sso`, 200);
  await ask(`${sidecar.url}/v1/limits/users?usage=21`, 200);
  await ask(`${sidecar.url}/v1/limits/users?usage=25`, 402);
  await sidecar.stop();
}

async function inACluster(cluster: ControlPlane, keep: boolean): Promise<void> {
  const kubectl = (...args: string[]) => show(["kubectl", ...args], cluster.kubectl(args));
  await kubectl("apply", "-f", "crds/");
  await until("the CRDs", async () => (await cluster.kubectl(["get", "licenses,licensedproducts"])).code === 0);
  const operator = await serve("operator", "--kubeconfig", cluster.kubeconfig);

  heading("4. Install the product and its license");
  await kubectl("apply", "-f", "examples/");
  await kubectl("wait", "license/acme", "--for=condition=Ready", "--timeout=60s");
  await kubectl("get", "licenses");

  heading("5. Ask a sidecar that reads what the operator published");
  say("This cluster has no nodes, so the demo copies the Secret acme-signet into a folder, as a kubelet would.");
  const volume = join(cluster.dir, "volume");
  const unmount = mountSecret(cluster.kubeconfig, "acme-signet", volume);
  const { url, stop } = await serve("sidecar", "--published", volume);
  /** Waits until the status and the sidecar both say `text`. */
  const settled = (text: string) =>
    until(text, async () => {
      const status = await cluster.kubectl(["get", "license/acme", "-o", "jsonpath={.status}"]);
      return status.stdout.includes(text) && (await (await fetch(`${url}/v1/license`)).text()).includes(text);
    });
  await settled('"mode":"Licensed"');
  await ask(`${url}/v1/features/sso`, 200);
  await ask(`${url}/v1/features/audit_log`, 402);

  heading("6. Tamper with the license");
  say('The demo changes "users": 25 to 9999 in the Secret acme-license.');
  const forged = readFileSync("examples/license/license.json", "utf8").replace('"users": 25', '"users": 9999');
  await cluster.kubectl([
    "patch",
    "secret/acme-license",
    "-p",
    JSON.stringify({ stringData: { "license.json": forged } }),
  ]);
  await settled("ReplacementRejected");
  await kubectl("get", "license/acme", "-o", CONDITIONS);
  say("\nThe forgery gains nothing, and the last good license stays in force:");
  await ask(`${url}/v1/limits/users?usage=25`, 402);
  await ask(`${url}/v1/features/sso`, 200);
  say("\nWith keepLastValid turned off, the same forgery grants nothing at all:");
  await kubectl("patch", "license/acme", "--type=merge", "-p", '{"spec":{"keepLastValid":false}}');
  await settled('"mode":"Denied"');
  await kubectl("get", "licenses");
  await ask(`${url}/v1/features/sso`, 402);

  heading("7. Renew it, to a higher tier, with no restart");
  const secret = ["secret", "examples/renewal", ...PRODUCT];
  const apply = ["apply", "-f", "-"];
  const shown = [`signet ${secret.join(" ")}`, `kubectl ${apply.join(" ")}`].join(" | ").split(" ");
  await show(shown, cluster.kubectl(apply, (await signet(...secret)).stdout));
  await settled('"licenseId":"lic-1002"');
  await kubectl("get", "licenses");
  await ask(`${url}/v1/features/audit_log`, 200);
  await kubectl("events", "--for=license/acme", "-o", 'jsonpath={range .items[*]}{.type} {.reason}{"\\n"}{end}');

  await passALimit(cluster);
  heading("9. Report on it, for a vendor or an auditor");
  say("The operator stores its history once a minute, and when it stops. The demo stops it, to save the wait.");
  await operator.stop();
  await writeReport(cluster);

  if (keep) {
    await serve("operator", "--kubeconfig", cluster.kubeconfig);
    await leaveUp(cluster, url);
  }
  unmount();
  await stop();
}

async function passALimit(cluster: ControlPlane): Promise<void> {
  const kubectl = (...args: string[]) => show(["kubectl", ...args], cluster.kubectl(args));
  const counted = (replicas: number) =>
    until(`${replicas} workers`, async () => {
      const used = 'jsonpath={.status.limits[?(@.name=="workers")].used}';
      return (await cluster.kubectl(["get", "license/acme", "-o", used])).stdout === String(replicas);
    });
  heading("8. Pass a limit for a moment");
  say("The product now grants 3 workers, and counts them by their replicas.");
  const spec = {
    inheritTierLimits: true,
    limits: { workers: { counts: "Replicas" } },
    tiers: { enterprise: { limits: { workers: 3 } } },
  };
  await kubectl("patch", "licensedproduct/acme", "--type=merge", "-p", JSON.stringify({ spec }));
  await kubectl("create", "deployment", "worker", "--image=registry.example.com/acme/worker", "--replicas=2");
  await kubectl("annotate", "deployment/worker", "signet.dev/counts-toward=workers");
  await kubectl("label", "deployment/worker", "signet.dev/license=acme");
  await counted(2);
  for (const replicas of [9, 2]) {
    await kubectl("scale", "deployment/worker", `--replicas=${replicas}`);
    await counted(replicas);
  }
}

async function writeReport({ kubeconfig }: ControlPlane): Promise<void> {
  const usage = (...args: string[]) => signet("usage", "--kubeconfig", kubeconfig, ...args);
  await show(["signet", "usage"], usage());
  const { stdout, ...result } = await usage("-o", "html");
  await show(["signet", "usage", "-o", "html", ">", REPORT], Promise.resolve({ ...result, stdout: "" }));
  mkdirSync(dirname(REPORT), { recursive: true });
  writeFileSync(REPORT, stdout);
  say(`Open ${resolve(REPORT)} in a browser.`);
}

async function leaveUp(cluster: ControlPlane, sidecarUrl: string): Promise<void> {
  const { kubectl } = await ensureBinaries(["kubectl"]);
  heading("Your turn. In another terminal:");
  console.log(`
  export KUBECONFIG=${cluster.kubeconfig} PATH=${dirname(kubectl)}:$PATH
  alias signet='node ${resolve(SIGNET)}'
  kubectl describe license acme
  signet status
  signet usage
  curl ${sidecarUrl}/v1/license

This cluster has no admission policy and no ledger, which come with the operator's chart.
Press Ctrl-C here to remove the cluster.`);
  await new Promise(() => {});
}

function readFlags(): { keep?: boolean; console?: boolean } {
  try {
    return parseArgs({ options: { keep: { type: "boolean" }, console: { type: "boolean" } } }).values;
  } catch {
    console.error(
      "Usage: npm run demo [-- --keep | --console]\n--keep leaves the cluster up until Ctrl-C.\n--console opens the vendor's console instead, with example customers.",
    );
    process.exit(2);
  }
}

const flags = readFlags();
// The cluster and its folder go with this process, however it ends.
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => process.exit());
try {
  if (flags.console) process.exit(await showConsole());
  await withoutACluster();
  heading("3. Start a real Kubernetes control plane, and the operator");
  say("It runs on loopback, and your own kubeconfig and clusters are not touched.");
  const cluster = await startControlPlane({ say, audit: false });
  await inACluster(cluster, flags.keep ?? false);
  await cluster.stop();
  heading("Done. To try the cluster yourself: npm run demo -- --keep");
  say("To open the vendor's console, with example customers and no cluster: npm run demo -- --console");
} catch (error) {
  console.error(`\nThe demo failed: ${error instanceof Error ? error.message : String(error)}`);
  process.exit(1);
}
