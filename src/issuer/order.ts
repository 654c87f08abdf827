// What a vendor asks for, in a YAML file or with flags. The product's tiers supply the rest.
import validRange from "semver/ranges/valid.js";
import * as z from "zod/mini";
import { MAX_DAYS } from "../api/product-spec.js";
import { type Instant, parseTime } from "../api/time.js";
import { isRecord } from "../license/verify/input/json.js";
import { describeIssues } from "../license/verify/input/schema.js";
import { asData, asText, readAsWritten } from "./as-written.js";
import { IssuerError } from "./issuer-error.js";
import { PLAIN_NAME, PLAIN_NAME_RULE } from "./vendor-folder.js";

export const MAX_YEARS = 100;
export const DATE_RULE = "a date such as 2027-01-31, or a time such as 2027-01-31T12:00:00Z";

/** A date with no time is the start of that day in UTC. */
export function parseStart(text: string): Instant | undefined {
  return wholeSeconds(parseTime(text) ?? parseTime(`${text}T00:00:00Z`));
}

/** A date with no time is the end of that day in UTC. */
export function parseEnd(text: string): Instant | undefined {
  return wholeSeconds(parseTime(text) ?? parseTime(`${text}T23:59:59Z`));
}

function wholeSeconds(instant: Instant | undefined): Instant | undefined {
  return instant === undefined || instant < 0 ? undefined : instant - (instant % 1000);
}

function dateSchema(parse: (text: string) => Instant | undefined): z.ZodMiniType<Instant> {
  return z.pipe(z.pipe(z.string(`expected ${DATE_RULE}`), z.transform(parse)), z.number(`expected ${DATE_RULE}`));
}

function count(least: number, most: number): z.ZodMiniType<number> {
  return z
    .int(`expected a whole number from ${least} to ${most}, in plain digits`)
    .check(z.minimum(least), z.maximum(most));
}

const text = z.string().check(z.trim(), z.minLength(1), z.maxLength(1024));
const names = z.array(text);
const amount = z.union(
  [z.int().check(z.minimum(0)), z.literal(["unlimited", "omit"]), z.null()],
  'expected a whole number or "unlimited", with the number in plain digits',
);

const orderSchema = z.partial(
  z.strictObject({
    version: z.literal(1),
    id: z.string().check(z.regex(PLAIN_NAME, `expected ${PLAIN_NAME_RULE}`)),
    customer: text,
    customerId: text,
    tier: text,
    issuedAt: dateSchema(parseStart),
    starts: dateSchema(parseStart),
    expires: z.union([z.literal("never"), dateSchema(parseEnd)], `expected "never", ${DATE_RULE}`),
    days: count(1, MAX_DAYS),
    years: count(1, MAX_YEARS),
    graceDays: count(0, MAX_DAYS),
    features: names,
    addFeatures: names,
    removeFeatures: names,
    limits: z.record(text, amount),
    values: z.record(text, z.json()),
    productionUse: z.boolean(),
    clusterIds: names,
    versions: text.check(z.refine((range) => validRange(range) !== null, "expected a range such as >=2.0.0 <3.0.0")),
    claims: z.record(text, z.json()),
  }),
);

/** All others hold text. */
const DATA_FIELDS = ["version", "days", "years", "graceDays", "limits", "values", "productionUse", "claims"];

export type Order = z.infer<typeof orderSchema>;

export function parseOrder(value: unknown, name: string): Order {
  const parsed = orderSchema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw new IssuerError(`${name} cannot be used (${describeIssues(parsed.error)}). Correct that, and try again.`);
}

export async function readOrder(path: string): Promise<Order> {
  const written = await readAsWritten(path);
  if (!isRecord(asText(written))) throw new IssuerError(`${path} is no order. Write fields such as "customer: NAME".`);
  const fields = Object.entries(written ?? {}).map(([field, term]) => [
    field,
    DATA_FIELDS.includes(field) ? asData(term) : asText(term),
  ]);
  return parseOrder(Object.fromEntries(fields), path);
}

/** Whether it says how long the license lasts. */
export function hasTerm({ days, years, expires }: Order): boolean {
  return (days ?? years ?? expires) !== undefined;
}

/** Flags over a file. Tables merge by name, and a term given either way replaces the file's. */
export function mergeOrders(file: Order, flags: Order): Order {
  const given: Order = Object.fromEntries(Object.entries(flags).filter(([, value]) => value !== undefined));
  const { days, years, expires } = hasTerm(given) ? given : file;
  return {
    ...file,
    ...given,
    days,
    years,
    expires,
    addFeatures: [...(file.addFeatures ?? []), ...(given.addFeatures ?? [])],
    removeFeatures: [...(file.removeFeatures ?? []), ...(given.removeFeatures ?? [])],
    limits: { ...file.limits, ...given.limits },
    values: { ...file.values, ...given.values },
    claims: { ...file.claims, ...given.claims },
  };
}
