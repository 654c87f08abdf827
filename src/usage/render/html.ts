// The report that is handed to a vendor or an auditor: one file, with no script, that fetches nothing.
import { DAY } from "../../api/time.js";
import type { LimitUsage } from "../report.js";
import {
  type Assessment,
  assess,
  type Breach,
  byStart,
  highestOf,
  type LicenseAssessment,
  type Outcome,
  type ScopedReport,
} from "./assess.js";
import { datesOf, type Interval, intervalOf, lengthOf, runsOf, without } from "./intervals.js";
import { type Content, html, type Markup } from "./markup.js";
import { HATCHING, LEGEND, plot } from "./plot.js";
import { STYLE } from "./style.js";
import * as words from "./wording.js";

const BREACHES_IN_SUMMARY = 10;

export function usageHtml(report: ScopedReport): string {
  const assessment = assess(report);
  const { period, licenses } = assessment;
  const outages = report.unobserved.map(intervalOf);
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>License usage report, ${datesOf(period).join(" to ")}</title>
${STYLE}
</head>
<body>
<main>
${HATCHING}
<h1>License usage report</h1>
${facts({
  Period: `${words.intervalText(period)}; all times are in UTC`,
  "Cluster id": report.clusterId ?? "unknown",
  Scope: words.scopeText(report.namespace),
})}
${summary(assessment)}
${licenses.map((each, index) => licenseSection(each, index, period, outages))}
${outages.length > 0 && html`<h2>When no operator was watching</h2>${gapTable(outages)}`}
<h2>What this report covers</h2>
<p>Signet's operator counts what the product declares as counted in the cluster, from the workloads that carry a License's label and from the nodes. It does not see a workload without that label, another cluster, or a limit that the application counts itself. It knows nothing of the contract beyond the license. What changed in the last minutes before the report was made may not have been stored yet.</p>
<p>A License is the Kubernetes resource for one installation of a product. It is coherent when its labelled workloads and its release agree with what is granted.</p>
</main>
</body>
</html>
`.source;
}

function summary(assessment: Assessment): Markup {
  const { outcome, licenses, period, problems } = assessment;
  const rows = licenses.map((each, index) => [
    link(each, index),
    each.license.product,
    outcomeText(each.outcome),
    words.observedShare(each, period),
    each.license.limits.length > 0 ? each.license.limits.map(peakLine) : "none counted",
  ]);
  return html`<section id="summary">
<h2>Summary</h2>
<p class="outcome ${outcome}"><strong>${words.OUTCOME_TEXT[outcome]}</strong> ${words.headline(assessment)}</p>
<p><b>${words.STATEMENT}</b> ${words.WHY_NOT_PROOF}</p>
<p class="note">${words.MEANING}</p>
${longestBreaches(licenses)}
${titled("Missing from this report", problems.length > 0 && html`<ul>${problems.map((each) => html`<li>${each}</li>`)}</ul>`)}
${titled("Licenses", table(["License", "Product", "Result", "Observed", "Peak (limit)"], rows))}
</section>`;
}

function peakLine({ name, unit, days }: LimitUsage): Markup {
  if (days.length === 0) return html`<div>${name}: not counted</div>`;
  const { peak, limit } = highestOf(days);
  return html`<div>${name}: ${words.amount(peak, unit)} (${words.amount(limit, unit)})</div>`;
}

function longestBreaches(licenses: readonly LicenseAssessment[]): Content {
  const all = licenses.flatMap((each, index) => each.breaches.map((breach) => ({ breach, owner: link(each, index) })));
  const rows = all
    .toSorted((one, other) => other.breach.length - one.breach.length)
    .slice(0, BREACHES_IN_SUMMARY)
    .sort((one, other) => byStart(one.breach, other.breach))
    .map(({ breach, owner }) => [owner, ...breachCells(breach)]);
  const rest = html`<p class="note">These are the ${rows.length} longest of ${all.length}. Each License's section has all of its own.</p>`;
  return [
    titled("When it was not compliant", table(["License", ...BREACH_HEADS], rows)),
    all.length > rows.length && rest,
  ];
}

function licenseSection(assessed: LicenseAssessment, index: number, period: Interval, outages: Interval[]): Markup {
  const { license, outcome, breaches, allowances, absent } = assessed;
  const changes = license.changes.map((each) => [
    [whole(words.timeText(each.at)), words.omittedText(each)],
    each.licenseId ?? "none",
    words.stateText(each),
    each.mode,
    words.coherenceText(each),
  ]);
  const ownGaps = without(assessed.unobserved, outages);
  return html`<section id="license-${index}">
<div class="opening">
<h2>${words.nameOf(license)}</h2>
${facts({
  Result: outcomeText(outcome),
  Product: license.product,
  Recorded: words.intervalText(intervalOf(license.recorded)),
  Observed: [
    words.observedText(assessed, period),
    words.uncountedLines(assessed).map((line) => html`<div>${line}</div>`),
  ],
})}
</div>
${license.limits.length === 0 && html`<p>No limit was counted.</p>`}
${license.limits.map((limit) => limitFigure(limit, assessed, period))}
${titled("When it was not compliant", table(BREACH_HEADS, breaches.map(breachCells)))}
${titled("Grace periods and fallbacks", table(BREACH_HEADS, allowances.map(breachCells)))}
${titled("Changes of license", table(["From", "License id", "State", "Mode", "Coherent"], changes))}
${titled("Not observed, for this License in particular", gapTable(ownGaps))}
${titled("When the License had been deleted", gapTable(absent))}
</section>`;
}

function limitFigure(limit: LimitUsage, assessed: LicenseAssessment, period: Interval): Markup {
  const { name, unit, days } = limit;
  const { head, keyOf } = groupingFor(period);
  const rows = runsOf(days, (last, next) => keyOf(last.date) === keyOf(next.date)).map(({ first, items }) => {
    const { peak, peakAt, limit: granted } = highestOf(items);
    const figures = [words.amount(peak, unit), words.timeText(peakAt), words.amount(granted, unit)];
    return [keyOf(first.date), ...figures, words.timeOverText(items)];
  });
  return html`<figure>
<figcaption><h3>Limit: ${name}</h3><p>${words.limitText(limit)}</p></figcaption>
${plot(limit, assessed, period)}${LEGEND}
</figure>
<details><summary>Peaks of ${name} by ${head.toLowerCase()}</summary>${table([head, "Peak", "At", "Limit then", "Time over"], rows)}</details>`;
}

function groupingFor({ from, to }: Interval): { head: string; keyOf: (date: string) => string } {
  if (to - from <= 92 * DAY) return { head: "Day", keyOf: (date) => date };
  return { head: "Month", keyOf: (date) => date.slice(0, 7) };
}

const BREACH_HEADS = ["When", "What", "For"];

function breachCells(breach: Breach): Content[] {
  const [from = "", to] = words.whenText(breach).split(" to ");
  const when = [whole(from), to !== undefined && html`<br>${whole(`to ${to}`)}`];
  return [when, words.whatText(breach), whole(words.lengthText(breach))];
}

function gapTable(gaps: readonly Interval[]): Content {
  const rows = gaps.map((gap) => [words.timeText(gap.from), words.timeText(gap.to), words.duration(lengthOf([gap]))]);
  return table(["From", "To", "For"], rows);
}

/** By position, so that no name gets into an address. */
function link({ license }: LicenseAssessment, index: number): Markup {
  return html`<a href="#license-${index}">${words.nameOf(license)}</a>`;
}

function outcomeText(outcome: Outcome): Markup {
  return html`<strong class="${outcome}">${words.OUTCOME_TEXT[outcome]}</strong>`;
}

function whole(content: Content): Markup {
  return html`<span class="whole">${content}</span>`;
}

function facts(entries: Record<string, Content>): Markup {
  return html`<dl>${Object.entries(entries).map(([term, value]) => html`<dt>${term}</dt><dd>${value}</dd>`)}</dl>`;
}

function titled(title: string, content: Content): Content {
  return content !== false && html`<h3>${title}</h3>${content}`;
}

/** Nothing if it has no row. On a narrow screen it scrolls sideways, by keyboard too. */
function table(heads: readonly string[], rows: readonly Content[][]): Content {
  if (rows.length === 0) return false;
  return html`<div class="rows" tabindex="0"><table>
<thead><tr>${heads.map((head) => html`<th scope="col">${head}</th>`)}</tr></thead>
<tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>\n`)}</tbody>
</table></div>`;
}
