import { writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { planCsv } from "../../../src/issuer/csv/plan.js";
import { csvTemplate } from "../../../src/issuer/csv/write.js";
import type { Order } from "../../../src/issuer/order.js";
import { BatchError } from "../../../src/issuer/plans/batch.js";
import { vendorFolder } from "../../../src/issuer/vendor-folder.js";
import { resolveProduct } from "../../../src/license/product/product.js";
import { folder } from "../../support/cli.js";
import { Office } from "../../support/issuer.js";
import { Vendor } from "../../support/vendor.js";

const tiers = { small: { limits: { maxUsers: 5 } }, large: { limits: { maxUsers: "unlimited" } }, bare: {} };
const product = resolveProduct("acme", { format: "detached", keys: new Vendor().keys, tiers });
const SMALL = { tier: "small", days: 9 };

function plan(csv: string | Uint8Array, defaults: Order = SMALL) {
  const issuer = {
    folder: vendorFolder(folder(), {}),
    product,
    now: Date.UTC(2026, 0),
    passphrase: async () => "",
    warn() {},
  };
  return planCsv(issuer, Buffer.from(csv), "a.csv", defaults);
}

async function problems(csv: string | Uint8Array, defaults?: Order) {
  const error = await plan(csv, defaults).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(BatchError);
  return error.problems as string[];
}

const oneCell = (heading: string, cell: string) => `customer,${heading}\nA,"${cell.replaceAll('"', '""')}"`;

test("every dialect and order of columns gives the same license and the same digest", async () => {
  const names = fc
    .string({ unit: fc.constantFrom(...'aé€名,;|\t" \n'.split("")), maxLength: 8 })
    .map((each) => `x${each}y`);
  const dialects = fc.record({
    separator: fc.constantFrom(",", ";", "\t", "|"),
    end: fc.constantFrom("\n", "\r\n", "\r"),
    encoding: fc.constantFrom<BufferEncoding>("utf8", "utf16le"),
    hasMark: fc.boolean(),
    hasHint: fc.boolean(),
    above: fc.constantFrom([], [["Customer"], []], [["Orders, 2027; west"]]),
    order: fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 }),
  });
  const property = fc.asyncProperty(names, dialects, async (name, dialect) => {
    const { separator, end, encoding, hasMark, hasHint, above, order } = dialect;
    const table = [["CUSTOMER", "Limit: MAXUSERS", "", "Production use"], [], [name, "7", "", "FALSE"]];
    const quoted = (cell = "") =>
      cell.includes(separator) || /["\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
    const rows = [...above, ...table.map((row) => order.map((index) => row[index])), []];
    const lines = [...(hasHint ? [`sep=${separator}`] : []), ...rows.map((row) => row.map(quoted).join(separator))];
    const { plans } = await plan(
      Buffer.from((hasMark ? "\ufeff" : "") + lines.join("\n").replaceAll("\n", end), encoding),
    );
    const [plain] = (await plan(`customer,limit:maxUsers,productionUse\n"${name.replaceAll('"', '""')}",7,false`))
      .plans;
    expect(plans).toEqual([{ ...plain, label: `Row ${above.length + 3}` }]);
    expect(plain?.draft).toMatchObject({ customer: name, limits: { maxUsers: 7 }, productionUse: false });
  });
  await fc.assert(property, { seed: 18, numRuns: 150 });
});

test("a date in either order is read as it was meant, or refused where it has two readings", async () => {
  const dates = fc.date({ min: new Date("2027-01-01"), max: new Date("2090-01-01"), noInvalidDate: true });
  const property = fc.asyncProperty(
    dates,
    fc.boolean(),
    fc.constantFrom("/", ".", "-"),
    async (date, isDayFirst, mark) => {
      const [year, month, day] = [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()];
      const csv = oneCell("starts", (isDayFirst ? [day, month, year] : [month, day, year]).join(mark));
      if (day <= 12 && day !== month) expect((await problems(csv))[0]).toContain(date.toISOString().slice(0, 10));
      else expect((await plan(csv)).plans[0]?.draft.notBefore).toBe(Date.UTC(year, month - 1, day));
    },
  );
  await fc.assert(property, { seed: 18 });
});

test.each([
  ["starts", "4 Mar 2027", { notBefore: Date.UTC(2027, 2, 4) }],
  ["starts", "March 4, 2027", { notBefore: Date.UTC(2027, 2, 4) }],
  ["expires", "2027/3/4 00:00:00", { expiresAt: Date.UTC(2027, 2, 4, 23, 59, 59) }],
  ["limit:maxUsers", "1,000,000", { limits: { maxUsers: 1_000_000 } }],
  ["limit:maxUsers", "1\u202f000", { limits: { maxUsers: 1000 } }],
  ["limit:maxUsers", "25,00", { limits: { maxUsers: 25 } }],
  ["limit:maxUsers", "Unlimited", { limits: { maxUsers: null } }],
  ["limit:maxUsers", "", { limits: { maxUsers: 5 } }],
  ["customer_id", "00123", { customerId: "00123" }],
  ["customer-id", '="007"', { customerId: "007" }],
  ["value:v", "TRUE", { values: { v: true } }],
  ["value:v", '{"a":[1.10,2]}', { values: { v: { a: ["1.10", 2] } } }],
  ["Add Features", "b; a", { features: ["a", "b"] }],
])("reads %s %j", async (heading, cell, terms) => {
  expect((await plan(oneCell(heading, cell))).plans[0]?.draft).toMatchObject(terms);
});

test.each([
  ["expires", "31/01/27", "two digits"],
  ["expires", "46418", "is a number"],
  ["expires", "2027-02-30", "not a date"],
  ["expires", "2027-01-31 12:00", "no zone"],
  ["limit:maxUsers", "1.000", "two ways"],
  ["limit:maxUsers", "1,000", "two ways"],
  ...["1.2E+19", "010", "NULL", "-1", "9007199254740993"].map((cell) => ["limit:maxUsers", cell, "whole number"]),
  ["customerId", "1,2E+19", "rounded"],
  ["value:v", "1.2E+19", "rounded"],
  ["customerId", "#N/A", "spreadsheet's error"],
  ["customerId", "MÃ¼ller", "garbled"],
  ["productionUse", "maybe", "TRUE"],
  ["days", "0", "from 1 to"],
  ["tier", "smal", 'Did you mean "small"'],
])("refuses %s %j", async (heading, cell, cause) => {
  const [problem] = await problems(oneCell(heading, cell));
  expect(problem).toContain(`Row 2, column B (${heading}): `);
  expect(problem).toContain(cause);
});

test.each([
  ["customer,expiry\nA,1", 'Row 1, column B (expiry): There is no such column. Did you mean "expires"?'],
  ["customer,Max users\nA,1", 'Did you mean "limit:maxUsers"?'],
  ["customer,limit:maxUser\nA,1", 'Did you mean "limit:maxUsers"?'],
  ["customer,limit:maxusers,limit:maxUsers\nA,1,2", "repeats column B"],
  ["customer,tier,limit:maxUsers\nA,large,", "never means unlimited"],
  ["customer,tier,limit:maxUsers\nA,bare,", "has no default"],
  ["customer,limit:maxUsers,value:v\nA,1,000,", "longer than the header"],
  ["customer,,days\nA,x,1", "Row 2, column B: "],
  ["customer,days,years\nA,1,1", "both days and years"],
  ["customer,days\nA,1\n\nA,1.0", "Row 4: It is the same as row 2"],
  ["customer,id\nA,a\nB,a", "Row 3, column B (id): Row 2 has this id"],
  ["customer,days\nA,1\nTotal,1", "a sum"],
  ['customer,days\nA,1\n"B,2\nC,3', "Row 3: A quotation mark"],
  ['customer,days\n"B,2\n"C",3', "Row 2"],
  ["customer,days\n", "no row"],
  ["", "no header"],
  ["PK\u0003\u0004", ".xlsx"],
])("refuses %j", async (csv, cause) => {
  expect(await problems(csv)).toEqual([expect.stringContaining(cause)]);
});

test("gives every problem, under the row that a spreadsheet shows", async () => {
  const found = await problems('sep=;\nOrders\n\ncustomer;days;starts\n"A\nB";x;y\n;;\n;1;\n');
  expect(found.map((each) => each.split(":")[0])).toEqual([
    "Row 4, column B (days)",
    "Row 4, column C (starts)",
    "Row 6, column A (customer)",
  ]);
});

test("refuses what is too large, and counts no empty rows at the end", async () => {
  expect(await problems(`customer\n${"A\n".repeat(10_001)}`)).toEqual([expect.stringContaining("10,000 rows")]);
  expect(await problems(Buffer.alloc(9 << 20, "a"))).toEqual([expect.stringContaining("8 MiB")]);
  expect((await plan(`customer,days\nA,1\n${",\n".repeat(100_000)}`)).plans).toHaveLength(1);
});

test("says when it guesses a code page", async () => {
  const [first] = (await plan(Buffer.from("customer\n\x8akoda \x80 M\xfcller", "latin1"))).plans;
  expect(first?.draft.customer).toBe("Škoda € Müller");
  expect(first?.warnings).toEqual([expect.stringContaining("Windows-1252")]);
});

test("the digest that records hold ignores a no-break space and the case of a limit", async () => {
  const rowOf = async (csv: string) => (await plan(csv)).plans[0]?.row;
  const row = await rowOf("customer,limit:nodes\nA B,1");
  expect(row).toMatchInlineSnapshot(`"f5699e3408dab0cf2551fe79ee9260d7.0717303c6f3059d2e084c56d0c150765"`);
  expect(await rowOf("customer,LIMIT:NODES\nA\u00a0B,1")).toBe(row);
  expect(await rowOf("customer,limit:nodes\nA B,2")).not.toBe(row);
});

test("reads its own template", async () => {
  const { plans } = await plan(`${csvTemplate(product)}A,c-1,large,,never,,8`, {});
  expect(plans).toMatchObject([{ draft: { customerId: "c-1", tier: "large", limits: { maxUsers: 8 } }, warnings: [] }]);
});

describe.concurrent("issue --csv", () => {
  const issue = (office: Office, csv: string, flags = "") => {
    writeFileSync(office.path("a.csv"), csv);
    return office.run(`issue --csv a.csv ${flags}`.trim());
  };

  test("issues each row once, after a part of the file, in a race and in another dialect", async () => {
    const office = await Office.open();
    expect((await issue(office, "customer,days\nA,9\nB,x")).code).toBe(2);
    expect((await issue(office, "customer,days\nA,9")).stdout).toContain("1 license.");
    writeFileSync(office.path("b.csv"), "Days;Customer\r\n9;C\r\n9;B\r\n9;A\r\n");
    const runs = await Promise.all([1, 2, 3].map(() => office.json("issue --csv b.csv")));
    expect(runs.map(({ issued }) => issued.length).sort()).toEqual([0, 0, 2]);
    expect(await office.json("list")).toHaveLength(3);
    expect((await issue(office, "customer,days\nA,9", "--feature x")).stderr).toContain(
      "with other terms for the whole file",
    );
    expect((await issue(office, "customer\nA", "--days 9")).stdout).toContain("1 skipped");
    expect((await issue(office, "customer,days\na,10")).stderr).toContain('"A" already has the license');
  });

  test("a taken id is skipped with the same terms, and refused with others", async () => {
    const office = await Office.open();
    await office.must("issue --customer A --days 9 --id a");
    expect((await issue(office, "id,customer,days\na,A,9")).stdout).toContain('was issued as "a"');
    expect((await issue(office, "id,customer,days\na,A,10")).stderr).toContain("column A (id)");
  });

  test("the list as CSV keeps text as text, and issues nothing when it is fed back", async () => {
    const office = await Office.open();
    await office.must("issue --customer =1+1 --customer-id 00123 --days 9 --id a");
    await office.must("issue --customer Müller --days 10 --limit users=unlimited --value v=[1] --id b");
    const { stdout } = await office.must("list -o csv");
    expect(stdout).toMatch(
      /^\ufeffid,status,customer,customerId,.*\r\na,[\w-]+,'=1\+1,'00123,.*,omit,.*\r\nb,.*Müller.*,unlimited,/,
    );
    expect((await issue(office, stdout)).stderr).toContain("issued already");
    const rows = stdout.split("\r\n").map((line) => line.split(",").slice(0, -3).toSpliced(1, 1).join(","));
    expect((await issue(office, `${rows[0]}\n${rows[2]}`)).stdout).toContain("0 licenses, with 1 skipped");
    expect((await issue(office, `${rows[0]}\n${rows[1]}`)).stderr).toMatch(/column B \(customer\).*\n.*column C/);
    expect(await office.json("list")).toHaveLength(2);
  });
});
