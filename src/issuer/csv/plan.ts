// A plan for each row of a CSV file that has no license yet.
import { isDeepStrictEqual } from "node:util";
import { limitsOf, own, type Product } from "../../license/product/product.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import type { Issuer } from "../keys/signer.js";
import { mergeOrders, type Order } from "../order.js";
import { type Batch, BatchError } from "../plans/batch.js";
import { draftOf } from "../plans/draft.js";
import { type Plan, planIssue } from "../plans/plan.js";
import { limitNamesOf } from "../plans/product-names.js";
import { checkTierName } from "../plans/tier-rules.js";
import { type Entry, type Overview, readOverview } from "../records/overview.js";
import { columnsOf } from "./columns.js";
import { decodeCsv, SAVE_AS } from "./decode.js";
import { type Columns, digestOf, orderOfRow } from "./row.js";
import { type Row, type Table, tableOf } from "./table.js";

/** `defaults` lie under the cells. Every refusal is a `BatchError`. */
export async function planCsv(
  issuer: Issuer,
  bytes: Uint8Array,
  fileName: string,
  defaults: Order = {},
): Promise<Batch> {
  const { table, columns, isGuessed } = sheetOf(bytes, fileName, issuer.product);
  const planner = new RowPlanner(issuer, await readOverview(issuer.folder, issuer.now), columns, defaults);
  const [batch, problems]: [Batch, string[]] = [{ plans: [], skipped: [] }, []];
  let mustWarnOfGuess = isGuessed;
  for (const row of table.rows) {
    try {
      const outcome = planner.plan(row);
      if (typeof outcome === "string") {
        batch.skipped.push(outcome);
        continue;
      }
      batch.plans.push(outcome);
      const sample = mustWarnOfGuess && row.cells.find((cell) => /\P{ASCII}/u.test(cell));
      if (!sample) continue;
      outcome.warnings.push(
        `The file is not Unicode, and was read as Windows-1252. Is ${quote(sample)} right? If not: ${SAVE_AS}`,
      );
      mustWarnOfGuess = false;
    } catch (error) {
      problems.push(...problemsOf(error, `Row ${row.number}: `));
    }
  }
  if (problems.length > 0) throw new BatchError(problems);
  batch.plans[0]?.warnings.push(...doubtsAboutSheet(table, columns, issuer.product));
  return batch;
}

function sheetOf(
  bytes: Uint8Array,
  name: string,
  product: Product,
): { table: Table; columns: Columns; isGuessed: boolean } {
  try {
    const { text, isGuessed } = decodeCsv(bytes, name);
    const table = tableOf(text, name);
    const columns = columnsOf(table.header.cells, table.header.number, product);
    if (table.rows.length === 0)
      throw new IssuerError(`${name} has no row under its header. Add one for each license.`);
    return { table, columns, isGuessed };
  } catch (error) {
    throw new BatchError(problemsOf(error, ""));
  }
}

function problemsOf(error: unknown, prefix: string): readonly string[] {
  if (error instanceof BatchError) return error.problems;
  if (error instanceof IssuerError) return [prefix + error.message];
  throw error;
}

function doubtsAboutSheet({ above }: Table, columns: Columns, product: Product): string[] {
  const known = limitNamesOf(product);
  return [
    ...above
      .filter(({ cells }) => cells.filter(Boolean).length > 1)
      .map(({ number }) => `Row ${number} is above the header, and was left out.`),
    ...columns.flatMap((column) =>
      column?.field === "limits" && !known.includes(column.name) && /[A-Z]/.test(column.name)
        ? `The limit ${quote(column.name)} is signed with its capitals. Check that the app spells it so.`
        : [],
    ),
  ];
}

/** Holds what makes each row a few look-ups, however many records there are. */
class RowPlanner {
  /** Under both halves of `row`: the digest of the cells, and that of the cells with the defaults. */
  readonly #byDigest = new Map<string, Entry>();
  readonly #current = new Map<string, Entry>();
  /** The number of the row that has an id, or else a digest. */
  readonly #seen = new Map<string, number>();

  constructor(
    private readonly issuer: Issuer,
    private readonly overview: Overview,
    private readonly columns: Columns,
    private readonly defaults: Order,
  ) {
    for (const entry of overview.entries) {
      const [cells, whole] = entry.row?.split(".") ?? [];
      if (whole !== undefined) this.#byDigest.set(`cells ${cells}`, entry).set(`whole ${whole}`, entry);
    }
    for (const entry of overview.view("current", issuer.product))
      for (const key of customerKeysOf(entry)) this.#current.set(key, entry);
  }

  /** Or else why it needs none. */
  plan(row: Row): Plan | string {
    const label = `Row ${row.number}`;
    const typed = orderOfRow(row, this.columns);
    this.#checkOneTerm(row, typed);
    const order = mergeOrders(this.defaults, typed);
    const [cells, whole] = [digestOf(typed), digestOf(order)];
    this.#checkFirst(row, order.id, whole);
    const issued = this.#byDigest.get(`whole ${whole}`) ?? this.#issuedUnderId(row, order);
    if (issued) {
      const revoked = issued.status === "revoked" ? ", which is revoked" : "";
      return `${label} for ${quote(issued.customer)} was issued as ${quote(issued.licenseId)}${revoked}.`;
    }
    const earlier = order.id === undefined ? this.#byDigest.get(`cells ${cells}`) : undefined;
    if (earlier) {
      throw new IssuerError(
        `It was issued as ${quote(earlier.licenseId)}, with other terms for the whole file. Give the same ones, or renew that license. For a second license, give the row an id.`,
      );
    }
    this.#checkComplete(row, order);
    const blanks = this.#checkBlankLimits(row, order);
    const { draft, warnings } = planIssue(this.issuer, order);
    return { draft, label, row: `${cells}.${whole}`, warnings: [...warnings, ...blanks, ...this.#doubts(row, draft)] };
  }

  #at({ number }: Row, field: keyof Order, cause: string): BatchError {
    const column = this.columns.find((each) => each?.field === field);
    return new BatchError([`Row ${number}${column ? `, ${column.label}` : ""}: ${cause}`]);
  }

  #checkOneTerm(row: Row, order: Order): void {
    const [first, second] = TERMS.filter((field) => order[field] !== undefined);
    if (second) throw this.#at(row, second, `The row has both ${first} and ${second}. Keep one of them.`);
  }

  #checkFirst(row: Row, id: string | undefined, digest: string): void {
    const key = id === undefined ? digest : `id ${id.toLowerCase()}`;
    const first = this.#seen.get(key);
    if (first === undefined) this.#seen.set(key, row.number);
    else if (id !== undefined) throw this.#at(row, "id", `Row ${first} has this id too. Give each its own.`);
    else throw new IssuerError(`It is the same as row ${first}. Delete one, or give each an id.`);
  }

  #issuedUnderId(row: Row, order: Order): Entry | undefined {
    const namesakes = order.id === undefined ? [] : this.overview.withId(order.id);
    const same = namesakes.find((entry) => hasTermsOf(order, entry, this.issuer.product));
    if (same || !namesakes[0]) return same;
    const { licenseId, customer } = namesakes[0];
    const cause = `${quote(licenseId)} was issued to ${quote(customer)} with other terms. Give a new id, or renew that license.`;
    throw this.#at(row, "id", cause);
  }

  /** `planIssue` refuses these too, but speaks of flags. */
  #checkComplete(row: Row, order: Order): void {
    const { product } = this.issuer;
    if (order.customer === undefined) throw this.#at(row, "customer", "The row needs a customer. Fill one in.");
    if (TERMS.every((field) => order[field] === undefined)) {
      const field = TERMS.find((each) => this.columns.some((column) => column?.field === each)) ?? "expires";
      throw this.#at(row, field, "The row needs an end. Fill in expires, days or years.");
    }
    if (order.tier === undefined && Object.keys(product.spec.tiers ?? {}).length > 1)
      throw this.#at(row, "tier", "The row needs a tier. Fill one in.");
    try {
      checkTierName(order, product);
    } catch (error) {
      throw this.#at(row, "tier", problemsOf(error, "").join(" "));
    }
  }

  /** A cell that was forgotten must grant neither everything nor nothing. Returns warnings. */
  #checkBlankLimits({ number, cells }: Row, order: Order): string[] {
    const { tiers = {} } = this.issuer.product.spec;
    const ofTier = limitsOf(own(tiers, order.tier ?? Object.keys(tiers)[0] ?? "")?.limits);
    const [problems, warnings]: [string[], string[]] = [[], []];
    for (const [index, column] of this.columns.entries()) {
      if (column?.field !== "limits" || cells[index] || own(order.limits, column.name) !== undefined) continue;
      const amount = own(ofTier, column.name);
      if (amount === 0) warnings.push(`The limit ${quote(column.name)} is blank, and the tier's default is 0.`);
      if (typeof amount === "number") continue;
      const cause = amount === null ? "a blank never means unlimited" : "the tier has no default";
      problems.push(
        `Row ${number}, ${column.label}: It is blank, and ${cause}. Write a number, "unlimited", or "omit" for none.`,
      );
    }
    if (problems.length > 0) throw new BatchError(problems);
    return warnings;
  }

  #doubts({ cells }: Row, customer: Pick<Entry, "customer" | "customerId">): string[] {
    const [held] = customerKeysOf(customer).flatMap((key) => this.#current.get(key) ?? []);
    const isShort = this.columns.findLastIndex(Boolean) >= cells.length;
    return [
      ...(held
        ? [`${quote(held.customer)} already has the license ${quote(held.licenseId)}. This does not renew it.`]
        : []),
      ...(isShort ? ["The row is shorter than the header. Its last cells count as blank."] : []),
    ];
  }
}

const TERMS = ["expires", "days", "years"] as const;

function customerKeysOf({ customer, customerId }: Pick<Entry, "customer" | "customerId">): string[] {
  return [...(customerId === undefined ? [] : [`id ${customerId}`]), `name ${customer.normalize("NFC").toLowerCase()}`];
}

/** Whether the order would have given this license, on the day when that was issued. */
function hasTermsOf(order: Order, entry: Entry, product: Product): boolean {
  try {
    const { lineage, ...terms } = draftOf(order, product, entry.issuedAt);
    return Object.entries(terms).every(([name, term]) => isDeepStrictEqual(term, entry[name as keyof Entry]));
  } catch (error) {
    if (error instanceof IssuerError) return false;
    throw error;
  }
}
