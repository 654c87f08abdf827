// Finds licenses in an overview, by what a person would type.
import type { Product } from "../../license/product/product.js";
import { quote, quoteList } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { type Entry, grouped, type Overview, type View } from "./overview.js";

export interface Search {
  view: View;
  /** A part of the customer's name or id, in any letter case. */
  customer?: string | undefined;
  signedBy?: string | undefined;
}

/** The next to expire first. */
export function search(overview: Overview, product: Product, { view, customer = "", signedBy }: Search): Entry[] {
  if (signedBy !== undefined) checkKeyKnown(signedBy, product, overview);
  const sought = folded(customer);
  return overview
    .view(view, product)
    .filter(({ keyId }) => keyId === (signedBy ?? keyId))
    .filter((entry) => sought === "" || namesOf(entry).some((name) => name.includes(sought)))
    .sort((a, b) => (a.expiresAt ?? Number.MAX_VALUE) - (b.expiresAt ?? Number.MAX_VALUE));
}

/** By a license's id, or else all of one customer's licenses, oldest first. A part of a name must fit only one customer. */
export function findLicenses(overview: Overview, text: string): { entries: readonly Entry[]; isById: boolean } {
  if (overview.withId(text).length > 0) return { entries: overview.withId(text), isById: true };
  const sought = folded(text.trim());
  const exact = overview.entries.filter((entry) => namesOf(entry).includes(sought));
  const found = new Set(
    exact.length > 0
      ? exact
      : overview.entries.filter((entry) => sought && namesOf(entry).some((name) => name.includes(sought))),
  );
  const customers = [...groupByCustomer(overview.entries).values()].filter((own) =>
    own.some((each) => found.has(each)),
  );
  const [entries, ...others] = customers;
  if (!entries)
    throw new IssuerError(`No license or customer in the records fits ${quote(text)}. See "signet-issuer list".`);
  if (others.length === 0) return { entries, isById: false };
  const names = customers.map((own) => [own.at(-1)?.customer, own.at(-1)?.customerId].filter(Boolean).join(", "));
  throw new IssuerError(`${quote(text)} fits several customers: ${quoteList(names)}. Give a whole name, or an id.`);
}

/** A customer is known by its id, or else by its name. A lineage stays together when either changes, under the latest. */
export function groupByCustomer(entries: readonly Entry[]): Map<string, Entry[]> {
  const withIds = grouped(entries, ({ customer, customerId }) => (customerId === undefined ? [] : [customer]));
  // A license from before the customer had an id is theirs too, unless several ids have that name.
  const keyOf = ({ customerId, customer }: Entry): string => {
    if (customerId !== undefined) return customerId;
    const [id, another] = new Set(withIds.get(customer)?.map((each) => each.customerId));
    return (another === undefined ? id : undefined) ?? customer;
  };
  const [byId, successors] = [
    grouped(entries, ({ licenseId }) => [licenseId]),
    grouped(entries, ({ lineage }) => lineage),
  ];
  // Where two customers' licenses have one id, neither's renewal is the other's.
  const latestOf = (entry: Entry): Entry => {
    const others = byId.get(entry.licenseId)?.filter(({ customer }) => customer !== entry.customer) ?? [];
    const isOwn = ({ customer }: Entry): boolean => others.every((other) => other.customer !== customer);
    return successors.get(entry.licenseId)?.findLast(isOwn) ?? entry;
  };
  return grouped(entries, (entry) => [
    keyOf(entry.renewedBy === undefined && entry.status !== "revoked" ? entry : latestOf(entry)),
  ]);
}

/** One for each id that two clones both issued, until a renewal has given all but one of them another. */
export function sharedIdWarnings(overview: Overview, product: Product): string[] {
  const current = new Set(overview.view("current", product));
  const sharing = [...current].map(({ licenseId }) => overview.withId(licenseId).filter((each) => current.has(each)));
  const byId = new Map(sharing.flatMap((all) => (all[0] && all.length > 1 ? [[all[0].licenseId, all] as const] : [])));
  return [...byId].map(
    ([id, all]) =>
      `The licenses for ${quoteList(all.map(({ customer }) => customer))} have the same id, ${quote(id)}, so revoking one revokes all. ` +
      'Give them new ids with "signet-issuer renew ID --customer NAME --same-expiry".',
  );
}

function namesOf({ customer, customerId }: Entry): string[] {
  return customerId === undefined ? [folded(customer)] : [folded(customer), folded(customerId)];
}

function folded(text: string): string {
  return text.normalize("NFC").toLowerCase();
}

/** After a leak, an empty list under a misspelt id would pass for "nobody is affected". */
function checkKeyKnown(id: string, { keys }: Product, { entries }: Overview): void {
  const inProduct = keys.flatMap((key) => (key.use === "license" ? (key.id ?? []) : []));
  const known = [...new Set([...inProduct, ...entries.map(({ keyId }) => keyId)])];
  if (!known.includes(id))
    throw new IssuerError(`There is no license key ${quote(id)}. Give one of ${quoteList(known)}.`);
}
