import type { Verdict } from "../license/verdict.js";
import { plural, printable } from "../text/wording.js";

export type Row = [label: string, value: string | undefined | false];

/** Labelled lines in two columns, without the empty ones. Values are escaped for a terminal. */
export function rowsText(rows: readonly Row[]): string {
  const filled = rows.filter((row): row is [string, string] => Boolean(row[1]));
  const width = Math.max(0, ...filled.map(([label]) => label.length));
  return filled.map(([label, value]) => `  ${label.padEnd(width)}  ${printable(value)}\n`).join("");
}

export function jsonText(value: unknown): string {
  // JSON.stringify leaves some characters that steer a terminal as they are.
  return `${JSON.stringify(value, null, 2).split("\n").map(printable).join("\n")}\n`;
}

/** `unmatched` are the product's pointers that matched nothing. */
export function verdictText(verdict: Verdict, unmatched: readonly string[] = []): string {
  const { mode, reason, message, warnings } = verdict;
  const headline = `${mode} (${reason}): ${printable(message)}\n`;
  const notes = warnings.map(({ code, message: text }) => `Warning (${code}): ${printable(text)}\n`).join("");
  return [headline, rowsText([...rowsOf(verdict), ["Not found", unmatched.join(", ")]]), notes]
    .filter(Boolean)
    .join("\n");
}

function rowsOf(verdict: Verdict): Row[] {
  const granted = verdict.mode !== "Denied";
  const licenseDaysLeft = verdict.mode === "Licensed" ? verdict.daysLeft : undefined;
  const limits = Object.entries(verdict.limits).map(([name, limit]) => `${name} ${limit ?? "unlimited"}`);
  const values = Object.entries(verdict.values).map(([name, value]) => `${name} ${JSON.stringify(value)}`);
  return [
    ["Product", verdict.product],
    ["License", verdict.licenseId],
    ["Customer", verdict.customer],
    ["Key", verdict.keyId],
    ["Issued", verdict.issuedAt],
    ["Expires", verdict.licenseId && withDaysLeft(verdict.expiresAt ?? "never", licenseDaysLeft)],
    ["Grace ends", verdict.graceEndsAt && withDaysLeft(verdict.graceEndsAt, verdict.graceDaysLeft)],
    [
      "Covered until",
      verdict.coveredUntil !== verdict.expiresAt && verdict.mode === "Licensed" && (verdict.coveredUntil ?? "no end"),
    ],
    ["Fallback ends", verdict.fallbackEndsAt && withDaysLeft(verdict.fallbackEndsAt, verdict.daysLeft)],
    ["Tier", verdict.tier],
    ["Features", granted && (verdict.features.join(", ") || "none")],
    ["Limits", granted && (limits.join(", ") || "none granted")],
    ["Values", values.join(", ")],
  ];
}

function withDaysLeft(time: string, days: number | undefined): string {
  return days === undefined ? time : `${time} (${plural(days, "day")} left)`;
}
