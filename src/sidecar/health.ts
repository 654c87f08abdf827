// What is served on every address. A probe means "serving", never "licensed".
import type { IncomingMessage } from "node:http";
import { exposition, METRICS_CONTENT_TYPE, type Metric } from "../text/prometheus.js";
import { errorReply, jsonReply, methodNotAllowed, type Reply, textReply } from "./reply.js";
import { splitTarget } from "./routes.js";

export interface Health {
  isReady(): boolean;
  metrics(): Metric[];
}

const OK = jsonReply(200, { status: "ok" });
const STARTING = errorReply(503, "not_ready", "The first snapshot has not arrived yet.");
const NOT_FOUND = errorReply(404, "not_found", "This port has only /healthz, /readyz and /metrics.");

export const ROUTES = new Map<string, (health: Health) => Reply>([
  ["/healthz", () => OK],
  ["/readyz", (health) => (health.isReady() ? OK : STARTING)],
  ["/metrics", (health) => textReply(200, METRICS_CONTENT_TYPE, [...exposition(health.metrics())].join(""))],
]);

export function healthReply(health: Health, request: IncomingMessage): Reply {
  const answer = ROUTES.get(splitTarget(request)[0]);
  if (!answer) return NOT_FOUND;
  return request.method === "GET" || request.method === "HEAD" ? answer(health) : methodNotAllowed("GET, HEAD");
}
