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

const causeSchema = z.object({ field: z.optional(z.string()), reason: z.optional(z.string()) });
const statusSchema = z.object({
  code: z.optional(z.number()),
  reason: z.optional(z.string()),
  message: z.optional(z.string()),
  details: z.optional(
    z.object({ retryAfterSeconds: z.optional(z.number()), causes: z.optional(z.array(causeSchema)) }),
  ),
});

/** Any other answer to a write may quote what was sent, and that may be a Secret. */
const STATUSES_THAT_QUOTE_NOTHING = new Set([401, 403, 404, 409, 429]);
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
  const detail =
    refusal.sentBody && !STATUSES_THAT_QUOTE_NOTHING.has(status)
      ? details?.causes?.map((cause) => [withoutKeys(cause.field), cause.reason].join(" ").trim()).join(", ")
      : message;
  const retryAfterSeconds = Number(refusal.retryAfterHeader ?? details?.retryAfterSeconds);
  return new ApiError(
    `${refusal.request}: ${status} ${reason}${detail ? `: ${detail.slice(0, MAX_DETAIL_LENGTH)}` : ""}`,
    status,
    reason,
    retryAfterSeconds > 0 ? retryAfterSeconds * 1000 : undefined,
  );
}

/** In a field's path, the key of a map is part of what was sent. */
function withoutKeys(field = ""): string {
  return field.replace(/\[(?!\d+\]).*/s, "");
}

export function hasStatus(error: unknown, status: number): error is ApiError {
  return error instanceof ApiError && error.status === status;
}
