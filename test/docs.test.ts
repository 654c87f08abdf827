import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, it } from "vitest";
import { STATE_OF_REASON, WARNING_CODES } from "../src/license/reasons.js";

const read = (path: string) => readFileSync(path, "utf8");
const prose = (path: string) => read(path).replace(/```.*?```/gs, "");
const guides = readdirSync("docs")
  .filter((name) => name.endsWith(".md"))
  .map((name) => join("docs", name));

function anchorsOf(page: string) {
  return [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

it.each(["README.md", "CONTRIBUTING.md", ...guides])("has no broken link in %s", (page) => {
  const links = [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)];
  const broken = links.filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(target) || (anchor !== "" && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

it("links every page from the manual's front page", () => {
  const unlinked = guides.filter((page) => !read("docs/README.md").includes(`(${basename(page)})`));
  expect(unlinked).toEqual(["docs/README.md"]);
});

it("gives every reason and warning a row", () => {
  const rows = [
    ...Object.entries(STATE_OF_REASON).map(([reason, state]) => `\n| \`${state}\` | \`${reason}\` |`),
    ...WARNING_CODES.map((code) => `\n| \`${code}\` |`),
  ];
  expect(rows.filter((row) => !read("docs/reasons.md").includes(row))).toEqual([]);
});
