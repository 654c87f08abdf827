// What stands around every page.
import { type Content, html } from "../../../usage/render/markup.js";
import type { Visit } from "../visit.js";
import { refusal } from "./parts.js";

export interface Page {
  title: string;
  section?: keyof typeof SECTIONS;
  /** Under the title. */
  lead?: Content;
  /** Beside the title. */
  actions?: Content;
  body: Content;
}

const SECTIONS = { "./": "Home", licenses: "Licenses", issue: "Issue", import: "Import", usage: "Usage" };
const SEAL =
  "M16 2l4 3.2 5.1.2 1.4 4.9L30 14l-1.9 4.7.6 5.1-4.6 2.2-2.7 4.3-5.4-1.1-5.4 1.1-2.7-4.3-4.6-2.2.6-5.1L2 14l3.5-3.7 1.4-4.9 5.1-.2z";

/** Every address in a page is relative to `base`. There is no `visit` if the product cannot be read. */
export function layout(
  { title, section, lead = false, actions = false, body }: Page,
  base: string,
  visit?: Visit,
): string {
  const links = Object.entries(SECTIONS)
    .filter(([path]) => !visit?.readOnly || !["issue", "import"].includes(path))
    .map(([path, name]) => html`<a href="${path}" aria-current="${path === section ? "page" : "false"}">${name}</a>`);
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<base href="${base}">
<title>${title} · Signet</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="console.css">
</head>
<body>
<header>
<p class="brand"><svg viewBox="0 0 32 32" aria-hidden="true"><path d="${SEAL}"/><path class="tick" d="M10.5 16.5l4 4 7-8"/></svg>
<b>Signet</b> <span>${visit?.product.name ?? ""}</span>${visit?.readOnly === true && html`<span class="badge">Read-only</span>`}</p>
<nav aria-label="Console">${links}</nav>
</header>
<main>
<div class="title"><div><h1>${title}</h1>${lead !== false && html`<p class="quiet">${lead}</p>`}</div>${actions !== false && html`<div class="actions">${actions}</div>`}</div>
${body}
</main>
<footer>Dates and times are in UTC.</footer>
</body>
</html>
`.source;
}

export function problemPage(title: string, problem: Error | string): Page {
  const text = typeof problem === "string" ? html`<p>${problem}</p>` : refusal(problem);
  return { title, body: [text, html`<p><a href="./">Go to the home page</a></p>`] };
}
