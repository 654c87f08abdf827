// One limit's daily peaks against what was granted, as SVG. No mark is told from another by its colour alone.
import { DAY, type Instant } from "../../api/time.js";
import type { DayUsage, LimitUsage } from "../report.js";
import { excessDays, isNextDay, type LicenseAssessment } from "./assess.js";
import { clip, dayOf, type Interval, intervalOf, runsOf, without } from "./intervals.js";
import { html, type Markup } from "./markup.js";
import { timeTicks, valueTicks } from "./ticks.js";
import { limitText } from "./wording.js";

const [WIDTH, HEIGHT] = [800, 184];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 764, 26, 154];
/** A gap of a minute must show in three years. */
const NARROWEST = 2;
/** A bar that would be wider is drawn slim, at the time of its peak. */
const [WIDEST, SLIM] = [120, 24];
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact" });
const MOST_DAYS_AS_BARS = 100;

interface Scale {
  x: (at: Instant) => number;
  y: (value: number) => number;
  /** The left and right edge of the part of a day that was recorded. */
  edges: (day: DayUsage) => [number, number];
}

export function plot(limit: LimitUsage, assessed: LicenseAssessment, period: Interval): Markup {
  const { license, unobserved, absent, uncounted } = assessed;
  const { name, unit, days } = limit;
  const recorded = intervalOf(license.recorded);
  const values = valueTicks(days.reduce((most, day) => Math.max(most, day.peak, day.limit ?? 0), 0));
  const scale = scaleOf(period, recorded, values.at(-1) ?? 1);
  const { x, y } = scale;
  const over = excessDays(days);
  const asBars = period.to - period.from <= MOST_DAYS_AS_BARS * DAY;
  const bands = (intervals: Interval[]): string =>
    intervals.map(({ from, to }) => box(x(from), x(to), TOP, BOTTOM)).join("");
  return html`<svg class="plot" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Daily peaks of ${name}. ${limitText(limit)}">
<path class="unrecorded" d="${bands([...without([period], [recorded]), ...absent])}"/>
<path class="grid" d="${values.map((value) => `M${LEFT} ${y(value)}H${RIGHT}`).join("")}"/>
<path class="peak${!asBars && " dense"}" d="${asBars ? bars(days, scale, () => 0) : area(days, scale)}"/>
<path class="over" d="${bars(over, scale, (day) => day.limit ?? 0)}"/>
<path class="unobserved" d="${bands([...unobserved, ...(uncounted.get(name) ?? [])])}"/>
<path class="limit" d="${limitLine(days, scale)}"/>
<path class="mark" d="${over.map((day) => `M${x(Date.parse(day.peakAt))} ${y(day.peak)}m0-2l-4-7h8z`).join("")}"/>
${axes(period, values, unit, scale)}</svg>`;
}

const round = (position: number): number => Math.round(position * 10) / 10;

function scaleOf(period: Interval, recorded: Interval, top: number): Scale {
  const x = (at: Instant): number =>
    round(LEFT + ((at - period.from) / (period.to - period.from || 1)) * (RIGHT - LEFT));
  return {
    x,
    y: (value) => round(BOTTOM - (value / top) * (BOTTOM - TOP)),
    edges({ date }) {
      const { from, to } = clip(dayOf(date), recorded);
      return [x(from), x(to)];
    },
  };
}

function box(left: number, right: number, top: number, bottom: number): string {
  const width = Math.max(NARROWEST, right - left);
  return `M${round((left + right - width) / 2)} ${top}h${round(width)}V${bottom}h${-round(width)}z`;
}

function bars(days: readonly DayUsage[], { x, y, edges }: Scale, baseOf: (day: DayUsage) => number): string {
  const bar = (day: DayUsage): string => {
    const [left, right] = edges(day);
    // A bar across the whole plot would say that the peak lasted all day.
    const isWide = right - left > WIDEST;
    const middle = Math.min(Math.max(x(Date.parse(day.peakAt)), left + SLIM / 2), right - SLIM / 2);
    const [from, to] = isWide ? [middle - SLIM / 2, middle + SLIM / 2] : [left + 0.5, right - 0.5];
    // A count of zero keeps a sliver, which a day with no count lacks.
    return box(from, to, Math.min(y(day.peak), BOTTOM - 1.5), y(baseOf(day)));
  };
  return days.map(bar).join("");
}

function area(days: readonly DayUsage[], scale: Scale): string {
  const height = (day: DayUsage): number => Math.min(scale.y(day.peak), BOTTOM - 1.5);
  return runsOf(days, isNextDay)
    .map(({ first, items }) => `M${scale.edges(first)[0]} ${BOTTOM}${steps(items, scale, height)}V${BOTTOM}z`)
    .join("");
}

/** It breaks off where there was no limit, or no count. */
function limitLine(days: readonly DayUsage[], scale: Scale): string {
  const height = (day: DayUsage): number => scale.y(day.limit ?? 0);
  const limited = days.filter(({ limit }) => limit !== null);
  return runsOf(limited, isNextDay)
    .map(({ first, items }) => `M${scale.edges(first)[0]} ${height(first)}${steps(items, scale, height)}`)
    .join("");
}

function steps(days: readonly DayUsage[], { edges }: Scale, height: (day: DayUsage) => number): string {
  return runsOf(days, (last, next) => height(last) === height(next))
    .map(({ last }) => `V${height(last)}H${edges(last)[1]}`)
    .join("");
}

function axes(period: Interval, values: readonly number[], unit: string, { x, y }: Scale): Markup {
  const times = timeTicks(period);
  return html`<path class="axis" d="M${LEFT} ${BOTTOM}H${RIGHT}${times.map(({ at }) => `M${x(at)} ${BOTTOM}v5`)}"/>
<text x="${LEFT}" y="13">${unit}</text>
<g text-anchor="end">${values.map((value) => html`<text x="${LEFT - 7}" y="${y(value) + 4}">${COMPACT.format(value)}</text>`)}</g>
<g text-anchor="middle">${times.map(({ at, label }) => html`<text x="${x(at)}" y="${BOTTOM + 19}">${label}</text>`)}</g>`;
}

/** Every plot of a page refers to it. */
export const HATCHING = html`<svg class="defs" aria-hidden="true"><pattern id="hatch" width="5" height="5" patternUnits="userSpaceOnUse"><path d="M-1 1l2-2M0 5l5-5M4 6l2-2" stroke="#5b6470" stroke-width=".8"/></pattern></svg>`;

const KEYS = [
  ["peak", "M1 2h18v10H1z", "Daily peak"],
  ["limit", "M0 7h20", "Limit, if any"],
  ["mark", "M10 12l-5-9h10z", "Over the limit"],
  ["unobserved", "M1 1h18v12H1z", "Not observed or counted"],
  ["unrecorded", "M1 1h18v12H1z", "No License on record"],
] as const;

export const LEGEND = html`<ul class="legend">${KEYS.map(
  ([kind, shape, label]) =>
    html`<li><svg viewBox="0 0 20 14" aria-hidden="true"><path class="${kind}" d="${shape}"/></svg>${label}</li>`,
)}</ul>`;
