// The views, with search and paging.
import { formatTime } from "../../../api/time.js";
import { type Content, html, type Markup } from "../../../usage/render/markup.js";
import type { Entry, Overview } from "../../records/overview.js";
import { search } from "../../records/search.js";
import { address, type Visit } from "../visit.js";
import type { Page } from "./layout.js";
import { button, empty, licenseTable, numberText, paged, REVOCATION_FILES, STATUS_NAMES } from "./parts.js";

type Query = Record<string, string>;
type Tab = keyof typeof TABS;

const TABS = {
  all: "Every license in the records.",
  "expiring-soon": "Near their end, and not yet renewed.",
  active: "In force today, including those that expire soon or have a renewal.",
  future: "Signed, and not yet started.",
  expired: "Past their end, and not renewed.",
  renewed: "A later license takes their place.",
  revoked: "Withdrawn for good.",
};
const MONTH = new Intl.DateTimeFormat("en-GB", { month: "long", year: "numeric", timeZone: "UTC" });

/** The month in which it will need a renewal. */
export function monthDue({ status, expiresAt }: Entry): string | undefined {
  const isOpen = status === "active" || status === "expiring-soon" || status === "future";
  return isOpen && expiresAt !== undefined ? formatTime(expiresAt).slice(0, 7) : undefined;
}

export function monthText(month: string): string {
  return MONTH.format(Date.parse(month));
}

function filtersOf({ view = "", q = "", month = "" }: Query): { view: Tab; q: string; month: string } {
  return {
    view: Object.hasOwn(TABS, view) ? (view as Tab) : "all",
    q: q.trim(),
    month: /^\d{4}-(0[1-9]|1[0-2])$/.test(month) ? month : "",
  };
}

/** The next to expire first. In the views of what is over, the latest first. */
export function listed({ product }: Visit, overview: Overview, query: Query): Entry[] {
  const { view, q, month } = filtersOf(query);
  const byId = overview.withId(q);
  const found = search(overview, product, { view, customer: byId.length > 0 ? "" : q }).filter(
    (entry) => (byId.length === 0 || byId.includes(entry)) && (!month || monthDue(entry) === month),
  );
  if (view !== "all") return ["expired", "renewed", "revoked"].includes(view) ? found.reverse() : found;
  const isOver = ({ status }: Entry): boolean => ["expired", "renewed", "revoked"].includes(status);
  return [...found.filter((entry) => !isOver(entry)), ...found.filter(isOver).reverse()];
}

export function searchBox({ q = "", ...kept }: Query): Markup {
  const hidden = Object.entries(kept).map(
    ([name, value]) => value !== "" && html`<input type="hidden" name="${name}" value="${value}">`,
  );
  return html`<form class="search" action="licenses">${hidden}<input type="text" name="q" value="${q}" placeholder="Customer or license id" aria-label="Customer or license id"><button class="plain">Search</button></form>`;
}

export function licensesPage(visit: Visit, overview: Overview, query: Query): Page {
  const filters = filtersOf(query);
  const { view, q, month } = filters;
  const entries = listed(visit, overview, filters);
  const found = new Set(listed(visit, overview, { ...filters, view: "all" }));
  const tabs = (Object.keys(TABS) as Tab[]).map((tab) => {
    const count = overview.view(tab, visit.product).filter((entry) => found.has(entry)).length;
    return html`<a href="${address("licenses", { ...filters, view: tab })}" aria-current="${tab === view ? "page" : "false"}">${tab === "all" ? "All" : STATUS_NAMES[tab]} <small>${numberText(count)}</small></a>`;
  });
  const { shown, pager } = paged(entries, "licenses", { ...filters, page: query.page ?? "" });
  const narrowed: Content = (q || month) !== "" && [
    month !== "" && `Only those due for renewal in ${monthText(month)}. `,
    q !== "" && html`Only those that match “<bdi>${q}</bdi>”. `,
    html`<a href="${address("licenses", { view })}">Show all</a>`,
  ];
  return {
    title: "Licenses",
    section: "licenses",
    lead: narrowed || TABS[view],
    actions: [searchBox(filters), entries.length > 0 && button(address("licenses.csv", filters), "Export CSV")],
    body: [
      html`<nav class="tabs" aria-label="Views">${tabs}</nav>`,
      view === "revoked" &&
        entries.length > 0 &&
        html`<p>A cluster learns of these only from the revocation list: ${REVOCATION_FILES}.</p>`,
      entries.length > 0
        ? [licenseTable(visit, shown), pager]
        : empty(narrowed ? "No license in this view matches." : "There are no licenses in this view."),
    ],
  };
}
