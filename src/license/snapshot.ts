// What the operator publishes for sidecars: the inputs of `evaluate`, never its result. Each reader decides for itself.
import * as z from "zod/mini";
import { type Artifacts, decodeFiles, encodeFiles, type Files } from "./files.js";
import { type Fault, isFault, type Reason, STATE_OF_REASON, type Warning, type WarningCode } from "./reasons.js";
import type { Facts } from "./verdict.js";
import { isRecord } from "./verify/input/json.js";
import { describeIssues } from "./verify/input/schema.js";

/**
 * The entry of the published Secret. Version 1 may gain fields, which readers pass over. A product that old
 * readers would misread is stored under a field of its own, and they find a refusal.
 */
export const SNAPSHOT_FILE = "snapshot.v1.json";

export interface Snapshot {
  /** `spec` is absent when the operator has no usable product, and `refusal` then says why. */
  product: { name: string; spec?: unknown };
  refusal?: Fault | undefined;
  artifacts: Artifacts;
  /** Stored where a sidecar that knows no held licenses looks, so that it reaches the same license. */
  forOlderReaders?: Artifacts | undefined;
  /** The product's fields that a sidecar from before the claims mapping would misread. */
  misread?: readonly string[] | undefined;
  /** The ids of the held licenses that are bound to this cluster, for a restore that brings the snapshot before the held record. */
  boundHere?: readonly string[] | undefined;
  /** The product's limits that count Seats or Meter. In `spec` they are as older readers can take them. */
  seatsAndMeters?: Readonly<Record<string, unknown>> | undefined;
  ledger?: LedgerAccess | undefined;
  facts: Omit<Facts, "pinned" | "release">;
}

/** Where the ledger is, as which License ("namespace/name") to speak to it, and that License's key. */
const ledgerAccessSchema = z.object({ url: z.string(), license: z.string(), key: z.string() });
export type LedgerAccess = z.infer<typeof ledgerAccessSchema>;

/** The product's spec, for a reader that knows seats and meters. */
export function wholeSpec({ product: { spec }, seatsAndMeters }: Snapshot): unknown {
  if (!seatsAndMeters || !isRecord(spec)) return spec;
  return { ...spec, limits: { ...(isRecord(spec.limits) && spec.limits), ...seatsAndMeters } };
}

export class SnapshotError extends Error {}

/** A file's name, and where in `contents` it is. The held files are often the current ones, and a Secret holds 1 MiB. */
const filesSchema = z.record(z.string(), z.int().check(z.minimum(0)));
const faultSchema = z.object({ reason: z.pipe(z.string(), z.transform(knownReason)), message: z.string() });
const sourceSchema = z.optional(z.union([z.object({ files: filesSchema }), faultSchema]));
// A newer operator's warning is passed on under its own code.
const warningSchema: z.ZodMiniType<Warning> = z.object({
  code: z.custom<WarningCode>((code) => typeof code === "string"),
  message: z.string(),
});

const artifactsSchema = z.object({
  license: sourceSchema,
  manifests: sourceSchema,
  revocations: sourceSchema,
  kept: z.optional(z.array(filesSchema)),
  keptManifests: z.optional(z.array(filesSchema)),
  rememberedRevocations: z.optional(z.array(filesSchema)),
});

const snapshotSchema = z.object({
  version: z.literal(1),
  /** `specV2` takes the place of `spec` and of `refusal` for a reader that knows it. */
  product: z.object({ name: z.string(), spec: z.optional(z.unknown()), specV2: z.optional(z.unknown()) }),
  refusal: z.optional(faultSchema),
  artifacts: artifactsSchema,
  /** Takes the place of `artifacts` for a reader that knows it. */
  held: z.optional(artifactsSchema),
  boundHere: z.optional(z.array(z.string())),
  seatsAndMeters: z.optional(z.record(z.string(), z.unknown())),
  ledger: z.optional(ledgerAccessSchema),
  facts: z.object({
    keepHeld: z.optional(z.boolean()),
    unlistedKeys: z.optional(z.array(z.string())),
    formerClusters: z.optional(
      z.array(z.object({ clusterId: z.string(), licenseIds: z.array(z.string()), leftAt: z.int() })),
    ),
    clusterId: z.optional(z.string()),
    tier: z.optional(z.string()),
    firstStartAt: z.optional(z.int().check(z.minimum(0))),
    latestSeenAt: z.optional(z.int().check(z.minimum(0))),
    warnings: z.optional(z.array(warningSchema)),
  }),
  contents: z.array(z.string()),
});

type StoredArtifacts = z.infer<typeof artifactsSchema>;
type StoredFiles = z.infer<typeof filesSchema>;
type StoredSource = z.infer<typeof sourceSchema>;

/** The same snapshot always gives the same text. */
export function encodeSnapshot(snapshot: Snapshot): string {
  const { artifacts: all, forOlderReaders, boundHere, seatsAndMeters, ledger, facts } = snapshot;
  const contents: string[] = [];
  const place = (text: string): number => (contents.includes(text) ? contents.indexOf(text) : contents.push(text) - 1);
  const store = (files: Files): StoredFiles =>
    Object.fromEntries(Object.entries(encodeFiles(files)).map(([name, text]) => [name, place(text)]));
  const storeSource = (source: Files | Fault | undefined): StoredSource =>
    source && (isFault(source) ? source : { files: store(source) });
  const storeAll = (artifacts: Artifacts): StoredArtifacts => ({
    license: storeSource(artifacts.license),
    manifests: storeSource(artifacts.manifests),
    revocations: storeSource(artifacts.revocations),
    kept: artifacts.kept?.map(store),
    keptManifests: artifacts.keptManifests?.map(store),
    rememberedRevocations: artifacts.rememberedRevocations?.map(store),
  });
  const stored = { artifacts: storeAll(forOlderReaders ?? all), held: forOlderReaders && storeAll(all) };
  return JSON.stringify({
    version: 1,
    ...storedProduct(snapshot),
    ...stored,
    boundHere,
    seatsAndMeters,
    ledger,
    facts,
    contents,
  });
}

function storedProduct({ product, refusal, misread = [] }: Snapshot): { product: object; refusal: Fault | undefined } {
  if (misread.length === 0 || product.spec === undefined) return { product, refusal };
  const message = `The product uses ${misread.join(", ")}, which this sidecar or gate is too old to read. Upgrade Signet's image in this pod.`;
  return { product: { name: product.name, specV2: product.spec }, refusal: { reason: "ProductInvalid", message } };
}

export function decodeSnapshot(text: string): Snapshot {
  const parsed = snapshotSchema.safeParse(parseJson(text));
  if (!parsed.success) throw new SnapshotError(`The snapshot is not readable (${describeIssues(parsed.error)}).`);
  const { product, refusal, artifacts, held, boundHere, seatsAndMeters, ledger, facts, contents } = parsed.data;
  const load = (files: StoredFiles): Files =>
    decodeFiles(Object.fromEntries(Object.entries(files).map(([name, at]) => [name, contents[at] ?? ""])));
  const loadSource = (source: StoredSource): Files | Fault | undefined =>
    source && ("files" in source ? load(source.files) : source);
  const loadAll = (stored: StoredArtifacts): Artifacts => ({
    license: loadSource(stored.license),
    manifests: loadSource(stored.manifests),
    revocations: loadSource(stored.revocations),
    kept: stored.kept?.map(load),
    keptManifests: stored.keptManifests?.map(load),
    rememberedRevocations: stored.rememberedRevocations?.map(load),
  });
  return {
    product: { name: product.name, spec: product.specV2 ?? product.spec },
    refusal: product.specV2 === undefined ? refusal : undefined,
    artifacts: loadAll(held ?? artifacts),
    forOlderReaders: held && loadAll(artifacts),
    boundHere,
    seatsAndMeters,
    ledger,
    facts,
  };
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new SnapshotError("The snapshot is not JSON.");
  }
}

/** A fault can only refuse. Anything else that stands in its place, a newer operator's reason included, still does. */
function knownReason(text: string): Reason {
  return isReason(text) && ["Invalid", "Missing"].includes(STATE_OF_REASON[text]) ? text : "InvalidClaims";
}

function isReason(text: string): text is Reason {
  return Object.hasOwn(STATE_OF_REASON, text);
}
