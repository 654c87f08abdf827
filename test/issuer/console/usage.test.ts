import { beforeAll, expect, test } from "vitest";
import { change, EXPIRED, limit, report, span } from "../../usage/render/reports.js";
import { type Running, shop, startConsole } from "./running.js";

let served: Running;
beforeAll(async () => {
  const office = await shop();
  const issue = "issue --tier team --issued-at 2020-01-01 --limit workers=3";
  await office.must(`${issue} --customer Works --id lic-1001 --expires never`);
  await office.must("renew lic-1001 --id lic-1002 --expires never --limit workers=9");
  await office.must(`${issue} --customer Lapsed --id lapsed --expires 2021-01-01 --cluster-id elsewhere`);
  served = await startConsole(office.dir, "--read-only");
});

const within = { limits: [limit([1, 3, 2])] };
const compared = async (...reports: object[]) =>
  (await served.upload("usage", Object.fromEntries(reports.map((each, at) => [`${at}.json`, JSON.stringify(each)]))))
    .text;

test.each<[string, object, string[]]>([
  ["use within the limit", within, ["Works Within, while observed", "3 replicas None", "users Not counted 25 Unknown"]],
  [
    "use over the limit",
    { limits: [limit([1, 4, 2])] },
    ["Over what was bought", "4 replicas 2 Jan 2027 3 replicas 1 "],
  ],
  [
    "a limit that was never sold",
    { limits: [limit([1, 8, 2], () => 50)] },
    ["Over what was bought", 'allowed 50 workers, and "lic-1001" grants 3'],
  ],
  [
    "growth after a renewal",
    {
      limits: [limit([1, 8, 8], (day) => (day > 0 ? 9 : 3))],
      changes: [change(0), change(1, { licenseId: "lic-1002" })],
    },
    ["Within, while observed", "9 replicas None"],
  ],
  [
    "an unknown license",
    { ...within, changes: [change(0, { licenseId: "other" })] },
    ["Matches no license", 'no license "other"', "3 days not compared"],
  ],
  ["another product", { ...within, product: "else" }, ["Matches no license", 'the product "else"']],
  [
    "time with no license",
    { ...within, changes: [change(0), change(2, EXPIRED)] },
    ["Needs a look", "1 day not compared"],
  ],
  [
    "a license out of its time and place",
    { ...within, changes: [change(0, { licenseId: "lapsed" })] },
    ["Needs a look", "after its end", "bound to other clusters"],
  ],
  ["a gap", { ...within, unobserved: [span(1, 2)] }, ["66.6% of the period; 1 d not observed"]],
  ["no count", {}, ["Nothing was counted"]],
])("tells of %s", async (_, license, phrases) => {
  const text = await compared(report(3, license));
  for (const phrase of ["not proof", ...phrases]) expect(text).toContain(phrase);
});

test("tells one license in two clusters from two reports of one cluster", async () => {
  const one = report(3, within);
  expect(await compared(one, one)).not.toContain("several clusters");
  expect(await compared(one, { ...one, clusterId: "second" })).toContain("in 2 clusters");
});

test("reads a report that PowerShell saved, and names each file that it cannot read", async () => {
  const good = report(3, within);
  const { text } = await served.upload("usage", {
    "wide.json": Buffer.from(`\ufeff${JSON.stringify(good)}`, "utf16le"),
    "cut.json": "{",
    "later.json": JSON.stringify({ ...good, version: 2 }),
    "backwards.json": JSON.stringify({ ...good, ...span(3, 0) }),
  });
  for (const phrase of ["Within, while", '"cut.json" is not JSON', "a later signet-issuer", "ends before it begins"])
    expect(text).toContain(phrase);
  expect((await served.upload("usage", {})).status).toBe(422);
});
