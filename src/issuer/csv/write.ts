// CSV for a spreadsheet: the licenses in the records, and a header to fill in.
import { formatTime, type Instant } from "../../api/time.js";
import { own, type Product } from "../../license/product/product.js";
import { type Cell, csvText } from "../../text/csv.js";
import { limitNamesOf, valueNamesOf } from "../plans/product-names.js";
import type { Entry } from "../records/overview.js";
import { wouldBeConverted } from "./cells.js";

/** Without it, Excel reads UTF-8 as a legacy code page. */
const BYTE_ORDER_MARK = "\ufeff";

type Writer = readonly [heading: string, cellOf: (entry: Entry) => Cell];

export function licensesCsv(entries: readonly Entry[]): string {
  const named = (kind: "limit" | "value" | "claim", cellOf: (value: unknown) => Cell): Writer[] =>
    [...new Set(entries.flatMap((entry) => Object.keys(entry[`${kind}s`])))]
      .sort()
      .map((name) => [`${kind}:${name}`, (entry) => cellOf(own<unknown>(entry[`${kind}s`], name))]);
  const writers: Writer[] = [
    ["id", ({ licenseId }) => text(licenseId)],
    ["status", ({ status }) => status],
    ["customer", ({ customer }) => text(customer)],
    ["customerId", ({ customerId }) => text(customerId)],
    ["tier", ({ tier }) => text(tier)],
    ["issuedAt", ({ issuedAt }) => time(issuedAt)],
    ["starts", ({ notBefore }) => time(notBefore)],
    ["expires", ({ expiresAt }) => time(expiresAt) ?? "never"],
    ["graceDays", ({ graceDays }) => graceDays],
    ["features", ({ features }) => text(features.join(", "))],
    ...named("limit", (amount) => (amount === null ? "unlimited" : (data(amount) ?? "omit"))),
    ...named("value", data),
    ...named("claim", data),
    ["productionUse", ({ productionUse }) => (productionUse ? "TRUE" : "FALSE")],
    ["clusterIds", ({ clusterIds }) => text(clusterIds.join(", "))],
    ["versions", ({ versions }) => text(versions)],
    ["key", ({ keyId }) => text(keyId)],
    ["renews", ({ lineage }) => text(lineage.at(-1))],
    ["renewedBy", ({ renewedBy }) => text(renewedBy)],
  ];
  const rows = entries.map((entry) => writers.map(([, cellOf]) => cellOf(entry)));
  return BYTE_ORDER_MARK + csvText([writers.map(([heading]) => heading), ...rows]);
}

export function csvTemplate(product: Product): string {
  const { format, claims, tiers } = product.spec;
  const carries = format !== "signed-json";
  const header = [
    "customer",
    ...(carries ? ["customerId"] : []),
    ...(tiers ? ["tier"] : []),
    ...(carries || claims?.notBefore ? ["starts"] : []),
    "expires",
    "addFeatures",
    ...limitNamesOf(product).map((name) => `limit:${name}`),
    ...valueNamesOf(product).map((name) => `value:${name}`),
  ];
  return BYTE_ORDER_MARK + csvText([header]);
}

/** A spreadsheet would show 00123 as 123, and 1-2 as a date. */
function text(value: string | undefined): Cell {
  return value !== undefined && wouldBeConverted(value) ? `'${value}` : value;
}

function data(value: unknown): Cell {
  if (value === undefined || typeof value === "number") return value;
  return typeof value === "string" ? text(value) : JSON.stringify(value);
}

function time(instant: Instant | undefined): Cell {
  return instant === undefined ? undefined : formatTime(instant);
}
