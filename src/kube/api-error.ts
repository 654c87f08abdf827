import * as z from "zod/mini";

/** A request that failed. `status` is the HTTP status, or 0 when no usable answer came. */
export class ApiError extends Error {
  override readonly name = "ApiError";

  constructor(
    message: string,
    readonly status: number,
    readonly reason: string,
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}

const text = z.optional(z.string());
const causeSchema = z.object({ field: text, reason: text, message: text });
const statusSchema = z.object({
  code: z.optional(z.number()),
  reason: z.optional(z.string()),
  message: z.optional(z.string()),
  details: z.optional(
    z.object({ retryAfterSeconds: z.optional(z.number()), causes: z.optional(z.array(causeSchema)) }),
  ),
});

/** Any other answer to a write may quote what was sent, and that may be a Secret. */
const STATUSES_THAT_QUOTE_NOTHING = new Set([401, 403, 404, 409, 413, 429, 503, 504]);
const CAUSES_THAT_QUOTE_NOTHING = new Set(["FieldValueForbidden", "FieldValueRequired", "FieldValueTooLong"]);
/** How the API server introduces the words of a webhook, a policy or etcd, under any status. */
const OTHERS_WORDS = /(?:admission webhook "|failed calling webhook "|\w{0,20}[Pp]olicy '|^etcdserver:).*/s;
/** A Secret's entries, and the licenses within them, are in base64. Go prints them as lists of bytes. */
const ENCODED_DATA = /[A-Za-z\d+/=]{40,}|[\d ]{40,}/g;
const MAX_DETAIL_LENGTH = 500;

interface Refusal {
  /** The method and path. */
  readonly request: string;
  readonly sentBody: boolean;
  /** Absent for an error inside a watch, whose HTTP status was 200. */
  readonly httpStatus?: number | undefined;
  readonly retryAfterHeader?: string | undefined;
}

/** Reads the Status object of a refusal. A proxy on the way may have sent anything else. */
export function refusalError(answer: unknown, refusal: Refusal): ApiError {
  const { code, reason = "Unknown", message, details } = statusSchema.safeParse(answer).data ?? {};
  const status = refusal.httpStatus ?? code ?? 500;
  const detail = refusal.sentBody ? withoutWhatWasSent(status, message, details?.causes) : message;
  const retryAfterSeconds = Number(refusal.retryAfterHeader ?? details?.retryAfterSeconds);
  return new ApiError(
    `${refusal.request}: ${status} ${reason}${detail ? `: ${detail.slice(0, MAX_DETAIL_LENGTH)}` : ""}`,
    status,
    reason,
    retryAfterSeconds > 0 ? retryAfterSeconds * 1000 : undefined,
  );
}

function withoutWhatWasSent(status: number, message = "", causes: z.infer<typeof causeSchema>[] = []): string {
  const words = STATUSES_THAT_QUOTE_NOTHING.has(status) ? message : OTHERS_WORDS.exec(message)?.[0];
  if (words) return words.replace(ENCODED_DATA, "…");
  return causes
    .map(({ field, reason = "", message: why }) =>
      [withoutKeys(field), CAUSES_THAT_QUOTE_NOTHING.has(reason) ? (why ?? reason) : reason].join(" ").trim(),
    )
    .join(", ");
}

/** In a field's path, the key of a map is part of what was sent. */
function withoutKeys(field = ""): string {
  return field.replace(/\[(?!\d+\]).*/s, "");
}

/** Failures that say nothing against the request itself. A 504 does: it is the answer to a version from the future. */
const PASSING_STATUSES = new Set([0, 429, 500, 502, 503]);

export function mayPass(error: unknown): boolean {
  return error instanceof ApiError && PASSING_STATUSES.has(error.status) && error.reason !== "BadAnswer";
}

export function hasStatus(error: unknown, status: number): error is ApiError {
  return error instanceof ApiError && error.status === status;
}
