// What the operator keeps of a Secret or a ConfigMap that a License names.
import * as z from "zod/mini";
import { sha256Hex } from "../../license/digest.js";
import { decodeFiles, type Files, manifestsInConfigMap } from "../../license/files.js";
import { type LedgerAccess, SNAPSHOT_FILE } from "../../license/snapshot.js";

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
  if (base64 === undefined) return { metadata, files: decodeFiles(data) };
  return { metadata, files: NO_FILES, snapshot: { digest: sha256Hex(base64), base64 } };
}

export function storedManifests(object: unknown): Files | undefined {
  return manifestsInConfigMap(configMapSchema.parse(object));
}
