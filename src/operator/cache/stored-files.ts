// What the operator keeps of a Secret or a ConfigMap that a License names.
import * as z from "zod/mini";
import { sha256Hex } from "../../license/digest.js";
import { decodeFiles, type Files, manifestsInConfigMap } from "../../license/files.js";
import { type LedgerAccess, SNAPSHOT_FILE } from "../../license/snapshot.js";
import { WeakCache } from "../../license/verify/weak-cache.js";

const strings = z.optional(z.record(z.string(), z.string()));
const NO_FILES: Files = new Map();
const LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration";

const metadataSchema = z.object({
  labels: strings,
  annotations: strings,
  finalizers: z.optional(z.array(z.string())),
  ownerReferences: z.optional(z.array(z.looseObject({ uid: z.string() }))),
});
const secretSchema = z.object({ metadata: metadataSchema, data: strings });
const configMapSchema = z.object({ data: strings, binaryData: strings });

export interface StoredSecret {
  metadata: z.infer<typeof metadataSchema>;
  files: Files;
  /** A published snapshot. Its text is needed once at most, so the publisher drops it and goes by the digest. */
  snapshot?: { digest: string; base64?: string | undefined; ledger?: LedgerAccess | undefined };
}

export function storedSecret(object: unknown): StoredSecret {
  const { metadata, data = {} } = secretSchema.parse(object);
  // It holds all the data a second time.
  delete metadata.annotations?.[LAST_APPLIED];
  const base64 = data[SNAPSHOT_FILE];
  if (base64 === undefined) return { metadata, files: withSharedBytes(decodeFiles(data)) };
  return { metadata, files: NO_FILES, snapshot: { digest: sha256Hex(base64), base64 } };
}

/** Of a snapshot that the operator has just written, from the metadata that came back. */
export function publishedSecret(object: unknown, digest: string, ledger: LedgerAccess | undefined): StoredSecret {
  return { metadata: storedSecret(object).metadata, files: NO_FILES, snapshot: { digest, ledger } };
}

export function storedManifests(object: unknown): Files | undefined {
  const files = manifestsInConfigMap(configMapSchema.parse(object));
  return files && withSharedBytes(files);
}

/** To look up a smaller file costs about what a copy of it does. */
const SHARED_FROM_BYTES = 1024;
const contents = new WeakCache<Uint8Array>();

/** A vendor's revocation list and manifests are the same in every namespace. */
function withSharedBytes(files: Files): Files {
  const shared = (bytes: Uint8Array): Uint8Array =>
    bytes.length < SHARED_FROM_BYTES ? bytes : contents.add(sha256Hex(bytes), bytes);
  return new Map([...files].map(([name, bytes]) => [name, shared(bytes)]));
}
