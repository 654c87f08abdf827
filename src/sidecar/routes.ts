// The entitlement API, which is served on loopback alone.
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Instant } from "../api/time.js";
import { REPLICATED_FILE } from "../license/files.js";
import type { Answers } from "./answers.js";
import type { EventStreams } from "./event-streams.js";
import { meterCall, seatCall, seatsCall } from "./ledger/calls.js";
import type { Counter } from "./ledger/counter.js";
import type { LiveVerdict } from "./live-verdict.js";
import { bulkReply, flagReply, refuseBody } from "./ofrep.js";
import {
  errorReply,
  jsonReply,
  methodNotAllowed,
  type Reply,
  sendSoon,
  taggedReply,
  unlessUnchanged,
} from "./reply.js";
import type { Tally } from "./tally.js";

export interface Api {
  live: LiveVerdict;
  streams: EventStreams;
  tally: Tally;
  counter: Counter;
  clock: () => Instant;
  servesProof: boolean;
  servesReplicated: boolean;
}

interface Call {
  api: Api;
  request: IncomingMessage;
  response: ServerResponse;
  /** The decoded rest of the path, on a route that ends in a slash. */
  name: string;
  /** The second segment, on a route that has one. */
  holder: string;
  query: string;
}

interface Route {
  path: string;
  methods: readonly string[];
  /** It is one of Replicated's SDK. */
  isSdk?: true;
  hasHolder?: true;
  /** Undefined: it has answered by itself. */
  answer(call: Call, answers: Answers): Reply | undefined | Promise<Reply>;
}

const MAX_NAME_LENGTH = 512;
const READ = ["GET", "HEAD"];
export const ROUTES: readonly Route[] = [
  { path: "/v1/features/", methods: READ, answer: feature },
  { path: "/v1/limits/", methods: READ, answer: limit },
  { path: "/v1/seats/", methods: ["PUT", "DELETE"], hasHolder: true, answer: seatCall },
  { path: "/v1/seats/", methods: READ, answer: seatsCall },
  { path: "/v1/meters/", methods: [...READ, "POST"], answer: meterCall },
  { path: "/v1/license", methods: READ, answer: ({ request }, { license }) => unlessUnchanged(request, license) },
  { path: "/v1/events", methods: READ, answer: events },
  { path: "/v1/proof", methods: READ, answer: proof },
  { path: "/ofrep/v1/evaluate/flags/", methods: ["POST"], answer: flags },
  { path: "/ofrep/v1/evaluate/flags", methods: ["POST"], answer: flags },
  sdkRoute("/api/v1/license/info", "infoReply"),
  sdkRoute("/api/v1/license/fields", "fieldsReply"),
  sdkRoute("/api/v1/license/fields/", "fieldReply"),
];

const NOT_FOUND = errorReply(
  404,
  "not_found",
  "There is no such route. Try /v1/license, /v1/features/{name} or /v1/limits/{name}?usage=N.",
);
const BAD_NAME = errorReply(400, "invalid_name", `Give a name of 1 to ${MAX_NAME_LENGTH} characters, URL-encoded.`);
const BAD_USAGE = errorReply(400, "invalid_usage", "Give usage once, as a number that is 0 or more: ?usage=12.");
const BAD_REQUEST = errorReply(400, "invalid_request", "Give request at most once, as a number that is 0 or more.");
const NO_PROOF = errorReply(404, "proof_not_served", "The proof is not served. Start the sidecar with --serve-proof.");
const SECRET_PROOF = errorReply(
  404,
  "proof_not_served",
  "A Replicated license holds passwords, so it is not served as a proof. Use --serve-replicated, and check each field's signature.",
);
const NOT_READY = jsonReply(
  503,
  { allowed: false, error: "not_ready", message: "The license has not reached this pod yet. Try again shortly." },
  ["Retry-After", "1"],
);

// An error is a JSON string, as in Replicated's SDK. An object would decode as a field with no value, which means "never expires".
// For the same reason neither is a 404, which says that the license has no such field.
const SDK_NOT_SERVED = jsonReply(501, "These routes are not served. Start the sidecar with --serve-replicated.");
const SDK_NOT_READY = jsonReply(503, "The license has not reached this pod yet. Try again shortly.", [
  "Retry-After",
  "1",
]);

export async function serveApi(api: Api, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const routed = route(api, request, response);
  const reply = routed instanceof Promise ? await routed : routed;
  if (reply) sendSoon(response, reply);
}

/** A feature that was asked for before costs one look-up. Returns whether it was one. */
export function serveCached(
  { live, tally }: Api,
  { method, url = "" }: IncomingMessage,
  response: ServerResponse,
): boolean {
  const answers = live.current();
  const reply = method === "GET" ? answers?.cached(url) : undefined;
  if (!answers || !reply) return false;
  tally.feature(answers, reply.feature, reply.status === 200);
  sendSoon(response, reply);
  return true;
}

export function splitTarget({ url = "" }: IncomingMessage): [path: string, query: string] {
  const mark = url.indexOf("?");
  return mark < 0 ? [url, ""] : [url.slice(0, mark), url.slice(mark + 1)];
}

function route(api: Api, request: IncomingMessage, response: ServerResponse): ReturnType<Route["answer"]> {
  const [path, query] = splitTarget(request);
  const found = ROUTES.find((each) => matches(each, path));
  if (!found) return NOT_FOUND;
  if (found.isSdk && !api.servesReplicated) return SDK_NOT_SERVED;
  if (!found.methods.includes(request.method ?? "")) return methodNotAllowed(found.methods.join(", "));
  const nameEnd = found.hasHolder ? path.indexOf("/", found.path.length) : path.length;
  const [name, holder] = [decodeName(path.slice(found.path.length, nameEnd)), decodeName(path.slice(nameEnd + 1))];
  if (name === undefined || holder === undefined || (found.hasHolder && holder === "")) return BAD_NAME;
  const answers = api.live.current();
  if (!answers) return found.isSdk ? SDK_NOT_READY : NOT_READY;
  return found.answer({ api, request, response, name, holder, query }, answers);
}

function matches({ path: start, hasHolder }: Route, path: string): boolean {
  if (!start.endsWith("/")) return path === start;
  return path.startsWith(start) && path !== start && (!hasHolder || path.includes("/", start.length));
}

/** Few sidecars serve these, so their code is loaded on first use. */
function sdkRoute(path: string, reply: "infoReply" | "fieldsReply" | "fieldReply"): Route {
  return {
    path,
    methods: READ,
    isSdk: true,
    answer: async ({ name }, answers) =>
      (await import("./replicated/replies.js"))[reply](await answers.replicated(), name),
  };
}

function feature({ api, request, name }: Call, answers: Answers): Reply {
  const reply = answers.feature(name, request.url ?? "");
  api.tally.feature(answers, name, reply.status === 200);
  return reply;
}

function limit({ api, name, query }: Call, answers: Answers): Reply {
  const parameters = new URLSearchParams(query);
  const usage = amountOf(parameters.getAll("usage"));
  const wanted = parameters.has("request") ? amountOf(parameters.getAll("request")) : 1;
  if (usage === undefined) return BAD_USAGE;
  if (wanted === undefined) return BAD_REQUEST;
  const reply = answers.limit(name, usage, wanted);
  api.tally.limit(answers, name, reply.status === 200, usage);
  return reply;
}

function events({ api, request, response }: Call): undefined {
  api.streams.open(request, response);
  return undefined;
}

function proof({ api, request }: Call, answers: Answers): Reply {
  if (!api.servesProof) return NO_PROOF;
  const { license } = answers.evaluation;
  return license?.files.has(REPLICATED_FILE) ? SECRET_PROOF : unlessUnchanged(request, taggedReply(answers.proof()));
}

async function flags({ api, request, name }: Call): Promise<Reply> {
  const refusal = await refuseBody(request, name || undefined);
  // The body may have been slow to come, and the verdict may have changed meanwhile.
  const answers = api.live.current();
  if (refusal || !answers) return refusal ?? NOT_READY;
  return name ? flagReply(answers, name, api.tally) : unlessUnchanged(request, bulkReply(answers));
}

function decodeName(encoded: string): string | undefined {
  try {
    const name = encoded.includes("%") ? decodeURIComponent(encoded) : encoded;
    return name.length <= MAX_NAME_LENGTH ? name : undefined;
  } catch {
    return undefined;
  }
}

/** Plain decimals alone. Number() would also take "", "0x10" and "Infinity". */
function amountOf([text = "", ...others]: readonly string[]): number | undefined {
  const amount = others.length === 0 && /^\d+(\.\d+)?$/.test(text) ? Number(text) : Infinity;
  return amount <= Number.MAX_SAFE_INTEGER ? amount : undefined;
}
