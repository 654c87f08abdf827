import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonOrText } from "../../src/issuer/as-written.js";
import { TABLE_READERS } from "../../src/issuer/csv/cells.js";
import { readOrder } from "../../src/issuer/order.js";
import { folder } from "../support/cli.js";
import { IMAGE, Office } from "../support/issuer.js";

function read(text: string) {
  const path = join(folder(), "order.yaml");
  writeFileSync(path, text);
  return readOrder(path);
}

test.each([
  ["limits:\n  users:", "limits.users: is blank"],
  ["limits: {users}", "limits.users: is blank"],
  ["limits:\n  users: # ask", "limits.users: is blank"],
  ["values:\n  a:\n    - 1\n    -", "values.a.1: is blank"],
  ["clusterIds:", "clusterIds: is blank"],
  ["customer: null", "customer: expected string"],
  ...["1.000", "0x10", "0o7", "1e3", "010", "+5", '""'].flatMap((number) => [
    [`limits: {users: ${number}}`, "plain digits"],
    [`days: ${number}`, "plain digits"],
  ]),
  ['{"limits": {"users": 1.000}}', "plain digits"],
  ['values: {1: a, "1": b}', "given twice"],
  ["values: {__proto__: 1}", "reserved"],
  ["values: &a {b: *a}", "too deeply"],
  ["values: {a: !!set {b}}", "values.a"],
  ["5", "is no order"],
])("refuses %j", async (text, cause) => {
  await expect(read(text)).rejects.toThrow(cause);
});

test.each([
  ["limits: {a: null, b: ~, c: 0}", { limits: { a: null, b: null, c: 0 } }],
  ['{"limits": {"a": null}, "customerId": 1.10}', { limits: { a: null }, customerId: "1.10" }],
  [
    "customerId: 00123\ntier: 1.10\nfeatures: [true, 2]",
    { customerId: "00123", tier: "1.10", features: ["true", "2"] },
  ],
  [
    "claims: {1.10: [00123, .inf, 1.5, false, null, '']}",
    { claims: { "1.10": ["00123", ".inf", 1.5, false, null, ""] } },
  ],
  ["values: {a: &x {v: 1.10}, b: {<<: *x}}", { values: { a: { v: "1.10" }, b: { v: "1.10" } } }],
  ["---\n---\nversion: 1\nproductionUse: False", { version: 1, productionUse: false }],
])("reads %j", async (text, order) => {
  expect(await read(text)).toEqual(order);
});

test("a number keeps its spelling, alike in YAML, JSON, a flag and a cell", async () => {
  const numbers = fc.stringMatching(/^-?(0|[1-9]\d{0,21})(\.\d{1,3})?(e\d)?$/);
  const property = fc.asyncProperty(numbers, async (number) => {
    const value = jsonOrText(number, "It");
    expect(String(value)).toBe(number);
    const values = { a: value, b: { c: [value] } };
    const json = `{"a": ${number}, "b": {"c": [${number}]}}`;
    expect(await read(`values:\n  a: ${number}\n  b:\n    c:\n      - ${number}`)).toEqual({ values });
    expect(await read(`{"values": ${json}}`)).toEqual({ values });
    expect([jsonOrText(json, "It"), TABLE_READERS.values(json), TABLE_READERS.values(number)]).toEqual([
      values,
      values,
      value,
    ]);
  });
  await fc.assert(property, { seed: 18, examples: [["1.10"], ["12345678901234567890"], ["-0"]] });
});

test("the flags and a release file keep what was typed, or refuse it", async () => {
  const office = await Office.open();
  const { values } = await office.json('issue --customer A --days 9 --value v={"a":1.10} --dry-run');
  expect(values).toEqual({ v: { a: "1.10" } });
  expect(await office.refusal('issue --customer A --days 9 --value v={"a":1,"a":2}')).toContain("given twice");
  expect(await office.refusal("issue --customer A --days 1.000")).toContain("whole number");
  await office.withRelease();
  writeFileSync(office.path("r.yaml"), "editions: [1.10]");
  await office.must(`manifest 3.0.0 -f r.yaml --image ${IMAGE} --out r`);
  expect(JSON.parse(office.read("r", "product-manifest.json")).editions).toEqual(["1.10"]);
});
