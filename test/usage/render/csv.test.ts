import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect, it } from "vitest";
import { usageCsv } from "../../../src/usage/render/csv.js";
import { change, EXPIRED, limit, namedThroughout, report, span } from "./reports.js";

it("has a row for each limit and day, also where nothing was observed or counted", () => {
  const shop = { unobserved: [span(0.75, 2)], limits: [limit([9, undefined, 2.5], (day) => (day ? null : 3))] };
  const lab = { namespace: "lab", recorded: span(2, 3), changes: [change(2), change(2.5, EXPIRED)] };
  expect(usageCsv({ ...report(3, shop, lab), clusterId: "c" }).split("\r\n")).toEqual([
    "cluster_id,namespace,license,product,date,limit,unit,peak,peak_at,granted,seconds_over,seconds_observed,seconds_unobserved,seconds_denied,seconds_incoherent,seconds_uncounted,furthest_over,granted_then",
    "c,shop,acme,acme,2027-01-01,workers,replicas,9,2027-01-01T12:00:00Z,3,840,64800,21600,0,0,0,9,3",
    "c,shop,acme,acme,2027-01-02,workers,replicas,,,,,0,86400,0,0,0,,",
    "c,shop,acme,acme,2027-01-03,workers,replicas,2.5,2027-01-03T12:00:00Z,unlimited,0,86400,0,0,0,0,,",
    "c,lab,acme,acme,2027-01-03,,,,,,,86400,0,43200,0,0,,",
    "",
  ]);
});

it("has rows for a limit that could never be counted", () => {
  const csv = usageCsv(report(1, { uncounted: [{ name: "nodes", spans: [span(0, 1)] }] }));
  expect(parse(csv, { columns: true })).toMatchObject([{ limit: "nodes", peak: "", seconds_uncounted: "86400" }]);
});

it("keeps quotes and commas in their cell", () => {
  const [row] = parse<Record<string, string>>(usageCsv(namedThroughout('a "b", c')), { columns: true });
  expect(row).toMatchObject({ product: 'a "b", c', limit: 'a "b", c', peak: "9" });
});

it("starts no cell as a formula, whether commas or semicolons separate them", () => {
  const names = fc.string({ unit: fc.constantFrom(..."=+-@＝,;\"' \t\r\na1".split("")), maxLength: 6 });
  const property = fc.property(names, (name) => {
    const csv = usageCsv(namedThroughout(name));
    const rows = parse(csv);
    expect(rows.map((row) => row.length)).toEqual([18, 18, 18, 18]);
    const cells = [...rows.flat(), ...csv.split(/[;\t\r\n]/)];
    expect(cells.filter((cell) => /^[\s"]*[-=+@＝]/.test(cell))).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 500, examples: [["=1+1"], ["a;=1"]] });
});
