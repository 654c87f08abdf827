import { html } from "./markup.js";

// A printer may leave out backgrounds, so no meaning rests on one.
export const STYLE = html`<style>
:root { color: #1c2430; background: #fff; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 58rem; margin: 2rem auto; padding: 0 1.25rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; margin: 0 0 .6rem; }
h2 { font-size: 1.25rem; margin: 2.2rem 0 .6rem; padding-top: .8rem; border-top: 2px solid #1c2430; }
h3 { font-size: 1rem; margin: 1.3rem 0 .3rem; }
h2, h3, .opening { break-after: avoid; }
p { margin: .4rem 0; }
a { color: #17508f; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1rem 1.2rem; margin: .5rem 0; }
dd { margin: 0; }
dt, thead, .note, .legend, summary { color: #4d5764; }
.note, .legend, summary, table { font-size: .88rem; }
.NotCompliant { --tone: #b3261e; --tint: #fdf1f0; }
.NoData { --tone: #4d5764; --tint: #f3f4f6; }
.CompliantWhileObserved { --tone: #17508f; --tint: #eff5fc; }
.Compliant { --tone: #1b6b3a; --tint: #eff8f2; }
strong { color: var(--tone); overflow-wrap: normal; }
.outcome { margin: .8rem 0; padding: .6rem 1rem; border-left: 6px solid var(--tone); background: var(--tint); }
.outcome strong { display: block; font-size: 1.45rem; }
.rows { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { min-width: 4.5rem; padding: .28rem .9rem .28rem 0; border-bottom: 1px solid #d9dde3; text-align: left; vertical-align: top; }
thead th { border-color: #8b94a0; }
td a, td div { display: block; width: max-content; max-width: 14rem; }
td a { max-width: 11rem; }
.whole { white-space: nowrap; }
tr, figure, dl, .opening { break-inside: avoid; }
figure { margin: 0; }
summary { cursor: pointer; }
.legend { display: flex; flex-wrap: wrap; gap: .1rem 1.1rem; margin: .2rem 0; padding: 0; list-style: none; }
.legend svg { width: 20px; height: 14px; margin-right: .35rem; vertical-align: -2px; }
.defs { position: absolute; width: 0; height: 0; }
.plot { display: block; width: 100%; font-size: 11.5px; fill: #4d5764; }
.grid { stroke: #e1e4e9; }
.axis { stroke: #4d5764; }
.peak { fill: #6593cc; }
.dense { stroke: #6593cc; stroke-width: .6; }
.over, .mark { fill: #b3261e; }
.limit { fill: none; stroke: #1c2430; stroke-width: 1.6; stroke-dasharray: 6 3; }
.unobserved { fill: url(#hatch); stroke: #5b6470; stroke-width: .4; }
.unrecorded { fill: #e4e7eb; }
@page { margin: 16mm 14mm; @bottom-center { content: "Page " counter(page) " of " counter(pages); font: 8pt system-ui, sans-serif; } }
@media print {
  :root { font-size: 9.5pt; }
  body { max-width: none; margin: 0; padding: 0; }
  a { color: inherit; text-decoration: none; }
  .rows { overflow: visible; }
  details:not([open]) { display: none; }
}
</style>`;
