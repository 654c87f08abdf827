import * as z from "zod/mini";
import { hasStatus } from "./api-error.js";
import type { KubeClient } from "./client.js";
import { namespaces } from "./resource.js";

const namespaceSchema = z.object({ metadata: z.object({ uid: z.string() }) });

/** The uid of kube-system, or undefined for someone who may not read it. */
export async function readClusterId(
  client: KubeClient,
  onForbidden?: (error: unknown) => void,
): Promise<string | undefined> {
  try {
    return namespaceSchema.parse(await client.get(namespaces, { name: "kube-system" })).metadata.uid;
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    onForbidden?.(error);
    return undefined;
  }
}
