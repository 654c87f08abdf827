// Packages and verifies a large image, and many small files, with the built bins, beside tar and sha256sum.
import { createHash, randomFillSync } from "node:crypto";
import { appendFileSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MAX_FILES } from "../src/customer/delivery/layout.js";
import { ISSUER, type Run, runBin, SIGNET, timed } from "./commands.js";
import { atMost, type Figure, median } from "./figure.js";

const MIB = 1024 * 1024;
const ROUNDS = 3;
const GOAL_MIB = 150;
const GOAL_RATIO = 1.5;
const ARCHIVE = "out/bench.tar.gz";
const VERIFY = "bundle verify out --product product.yaml";

export async function measure(payloadMib = 2048): Promise<Figure[]> {
  const dir = mkdtempSync(join(tmpdir(), "signet-bench-"));
  try {
    prepareVendor(dir);
    return [...largeImage(dir, payloadMib), ...manyFiles(dir)];
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

function largeImage(dir: string, payloadMib: number): Figure[] {
  saveImage(dir, payloadMib);
  const rounds = Array.from({ length: ROUNDS }, () => ({
    packing: tarAndHash(dir, "payload"),
    packaged: packaged(dir, "payload"),
    listing: timed(dir, "sha256sum", [ARCHIVE]) + timed(dir, "tar", ["-tzf", ARCHIVE]),
    verified: runBin(dir, SIGNET, VERIFY),
  }));
  const figures = (what: string, runs: Run[], baseline: string, times: number[]) => [
    atMost(GOAL_RATIO, what, "s", median(runs.map((run) => run.seconds)), baseline, median(times)),
    memoryFigure(`${what}, peak memory`, Math.max(...runs.map((run) => run.peakMib))),
  ];
  return [
    ...figures(
      `package ${payloadMib} MiB`,
      rounds.map((each) => each.packaged),
      "tar plus sha256sum",
      rounds.map((each) => each.packing),
    ),
    ...figures(
      `verify ${payloadMib} MiB`,
      rounds.map((each) => each.verified),
      "sha256sum plus tar -tz",
      rounds.map((each) => each.listing),
    ),
  ];
}

function manyFiles(dir: string): Figure[] {
  mkdirSync(join(dir, "many"));
  for (let n = 0; n < MAX_FILES; n++) writeFileSync(join(dir, "many", `${n}.sql`), `select ${n};\n`.repeat(20));
  const runs = { package: packaged(dir, "many"), verify: runBin(dir, SIGNET, VERIFY) };
  return Object.entries(runs).flatMap(([verb, { seconds, peakMib }]) => [
    { what: `${verb} ${MAX_FILES} small files`, value: seconds, unit: "s" },
    { what: `${verb} ${MAX_FILES} small files, peak memory`, value: peakMib, unit: "MiB" },
  ]);
}

function packaged(dir: string, payload: string): Run {
  rmSync(join(dir, "out"), { recursive: true, force: true });
  return runBin(dir, ISSUER, `package bench ${payload} --bundle-id bench --out out`);
}

function tarAndHash(dir: string, payload: string): number {
  const seconds = timed(dir, "tar", ["-cf", "plain.tar", payload]) + timed(dir, "sha256sum", ["plain.tar"]);
  rmSync(join(dir, "plain.tar"));
  return seconds;
}

/** An OCI archive, so that `package` also checks its blobs. Random bytes stand for a layer that is compressed already. */
function saveImage(dir: string, layerMib: number): void {
  const [layout, blobs] = [join(dir, "layout"), join(dir, "layout/blobs/sha256")];
  for (const folder of [blobs, join(dir, "payload")]) mkdirSync(folder, { recursive: true });
  const blob = (type: string, parts: number, part: () => string | Buffer) => {
    const hash = createHash("sha256");
    for (let n = 0; n < parts; n++) {
      const bytes = part();
      hash.update(bytes);
      appendFileSync(join(blobs, "next"), bytes);
    }
    const hex = hash.digest("hex");
    renameSync(join(blobs, "next"), join(blobs, hex));
    return { mediaType: `application/vnd.oci.image.${type}`, digest: `sha256:${hex}` };
  };
  const block = Buffer.alloc(MIB);
  const layers = [blob("layer.v1.tar+gzip", layerMib, () => randomFillSync(block))];
  const config = blob("config.v1+json", 1, () => "{}");
  const manifest = blob("manifest.v1+json", 1, () => JSON.stringify({ config, layers }));
  const annotations = { "io.containerd.image.name": "acme/api:1" };
  writeFileSync(join(layout, "index.json"), JSON.stringify({ manifests: [{ ...manifest, annotations }] }));
  writeFileSync(join(layout, "oci-layout"), '{"imageLayoutVersion": "1.0.0"}');
  timed(dir, "tar", ["-cf", "payload/api.tar", "-C", layout, "."]);
  rmSync(layout, { recursive: true });
  // Or the first round would share the disk with this file's writing.
  timed(dir, "sync", ["payload/api.tar"]);
}

function prepareVendor(dir: string): void {
  const steps = [
    "keygen",
    "keygen --use manifest",
    "product acme",
    "issue --customer Bench --days 365 --id bench",
    `manifest 1.0.0 --image acme/api@sha256:${"0".repeat(64)}`,
  ];
  for (const step of steps) runBin(dir, ISSUER, step);
}

function memoryFigure(what: string, value: number): Figure {
  return { what, value, unit: "MiB", goal: `under ${GOAL_MIB} MiB`, met: value < GOAL_MIB };
}
