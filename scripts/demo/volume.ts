import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pino from "pino";
import * as z from "zod/mini";
import { KubeClient } from "../../src/kube/client.js";
import { connect } from "../../src/kube/connection.js";
import { secrets } from "../../src/kube/resource.js";
import { Mirror } from "../../src/kube/watch/mirror.js";

const secretSchema = z.object({ data: z.record(z.string(), z.string()) });

/** Keeps `folder` filled from a Secret. The demo's cluster has no nodes, so this does the kubelet's part. */
export function mountSecret(kubeconfig: string, name: string, folder: string): () => void {
  const client = new KubeClient(connect({ kubeconfig, env: {} }));
  const stop = new AbortController();
  mkdirSync(folder, { recursive: true });
  new Mirror({
    client,
    resource: secrets,
    namespaces: ["default"],
    log: pino({ level: "silent" }),
    signal: stop.signal,
    project: (object) => secretSchema.parse(object).data,
    onChange(key, data = {}) {
      if (key !== `default/${name}`) return;
      for (const [entry, content] of Object.entries(data)) {
        writeFileSync(join(folder, ".next"), Buffer.from(content, "base64"));
        renameSync(join(folder, ".next"), join(folder, entry));
      }
    },
  });
  return () => {
    stop.abort();
    client.close();
  };
}
