import { printable } from "../../text/wording.js";
import { assess, type Breach, type LicenseAssessment, type ScopedReport } from "./assess.js";
import { type Interval, intervalOf, lengthOf } from "./intervals.js";
import * as words from "./wording.js";

const LONGEST_LIST = 10;

export function usageText(report: ScopedReport): string {
  const assessment = assess(report);
  const { period, outcome, licenses } = assessment;
  const head = [
    ...wrap(`${words.OUTCOME_TEXT[outcome]}. ${words.headline(assessment)}`),
    ...rows("Period", [`${words.intervalText(period)}; all times are in UTC`]),
    ...rows("Cluster id", [report.clusterId ?? "unknown"]),
    ...rows("Scope", [words.scopeText(report.namespace)]),
    ...rows("Missing", assessment.problems),
  ];
  const blocks = [
    head,
    ...licenses.map((each) => licenseLines(each, period)),
    wrap(words.MEANING),
    wrap(`${words.STATEMENT} ${words.WHY_NOT_PROOF}`),
  ];
  return blocks.map((lines) => lines.map((line) => `${printable(line)}\n`).join("")).join("\n");
}

function licenseLines(assessed: LicenseAssessment, period: Interval): string[] {
  const { license, outcome, breaches, allowances, unobserved, absent } = assessed;
  const limits = [
    ...license.limits.map((limit) => `${limit.name}: ${words.limitText(limit)}`),
    ...words.uncountedLines(assessed),
  ];
  const gapText = (gap: Interval): string => `${words.intervalText(gap)} (${words.duration(lengthOf([gap]))})`;
  const changes = license.changes.map(
    (each) =>
      `${words.timeText(each.at)}  ${each.licenseId ?? "no license id"}, ${words.stateText(each)}, ${each.mode}; coherent: ${words.coherenceText(each)}${words.omittedText(each)}`,
  );
  return [
    `${words.nameOf(license)}: ${words.OUTCOME_TEXT[outcome]}`,
    ...rows("Product", [license.product]),
    ...rows("Recorded", [words.intervalText(intervalOf(license.recorded))]),
    ...rows("Observed", [words.observedText(assessed, period)]),
    ...rows("Limits", limits.length > 0 ? limits : ["None was counted."]),
    ...rows("Outside", latest(breaches.map(breachText))),
    ...rows("Allowed", latest(allowances.map(breachText))),
    ...rows("Unobserved", latest(unobserved.map(gapText))),
    ...rows("Deleted", latest(absent.map(gapText))),
    ...rows("Changes", latest(changes)),
  ];
}

function breachText(breach: Breach): string {
  return `${words.whenText(breach)}  ${words.whatText(breach)} (${words.lengthText(breach)})`;
}

function rows(label: string, values: readonly string[]): string[] {
  return values.map((value, index) => `  ${(index === 0 ? label : "").padEnd(10)}  ${value}`);
}

function latest(lines: readonly string[]): readonly string[] {
  if (lines.length <= LONGEST_LIST) return lines;
  return [`The latest ${LONGEST_LIST} of ${lines.length}; -o html has them all.`, ...lines.slice(-LONGEST_LIST)];
}

function wrap(text: string): string[] {
  return text.match(/\S.{0,98}(?= |$)/g) ?? [];
}
