// OpenFeature's remote evaluation protocol. The context is checked and then passed over: a license is the same for all.
import type { IncomingMessage } from "node:http";
import { grantedLimit } from "../license/entitlements.js";
import { own } from "../license/product/product.js";
import type { Verdict } from "../license/verdict.js";
import { isRecord } from "../license/verify/input/json.js";
import { readBody } from "../text/body.js";
import { quote } from "../text/wording.js";
import type { Answers } from "./answers.js";
import { jsonReply, type Reply, type TaggedReply, taggedReply } from "./reply.js";
import type { Tally } from "./tally.js";

const MAX_BODY_BYTES = 64 * 1024;
const PREFIXED = /^(feature|limit|limit32|value|license):(.*)$/s;
const MAX_INT32 = 2 ** 31 - 1;
const LICENSE_FIELDS = ["state", "mode", "reason", "tier", "productionUse", "expiresAt"] as const;

interface Outcome {
  /** Null or absent: there is no such flag. */
  value: unknown;
  variant?: string;
}

const bulkReplies = new WeakMap<Answers, TaggedReply>();

/** The refusal that the request's body earns, if any. `key` is absent for the bulk route. */
export async function refuseBody(request: IncomingMessage, key: string | undefined): Promise<Reply | undefined> {
  const refuse = (status: number, errorCode: string, errorDetails: string): Reply =>
    jsonReply(status, { key, errorCode, errorDetails });
  const text = (await readBody(request, MAX_BODY_BYTES))?.toString();
  if (text === undefined) return refuse(413, "GENERAL", `The body is over ${MAX_BODY_BYTES} bytes. Send less context.`);
  const body = text.trim() === "" ? {} : parseJson(text);
  if (!isRecord(body)) return refuse(400, "PARSE_ERROR", 'The body is not a JSON object. Send {"context": {}}.');
  return isRecord(body.context ?? {}) ? undefined : refuse(400, "INVALID_CONTEXT", "context must be an object.");
}

export function flagReply(answers: Answers, key: string, tally: Tally): Reply {
  const [kind, name] = split(key);
  if (kind === "feature") tally.feature(answers, name, answers.verdict.features.includes(name));
  const flag = flagOf(answers.verdict, key);
  if (flag) return jsonReply(200, flag);
  return jsonReply(404, { key, errorCode: "FLAG_NOT_FOUND", errorDetails: `${quote(key)} has no value now.` });
}

export function bulkReply(answers: Answers): TaggedReply {
  const { verdict, features, limits } = answers;
  const keys = (): string[] => [
    ...[...features].sort().map((name) => (PREFIXED.test(name) ? `feature:${name}` : name)),
    ...[...limits].sort().flatMap((name) => [`limit:${name}`, `limit32:${name}`]),
    ...Object.keys(verdict.values).map((name) => `value:${name}`),
    ...LICENSE_FIELDS.map((name) => `license:${name}`),
  ];
  const reply = bulkReplies.get(answers) ?? taggedReply({ flags: keys().flatMap((key) => flagOf(verdict, key) ?? []) });
  bulkReplies.set(answers, reply);
  return reply;
}

function flagOf(verdict: Verdict, key: string): object | undefined {
  const { value, variant } = outcomeOf(verdict, key);
  if (value === undefined || value === null) return undefined;
  const metadata = { mode: verdict.mode, tier: verdict.tier };
  // The protocol has no lists.
  return { key, value: Array.isArray(value) ? { items: value } : value, reason: "STATIC", variant, metadata };
}

function outcomeOf(verdict: Verdict, key: string): Outcome {
  const [kind, name] = split(key);
  if (kind === "value") return { value: own(verdict.values, name) };
  if (kind === "license") {
    const field = LICENSE_FIELDS.find((each) => each === name);
    return { value: field && verdict[field] };
  }
  if (kind === "limit" || kind === "limit32") {
    const limit = grantedLimit(verdict, name);
    const amount = limit ?? Number.MAX_SAFE_INTEGER;
    // Java's provider takes no other number for an integer, and falls back on the app's default.
    const value = kind === "limit32" ? Math.min(Math.floor(amount), MAX_INT32) : amount;
    return { value, variant: limit === null ? "unlimited" : "limited" };
  }
  // Any other name is false and never "not found", on which a client would use its own default.
  const value = verdict.features.includes(name);
  return { value, variant: value ? "licensed" : "unlicensed" };
}

function split(key: string): [kind: string, name: string] {
  const [, kind = "feature", name = key] = PREFIXED.exec(key) ?? [];
  return [kind, name];
}

function parseJson(text: string): unknown {
  try {
    // Trimming also takes off a byte-order mark.
    return JSON.parse(text.trim());
  } catch {
    return undefined;
  }
}
