// Reads what `signet usage -o json` printed at a customer's.
import * as z from "zod/mini";
import { describeIssues } from "../../../license/verify/input/schema.js";
import { decodeText } from "../../../license/verify/input/text.js";
import { quote } from "../../../text/wording.js";
import { outcomeSchema } from "../../../usage/history/record.js";
import type { ScopedReport } from "../../../usage/render/assess.js";
import { IssuerError } from "../../issuer-error.js";
import { BatchError } from "../../plans/batch.js";
import { isRefusal } from "../visit.js";

export interface Upload {
  name: string;
  bytes: Uint8Array;
}

export type NamedReport = ScopedReport & { fileName: string };

const ASK = 'Ask the customer for the output of "signet usage -o json", unchanged.';

const time = z.iso.datetime({ offset: true });
const count = z.number().check(z.minimum(0), z.maximum(Number.MAX_SAFE_INTEGER));
const text = z.optional(z.string());
const ends = { from: time, to: time };
const inOrder = z.refine<{ from: string; to: string }>(
  ({ from, to }) => !(Date.parse(from) > Date.parse(to)),
  "it ends before it begins",
);
const span = z.object(ends).check(inOrder);
const peak = { peak: count, peakAt: time, secondsOver: count };

const daySchema = z.object({
  date: z.iso.date(),
  ...peak,
  limit: z.nullable(count),
  excess: z.optional(z.object({ used: count, limit: count })),
});

const changeSchema = z.extend(outcomeSchema, { at: time, omittedAfter: z.optional(count) });

const licenseSchema = z.object({
  namespace: z.string(),
  name: z.string(),
  product: z.string(),
  recorded: span,
  unobserved: z.array(span),
  absent: z.optional(z.array(span)),
  limits: z.array(z.object({ name: z.string(), unit: z.string(), ...peak, days: z.array(daySchema) })),
  uncounted: z.optional(z.array(z.object({ name: z.string(), spans: z.array(span) }))),
  changes: z.array(changeSchema),
});

const reportSchema = z
  .object({
    version: z.literal(1, "expected 1; a later report needs a later signet-issuer"),
    clusterId: text,
    namespace: text,
    ...ends,
    unobserved: z.array(span),
    licenses: z.array(licenseSchema),
    problems: z.optional(z.array(z.string())),
  })
  .check(inOrder);

/** A file that cannot be read is named among the problems, and costs none of the others. */
export function readReports(uploads: readonly Upload[]): { reports: NamedReport[]; problems: string[] } {
  const [reports, problems]: [NamedReport[], string[]] = [[], []];
  for (const upload of uploads) {
    try {
      reports.push(readReport(upload));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      problems.push(error.message);
    }
  }
  if (reports.length === 0) throw new BatchError(problems);
  return { reports, problems };
}

function readReport(upload: Upload): NamedReport {
  const parsed = reportSchema.safeParse(jsonOf(upload));
  if (parsed.success) return { ...parsed.data, clusterId: parsed.data.clusterId, fileName: upload.name };
  throw new IssuerError(`${quote(upload.name)} is not a usage report (${describeIssues(parsed.error)}). ${ASK}`);
}

function jsonOf({ name, bytes }: Upload): unknown {
  try {
    return JSON.parse(decodeText(bytes, name));
  } catch {
    throw new IssuerError(`${quote(name)} is not JSON, or is cut short. ${ASK}`);
  }
}
