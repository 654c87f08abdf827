// Reads one claim at a time, as the kind of thing that a term needs. A refusal names the pointer, and never the value.
import { DAY, END_OF_TIME, type Instant, parseTime, SECOND } from "../../../api/time.js";
import { quote } from "../../../text/wording.js";
import type { ResolvedSpec } from "../../product/product.js";
import { Rejection } from "../../reasons.js";
import { isRecord } from "../input/json.js";
import { claimAt } from "./pointers.js";

/** In milliseconds. As seconds it is the year 5138. */
const YEAR_1973 = 1e11;

type Pointer = string | undefined;

export function mappingError(cause: string): Rejection {
  return new Rejection(
    "InvalidClaims",
    `The license is signed, but ${cause}. The product's claims may be at fault: check them. Else ask the vendor to issue it again.`,
  );
}

/** Each method gives undefined for a claim that is absent, and all but `limit` for null too. */
export class ClaimReader {
  constructor(
    readonly content: Record<string, unknown>,
    readonly spec: ResolvedSpec,
  ) {}

  any(pointer: Pointer): unknown {
    return claimAt(this.content, pointer);
  }

  text(pointer: Pointer): string | undefined {
    return this.#read(pointer, "a string", (value) =>
      typeof value === "string" || Number.isSafeInteger(value) ? String(value) : undefined,
    );
  }

  /** One text, or a list of them. */
  texts(pointer: Pointer): string[] | undefined {
    return this.#read(pointer, "a list of strings", (value) => {
      const items: unknown[] = [value].flat();
      return items.every((each) => typeof each === "string") ? items : undefined;
    });
  }

  object(pointer: Pointer, expected: string): Record<string, unknown> | undefined {
    return this.#read(pointer, expected, (value) => (isRecord(value) ? value : undefined));
  }

  isOn(pointer: Pointer): boolean | undefined {
    return this.#read(pointer, "true, false or a number", (value) =>
      typeof value === "boolean" || typeof value === "number" ? Boolean(value) : undefined,
    );
  }

  /** null is unlimited. */
  limit(pointer: string): number | null | undefined {
    const value = this.any(pointer);
    if (value === null || (value !== undefined && value === this.spec.unlimited)) return null;
    const expected = `a number of 0 or more${typeof value === "number" ? `, or the product's "unlimited"` : ""}`;
    return this.#read(pointer, expected, () => (typeof value === "number" && value >= 0 ? value : undefined));
  }

  /**
   * A date with no time is the start of that day in UTC, or its last second. Libraries add iat, nbf and exp in seconds,
   * whatever the vendor's own times are in, so `mayBeSeconds` takes a number that would else be before 1973 for such.
   */
  time(pointer: Pointer, ofDay: "start" | "end", mayBeSeconds = ofDay === "start"): Instant | undefined {
    const inMs = this.spec.claims?.timeUnit === "Milliseconds";
    const hint = inMs ? "" : " (for milliseconds, set claims.timeUnit)";
    return this.#read(
      pointer,
      `an RFC 3339 time, a date, or ${inMs ? "milliseconds" : "seconds"} since 1970${hint}`,
      (value) => {
        if (typeof value === "string") {
          const day = /^\d{4}-\d\d-\d\d$/.test(value) ? parseTime(`${value}T00:00:00Z`) : undefined;
          return day === undefined ? parseTime(value) : day + (ofDay === "end" ? DAY - SECOND : 0);
        }
        if (typeof value !== "number") return undefined;
        const instant = Math.floor(value * (inMs && (!mayBeSeconds || value > YEAR_1973) ? 1 : SECOND));
        return instant >= 0 && instant <= END_OF_TIME ? instant : undefined;
      },
    );
  }

  #read<T>(pointer: Pointer, expected: string, parse: (value: unknown) => T | undefined): T | undefined {
    const value = this.any(pointer);
    if (value === undefined || value === null) return undefined;
    const parsed = parse(value);
    if (parsed !== undefined) return parsed;
    throw mappingError(`its claim ${quote(pointer ?? "")} is not ${expected}`);
  }
}
