import { once } from "node:events";
import { createServer, type Server, type ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { exposition, METRICS_CONTENT_TYPE, type Metric } from "../text/prometheus.js";

const CHUNK_LENGTH = 64 * 1024;

export interface Health {
  isReady(): boolean;
  metrics(): Metric[];
}

/** On every address, because the kubelet and Prometheus call the pod's IP. */
export async function serveHealth(port: number, health: Health): Promise<Server> {
  const server = createServer(({ url = "" }, response) => {
    const [path] = url.split("?");
    if (path === "/metrics") sendMetrics(response, health.metrics());
    else if (path === "/healthz" || (path === "/readyz" && health.isReady())) response.end("ok\n");
    else if (path === "/readyz") response.writeHead(503).end("The API server has not answered yet.\n");
    else response.writeHead(404).end("Try /healthz, /readyz or /metrics.\n");
  });
  await once(server.listen(port), "listening");
  return server;
}

function sendMetrics(response: ServerResponse, metrics: Metric[]): void {
  response.setHeader("content-type", METRICS_CONTENT_TYPE);
  // It fails only when the scraper hangs up, and then there is nobody to tell.
  pipeline(inChunks(exposition(metrics)), response).catch(() => undefined);
}

function* inChunks(lines: Iterable<string>): Generator<string> {
  let chunk = "";
  for (const line of lines) {
    chunk += line;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
}
