// Real sidecars for tests: the built bin, or one in this process whose clock a test can set.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readlinkSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import pino from "pino";
import { onTestFinished } from "vitest";
import { encodeSnapshot, SNAPSHOT_FILE, type Snapshot } from "../../src/license/snapshot.js";
import { type SidecarSettings, startSidecar } from "../../src/sidecar/sidecar.js";
import { PublishedSource } from "../../src/sidecar/sources/published-source.js";
import { type Call, folder, startService } from "./cli.js";
import { artifacts, type Texts, type Vendor } from "./vendor.js";

export function snapshotOf(vendor: Vendor, files: Texts, spec: object = {}, changes: Partial<Snapshot> = {}): Snapshot {
  const product = { name: vendor.name, spec: vendor.product(spec).spec };
  return { product, artifacts: artifacts(files), facts: {}, ...changes };
}

/** Updates a volume as the kubelet does: a new hidden folder, then one rename of the `..data` link. */
export function publish(volume: string, snapshot: Snapshot | string): string {
  mkdirSync(volume, { recursive: true });
  const fresh = mkdtempSync(join(volume, "..version-"));
  writeFileSync(join(fresh, SNAPSHOT_FILE), typeof snapshot === "string" ? snapshot : encodeSnapshot(snapshot));
  const old = linkTarget(join(volume, "..data"));
  symlinkSync(basename(fresh), join(volume, "..data_tmp"));
  renameSync(join(volume, "..data_tmp"), join(volume, "..data"));
  if (old) rmSync(join(volume, old), { recursive: true });
  else symlinkSync(join("..data", SNAPSHOT_FILE), join(volume, SNAPSHOT_FILE));
  return volume;
}

function linkTarget(path: string): string | undefined {
  try {
    return readlinkSync(path);
  } catch {
    return undefined;
  }
}

export async function ask(url: string, init?: RequestInit) {
  const response = await fetch(url, init);
  const text = await response.text();
  const isJson = response.headers.get("content-type") === "application/json" && text !== "";
  return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
}

function asking(url: string) {
  return {
    ask: (path: string, init?: RequestInit) => ask(url + path, init),
    verdict: async () => (await ask(`${url}/v1/license`)).body,
  };
}

/** The built bin, on free ports unless `flags` names others. */
export async function runSidecar(flags: string[], call?: Call) {
  const service = await startService(["sidecar", "--port", "0", "--health-port", "0", ...flags], call);
  return { ...service, ...asking(service.url), messages: () => service.logs.map(({ msg }) => msg) };
}

export type RunningSidecar = Awaited<ReturnType<typeof runSidecar>>;

/** A sidecar in this process, for one test. Its time stands still at `clock.now`. */
export async function embedSidecar(
  snapshot: Snapshot,
  clock = { now: Date.now() },
  port = 0,
  more: Partial<SidecarSettings> = {},
) {
  const volume = publish(folder(), snapshot);
  const logs: Record<string, unknown>[] = [];
  const sidecar = await startSidecar({
    source: new PublishedSource(volume, new Map()),
    port,
    healthPort: 0,
    servesProof: true,
    startupWait: 0,
    clock: () => clock.now,
    log: pino({}, { write: (line) => void logs.push(JSON.parse(line)) }),
    ...more,
  });
  let stopping: Promise<void> | undefined;
  const stop = () => (stopping ??= sidecar.stop());
  onTestFinished(stop);
  const url = `http://127.0.0.1:${sidecar.port}`;
  return {
    url,
    healthUrl: `http://127.0.0.1:${sidecar.healthPort}`,
    port: sidecar.port,
    volume,
    clock,
    logs,
    stop,
    ...asking(url),
  };
}

/** Collects the fields of each event until the stream ends. */
export async function listenToEvents(url: string) {
  const response = await fetch(`${url}/v1/events`);
  let text = "";
  const ended = (async () => {
    for await (const piece of response.body?.pipeThrough(new TextDecoderStream()) ?? []) text += piece;
  })();
  ended.catch(() => undefined);
  const field = (name: string) => () =>
    [...text.matchAll(new RegExp(`^${name}: (.*)\n`, "gm"))].map(([, json = ""]) => JSON.parse(json));
  return { response, ended, verdicts: field("data"), grants: field("grant"), text: () => text };
}

/** For `skipIf`. In CI nothing is skipped: a missing tool fails the test there. */
export function lacks(tool: string, ...probe: string[]): boolean {
  return !process.env.CI && spawnSync(tool, probe).status !== 0;
}
