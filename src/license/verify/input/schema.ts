import * as z from "zod/mini";
import { type $ZodError, toDotPath } from "zod/v4/core";
import english from "zod/v4/locales/en.js";
import { printable, shorten } from "../../../text/wording.js";
import { Rejection } from "../../reasons.js";

const ISSUES_SHOWN = 3;

// zod/mini ships with no messages of its own.
z.config(english());

/** Names the fields at fault. It never quotes a value. */
export function describeIssues(error: $ZodError): string {
  const issues = error.issues.slice(0, ISSUES_SHOWN).map(({ path, message }) => {
    const cause = message.replace(/^Invalid (input|option): /, "").replace(/^.*received undefined$/, "is missing");
    return path.length === 0 ? cause : `${shorten(toDotPath(path), 120)}: ${cause}`;
  });
  return printable(issues.join("; "));
}

/** Reads the content of a document whose signature is good. */
export function parseClaims<T>(schema: z.ZodMiniType<T>, value: unknown, name = "The license"): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw invalidClaims(`its content is not valid (${describeIssues(result.error)})`, name);
}

export function invalidClaims(cause: string, name = "The license"): Rejection {
  return new Rejection("InvalidClaims", `${name} is signed, but ${cause}. Ask the vendor to issue it again.`);
}
