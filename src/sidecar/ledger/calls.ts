// The routes of seats and meters.
import type { IncomingMessage } from "node:http";
import * as z from "zod/mini";
import { formatTime, type Instant, SECOND } from "../../api/time.js";
import { checkLimit } from "../../license/entitlements.js";
import { readBody } from "../../text/body.js";
import { quote } from "../../text/wording.js";
import { parseJson } from "../../usage/history/stored-times.js";
import { BOUNDS, periodAt } from "../../usage/ledger/ledger.js";
import type { Answers } from "../answers.js";
import { errorReply, jsonReply, type Reply, textReply } from "../reply.js";
import type { Tally } from "../tally.js";
import { type Counter, MAX_HOLDERS, MAX_WAITING_CALLS } from "./counter.js";
import { fits, isGranted, type Outcome } from "./grant.js";
import { MeterBook } from "./meter-book.js";
import type { SeatBook } from "./seat-book.js";

export interface CountCall {
  api: { counter: Counter; tally: Tally; clock: () => Instant };
  request: IncomingMessage;
  name: string;
  holder: string;
}

const MAX_BODY_BYTES = 1024;
const MAX_ID_LENGTH = 128;
const consumptionSchema = z.object({
  amount: z.int().check(z.minimum(0)),
  id: z.nullish(z.string().check(z.minLength(1), z.maxLength(MAX_ID_LENGTH))),
});

type Consumption = z.infer<typeof consumptionSchema>;

const RELEASED: Reply = { status: 204, headers: [], body: "" };
const TOO_LARGE = errorReply(
  413,
  "request_too_large",
  `The body is over ${MAX_BODY_BYTES} bytes. Send amount and id alone.`,
);
const BAD_BODY = errorReply(
  400,
  "invalid_body",
  `Send JSON such as {"amount": 1}: a whole number that is 0 or more, and an optional id of 1 to ${MAX_ID_LENGTH} characters.`,
);
const TOO_MANY_HOLDERS = errorReply(
  429,
  "too_many_holders",
  `A sidecar keeps at most ${MAX_HOLDERS} holders, and a ledger ${BOUNDS.claims}. Release some, or lower seatSeconds.`,
);
const TOO_MANY_CALLS = errorReply(
  429,
  "too_many_calls",
  `${MAX_WAITING_CALLS} calls wait for the ledger. Try again shortly.`,
);
const UNREACHABLE = jsonReply(
  503,
  {
    allowed: false,
    error: "ledger_unreachable",
    message: "The shared count is out of reach for now. Try again shortly.",
  },
  ["Retry-After", "1"],
);

export function seatCall(call: CountCall, answers: Answers): Reply | Promise<Reply> {
  const { api, request, name, holder } = call;
  const book = api.counter.books.seats.get(name);
  if (!book) return withoutBook(call, answers, "Seats");
  if (request.method === "DELETE") return api.counter.release(book, holder).then(() => RELEASED);
  const outcome = answers.verdict.mode === "Denied" ? "refused" : api.counter.take(book, holder);
  return whenDecided(outcome, (decided) => {
    if (decided === "full") return TOO_MANY_HOLDERS;
    return decisionReply(call, answers, book, decided, 1, isGranted(decided) ? seatFields(book, api.clock()) : "");
  });
}

export async function meterCall(call: CountCall, answers: Answers): Promise<Reply> {
  const { api, request, name } = call;
  const book = api.counter.books.meters.get(name);
  if (!book) return withoutBook(call, answers, "Meter");
  if (request.method !== "POST") return countReply(api.counter, answers, book);
  // Node hands over the body that came with the headers just after them.
  await Promise.resolve();
  const body = arrivedBody(request) ?? (await readBody(request, MAX_BODY_BYTES));
  if (!body) return TOO_LARGE;
  const { amount, id } = consumptionIn(body) ?? {};
  if (amount === undefined) return BAD_BODY;
  const outcome = answers.verdict.mode === "Denied" ? "refused" : api.counter.consume(book, amount, id ?? undefined);
  return whenDecided(outcome, (decided) =>
    decided === "full" ? TOO_MANY_CALLS : decisionReply(call, answers, book, decided, amount, periodFields(book)),
  );
}

export function seatsCall(call: CountCall, answers: Answers): Reply | Promise<Reply> {
  const book = call.api.counter.books.seats.get(call.name);
  return book ? countReply(call.api.counter, answers, book) : withoutBook(call, answers, "Seats");
}

let lastBody: { text: string; consumption: Consumption | undefined } | undefined;

/** Most apps send the same body each time. */
function consumptionIn(body: Buffer): Consumption | undefined {
  const text = body.toString();
  if (text !== lastBody?.text) lastBody = { text, consumption: parseJson(consumptionSchema, text.trim()) };
  return lastBody.consumption;
}

/** Undefined unless all of it is here. Taking a small body as a stream would cost a fifth of the call. */
function arrivedBody(request: IncomingMessage): Buffer | undefined {
  const { readableLength: length, headers } = request;
  const isWhole = length > 0 && length <= MAX_BODY_BYTES && length === Number(headers["content-length"]);
  return isWhole ? (request.read() as Buffer) : undefined;
}

async function countReply(counter: Counter, answers: Answers, book: SeatBook | MeterBook): Promise<Reply> {
  await counter.refresh();
  const { rule, used } = book;
  if (!counter.isReachable && !rule.allowsProvisional) return UNREACHABLE;
  const more = book instanceof MeterBook ? periodFields(book) : "";
  return fieldsReply(200, countFields(answers, book, fits(rule, used + 1), !counter.isReachable) + more);
}

function decisionReply(
  { api, name }: CountCall,
  answers: Answers,
  book: SeatBook | MeterBook,
  outcome: Outcome,
  amount: number,
  more: string,
): Reply {
  if (outcome === "unreachable") return UNREACHABLE;
  const allowed = isGranted(outcome);
  const fields = countFields(answers, book, allowed, outcome !== "granted" && outcome !== "refused") + more;
  api.tally.limit(answers, name, allowed);
  if (allowed) return fieldsReply(200, fields);
  // The count may have fallen since the ledger refused.
  const usedThen = Math.max(book.used, Math.floor(book.rule.limit ?? 0) - amount + 1);
  const { error, message } = checkLimit(answers.verdict, answers.hints, name, usedThen, amount);
  return fieldsReply(402, `${fields},${JSON.stringify({ error, message }).slice(1, -1)}`);
}

/** The JSON is put together as text, which is several times as quick as from an object. */
function fieldsReply(status: number, fields: string): Reply {
  return textReply(status, "application/json", `{${fields}}\n`);
}

function countFields(
  { contextFields }: Answers,
  { rule: { limit }, used }: SeatBook | MeterBook,
  allowed: boolean,
  isProvisional: boolean,
): string {
  const remaining = limit === null ? null : Math.max(0, limit - used);
  const provisional = isProvisional ? '"provisional":true,' : "";
  return `"allowed":${allowed},"limit":${limit},"used":${used},"remaining":${remaining},${provisional}${contextFields}`;
}

function seatFields({ rule: { seconds } }: SeatBook, now: Instant): string {
  return `,"expiresAt":"${timeText(now + seconds * SECOND)}","seatSeconds":${seconds}`;
}

function periodFields({ resetsAt }: MeterBook): string {
  return `,"resetsAt":"${timeText(resetsAt)}"`;
}

/** With no usable product nothing is known of the limit, and the license is what is wrong. */
function withoutBook({ api, request, name }: CountCall, { verdict, hints }: Answers, counts: string): Reply {
  if (verdict.mode === "Denied" && !hints.limits && (request.method === "PUT" || request.method === "POST")) {
    const resetsAt = counts === "Meter" ? timeText(periodAt("Month", api.clock()).to) : undefined;
    return jsonReply(402, { ...checkLimit(verdict, hints, name, 0), used: 0, resetsAt });
  }
  const message = `The product has no limit ${quote(name)} with counts: ${counts}. Check the name, or add it to the product.`;
  return errorReply(404, "not_counted", message);
}

/** Most calls are decided at once, and those are spared a promise. */
function whenDecided(outcome: Outcome | Promise<Outcome>, reply: (decided: Outcome) => Reply): Reply | Promise<Reply> {
  return typeof outcome === "string" ? reply(outcome) : outcome.then(reply);
}

const lastTime = { second: Number.NaN, text: "" };

/** Rounded down. Thousands of calls in a row ask for the same second. */
function timeText(instant: Instant): string {
  const second = Math.floor(instant / SECOND);
  if (second !== lastTime.second) Object.assign(lastTime, { second, text: formatTime(second * SECOND) });
  return lastTime.text;
}
