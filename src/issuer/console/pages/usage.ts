// Each cluster's use against what the records say was bought.
import { highestOf, isOver } from "../../../usage/render/assess.js";
import type { Interval } from "../../../usage/render/intervals.js";
import { type Content, html, type Markup } from "../../../usage/render/markup.js";
import { HATCHING, LEGEND, plot } from "../../../usage/render/plot.js";
import * as words from "../../../usage/render/wording.js";
import type { ClusterUse, Comparison, InstallationUse, LimitUse, Result } from "../usage/compare.js";
import type { Page } from "./layout.js";
import { button, counted, customerLink, dateText, empty, notice, table } from "./parts.js";

const RESULTS: Readonly<Record<Result, Markup>> = {
  over: html`<span class="badge revoked">Over what was bought</span>`,
  check: html`<span class="badge expiring-soon">Needs a look</span>`,
  unmatched: html`<span class="badge expiring-soon">Matches no license</span>`,
  uncounted: html`<span class="badge">Nothing was counted</span>`,
  within: html`<span class="badge active">Within, while observed</span>`,
};

export function comparisonPage({ clusters, shared }: Comparison, unread: readonly string[]): Page {
  const sharing = shared.map(
    ({ license, clusterIds }) =>
      html`${customerLink(license)} ran ${license.licenseId}, or its renewals, in ${counted(clusterIds.length, "cluster")}. Each cluster counts only itself, so together they may have used more than was bought.`,
  );
  return {
    title: "Use against what was bought",
    section: "usage",
    lead: `A report is the customer's own statement, not proof. ${words.WHY_NOT_PROOF}`,
    actions: button("usage", "Compare other reports"),
    body: [
      HATCHING,
      notice("bad", "Left out", unread),
      notice("warn", "One license in several clusters", sharing),
      clusters.map(cluster),
    ],
  };
}

function cluster({ report, period, installations }: ClusterUse): Markup {
  return html`<h2>Cluster ${report.clusterId ?? "with no id"}</h2>
<p class="quiet">${dateText(period.from)} to ${dateText(Math.max(period.from, period.to - 1))} · ${words.scopeText(report.namespace)} · <bdi>${report.fileName}</bdi></p>
${notice("warn", "Missing from this report", report.problems ?? [])}
${installations.length === 0 ? empty("Nothing was observed, so this report says nothing of use.") : installations.map((each) => installation(each, period))}`;
}

function installation(
  { assessed, licenses, limits, notCounted, doubts, result }: InstallationUse,
  period: Interval,
): Markup {
  const latest = licenses.at(-1);
  const name = words.nameOf(assessed.license);
  const rows = [
    ...limits.map(limitRow),
    ...notCounted.map(([each, bought]) => [each, "Not counted", words.amount(bought, ""), "Unknown"]),
  ];
  const plots = limits.map(
    ({ usage }) =>
      html`<figure><figcaption>Daily peaks of ${usage.name}</figcaption>${plot(usage, assessed, period)}</figure>`,
  );
  const reported = assessed.breaches.map((each) => `${words.whenText(each)}: ${words.whatText(each)}.`);
  return html`<section class="card">
<div class="heading"><h3>${latest ? customerLink(latest) : name}</h3>${RESULTS[result]}</div>
<p class="quiet">${[...(latest ? [name] : []), ...licenses.map(({ licenseId }) => licenseId), `Observed for ${words.observedText(assessed, period)}.`].join(" · ")} ${words.uncountedLines(assessed).join(" ")}</p>
${notice("warn", "Against your records", doubts)}
${rows.length > 0 && table(["Limit", "Highest use", "Bought then", "Days over"], rows)}
${plots}${plots.length > 0 && LEGEND}
${notice("info", "The cluster itself reports", reported)}
</section>`;
}

function limitRow({ usage: { name, unit, days }, compared }: LimitUse): Content[] {
  const highest = highestOf(days);
  const over = compared.filter(isOver).length;
  const rest =
    compared.length < days.length && html`<small>${counted(days.length - compared.length, "day")} not compared</small>`;
  return [
    name,
    [words.amount(highest.peak, unit), html`<small>${dateText(Date.parse(highest.peakAt))}</small>`],
    compared.includes(highest) ? words.amount(highest.limit, unit) : "No license matched",
    [compared.length === 0 ? "Unknown" : over > 0 ? html`<b>${over}</b>` : "None", rest],
  ];
}
