// What the kernel says of the sidecar's sockets. Linux only.
import { execFile, spawnSync } from "node:child_process";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { folder, SIGNET } from "../support/cli.js";
import { ask, lacks, publish, runSidecar, snapshotOf } from "../support/sidecar.js";
import { Vendor } from "../support/vendor.js";

const LISTEN = "0A";
const LOOPBACK = { tcp: "0100007F", tcp6: "00000000000000000000000001000000" };
const hasIpv6 = Object.values(networkInterfaces()).some((each) => each?.some(({ address }) => address === "::1"));
const vendor = new Vendor();
// The license names addresses that a careless verifier would fetch.
const spec = { preset: "aigrc", renewalUrl: "http://127.0.0.1:9/renew" };
const volume = publish(folder(), snapshotOf(vendor, vendor.jwt({}, { jku: "http://127.0.0.1:9/keys" }), spec));

function socketsOf(pid: number | undefined) {
  const open = readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`));
  const tables = readdirSync(`/proc/${pid}/net`).filter((name) => /^(tcp|udp|raw)6?$/.test(name));
  return tables.flatMap((table) =>
    readFileSync(`/proc/${pid}/net/${table}`, "utf8")
      .split("\n")
      .map((line) => line.trim().split(/\s+/))
      .filter((columns) => open.includes(`socket:[${columns[9]}]`))
      .map(([, local = "", , state]) => {
        const [address, port = ""] = local.split(":");
        return { table, address, port: Number.parseInt(port, 16), state };
      }),
  );
}

/** Starts a sidecar under `wrapper`, asks it on each route from outside `wrapper`'s view, and stops it. */
const DRIVER = `
  const [signet, volume, ...wrapper] = process.argv.slice(1);
  const command = [...wrapper, process.execPath, signet, "sidecar", "--published", volume, "--serve-proof"];
  const child = require("node:child_process").spawn(command[0], [...command.slice(1), "--port", "0", "--health-port", "0"]);
  require("node:readline").createInterface(child.stdout).on("line", async (line) => {
    const { port, healthPort } = JSON.parse(line);
    if (!port) return;
    const paths = ["license", "features/kill_switch", "limits/agents?usage=1", "proof", "events"];
    const urls = [...paths.map((path) => port + "/v1/" + path), healthPort + "/metrics"];
    for (const url of urls) console.log((await fetch("http://127.0.0.1:" + url)).status);
    child.kill();
  });`;
const ALL_ANSWERED = "200\n".repeat(6);

describe.runIf(process.platform === "linux")("the sidecar", () => {
  test("has the API on loopback alone, and no socket but on its two ports", async () => {
    const sidecar = await runSidecar(["--published", volume]);
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed" });
    const [port, healthPort] = [sidecar.url, sidecar.healthUrl].map((url) => Number(new URL(url).port));
    const sockets = socketsOf(sidecar.child.pid);
    expect(sockets.filter((each) => each.port === port && each.state === LISTEN).map(({ address }) => address)).toEqual(
      hasIpv6 ? [LOOPBACK.tcp, LOOPBACK.tcp6] : [LOOPBACK.tcp],
    );
    expect(sockets.filter((each) => each.port === healthPort)).toMatchObject([
      { address: expect.stringMatching(/^0+$/) },
    ]);
    expect(sockets.filter((each) => each.port !== port && each.port !== healthPort)).toEqual([]);
  });

  test.runIf(hasIpv6)("answers on ::1", async () => {
    const { url } = await runSidecar(["--published", volume]);
    expect((await ask(`${url.replace("127.0.0.1", "[::1]")}/v1/license`)).status).toBe(200);
  });

  test.skipIf(lacks("strace", "true"))("asks the kernel for no connection, from its start to its end", async () => {
    const trace = join(folder(), "trace");
    // With -D the sidecar stays the driver's child, and gets its signal.
    const strace = ["strace", "-D", "-f", "-o", trace, "-e", "trace=%network"];
    const { stdout } = await promisify(execFile)(process.execPath, ["-e", DRIVER, SIGNET, volume, ...strace]);
    expect(stdout).toBe(ALL_ANSWERED);
    const calls = new Set(readFileSync(trace, "utf8").match(/(?<=^\d+ +)\w+(?=\()/gm));
    expect([...calls]).toEqual(expect.arrayContaining(["listen", "accept4"]));
    expect([...calls].filter((name) => /^(connect|send)/.test(name))).toEqual([]);
  });

  const withoutIpv6 = [
    "-rn",
    "sh",
    "-c",
    'ip link set lo up && echo 1 > /proc/sys/net/ipv6/conf/lo/disable_ipv6 && exec "$@"',
    "sh",
  ];

  test.runIf(spawnSync("unshare", [...withoutIpv6, "true"]).status === 0)(
    "works in a network with no IPv6",
    async () => {
      const { stdout } = await promisify(execFile)("unshare", [
        ...withoutIpv6,
        process.execPath,
        "-e",
        DRIVER,
        SIGNET,
        volume,
      ]);
      expect(stdout).toBe(ALL_ANSWERED);
    },
  );
});
