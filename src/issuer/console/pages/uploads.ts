// The pages that take files. A file input takes a drop by itself, so they need no script.
import { html, type Markup } from "../../../usage/render/markup.js";
import type { Page } from "./layout.js";
import { button, facts, refusal } from "./parts.js";

export const CSV_MIB = 4;
export const REPORTS_MIB = 16;

export function importPage(error?: Error): Page {
  const columns = facts([
    ["customer, tier", "Whom it is for, and what they bought."],
    ["years, days or expires", "How long it lasts. Write a date as 2027-01-31."],
    [
      "limit:NAME",
      'A whole number, or "unlimited". An empty cell takes the tier\'s number, and never means unlimited.',
    ],
  ]);
  return {
    title: "Import a spreadsheet",
    section: "import",
    lead: "One row is one license. Every row is checked first, and a row that was signed before is skipped.",
    actions: button("template.csv", "Download a template"),
    body: [
      refusal(error, "Nothing was signed"),
      dropZone("import", `Drop a CSV file here, of up to ${CSV_MIB} MiB`, html`accept=".csv,.tsv,.txt"`, "Preview"),
      html`<section class="card"><h2>The main columns</h2>${columns}</section>`,
    ],
  };
}

export function usagePage(error?: Error): Page {
  return {
    title: "Usage",
    section: "usage",
    lead: "See each cluster's use against what was bought. The reports are not stored.",
    body: [
      refusal(error),
      dropZone(
        "usage",
        `Drop usage reports here, of up to ${REPORTS_MIB} MiB in all`,
        html`accept=".json" multiple`,
        "Compare",
      ),
      html`<section class="card"><h2>How to get a report</h2><p>Ask the customer to run this for each of their clusters, and to send you the files.</p><p><code>signet usage -o json &gt; usage.json</code></p></section>`,
    ],
  };
}

function dropZone(action: string, label: string, attributes: Markup, submit: string): Markup {
  return html`<form method="post" action="${action}" enctype="multipart/form-data"><div class="drop"><label for="files">${label}</label><input id="files" type="file" name="files" required ${attributes}></div><p><button>${submit}</button></p></form>`;
}
