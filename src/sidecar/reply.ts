// A finished HTTP answer, which can be made once and sent many times.
import type { IncomingMessage, ServerResponse } from "node:http";
import { sha256Hex } from "../license/digest.js";

export interface Reply {
  status: number;
  /** Names and values in turn, the form that Node writes with the least work. */
  headers: string[];
  /** Node sends a string in one write with the headers, and a Buffer in two. */
  body: string;
}

export interface TaggedReply extends Reply {
  etag: string;
}

export function textReply(status: number, type: string, body: string, headers: string[] = []): Reply {
  const length = String(Buffer.byteLength(body));
  return { status, headers: ["Content-Type", type, "Content-Length", length, ...headers], body };
}

export function jsonReply(status: number, value: unknown, headers?: string[]): Reply {
  return textReply(status, "application/json", `${JSON.stringify(value)}\n`, headers);
}

export function errorReply(status: number, error: string, message: string, headers?: string[]): Reply {
  return jsonReply(status, { error, message }, headers);
}

export function methodNotAllowed(allowed: string): Reply {
  return errorReply(405, "method_not_allowed", `This route takes only ${allowed}.`, ["Allow", allowed]);
}

/** The tag comes from the body, so that whatever changes the answer changes the tag, expiry included. */
export function taggedReply(value: unknown): TaggedReply {
  const etag = `"${sha256Hex(JSON.stringify(value)).slice(0, 32)}"`;
  return { ...jsonReply(200, value, ["ETag", etag, "Cache-Control", "no-cache"]), etag };
}

export function unlessUnchanged({ headers }: IncomingMessage, reply: TaggedReply): Reply {
  const known = headers["if-none-match"]?.split(",").map((tag) => tag.trim().replace(/^W\//, ""));
  if (!known?.includes(reply.etag) && !known?.includes("*")) return reply;
  return { status: 304, headers: ["ETag", reply.etag, "Cache-Control", "no-cache"], body: "" };
}

export function send(response: ServerResponse, { status, headers, body }: Reply): void {
  response.writeHead(status, headers).end(body);
}

const unsent: [ServerResponse, Reply][] = [];

/** With the other replies of this turn of the event loop. Writes in a row wake their reader once, which saves a third of a call. */
export function sendSoon(response: ServerResponse, reply: Reply): void {
  if (unsent.push([response, reply]) === 1) setImmediate(sendUnsent);
}

function sendUnsent(): void {
  for (const [response, reply] of unsent.splice(0)) send(response, reply);
}
