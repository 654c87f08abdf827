// The next license of a lineage, for one license or for many.
import { type Instant, SECOND } from "../../api/time.js";
import { quote, quoteList } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { forLicenses, type Issuer, keysFitFor } from "../keys/signer.js";
import { hasTerm, type Order } from "../order.js";
import { type Entry, type Overview, readLineage, readOverview, soonDaysOf } from "../records/overview.js";
import { openRecords } from "../records/records.js";
import { type Search, search } from "../records/search.js";
import { type Batch, mapAll } from "./batch.js";
import { draftOf, type Issued } from "./draft.js";
import { filesAt, issuedOf, verifyOwn } from "./outside-license.js";
import { checkIdFree, type Plan } from "./plan.js";
import { doubtsAboutRenewal } from "./renewal-doubts.js";
import { checkLetterCase, checkLimitsGiven, checkTierName, checkTierRules, doubtsAbout } from "./tier-rules.js";

export interface RenewalOptions {
  force?: boolean | undefined;
  /** A reissue, as under a new key. */
  sameExpiry?: boolean | undefined;
}

/** `which` is an id in the records, or the path of a license that was issued some other way. */
export async function planRenewal(
  issuer: Issuer,
  which: string,
  order: Order,
  options: RenewalOptions = {},
): Promise<Plan> {
  const { product, folder, now } = issuer;
  const { licenses } = openRecords(folder);
  const verified = licenses.get(which) ? undefined : await verifyOwn(await filesAt(which), product);
  if (verified?.terms.suspended && !options.force) {
    throw new IssuerError(`${which} is suspended. To give its customer a new license all the same, add --force.`);
  }
  const outside = verified && issuedOf(verified, now);
  const license = licenses.get(outside?.licenseId ?? which) ?? outside;
  if (!license) throw new IssuerError(`${quote(which)} has left the records. See "signet-issuer list".`);
  const overview = await readLineage(folder, license, now);
  const previous = amongNamesakes(overview.withId(license.licenseId), outside?.customer ?? order.customer) ?? license;
  return renewalOf(issuer, overview, previous, order, options);
}

/** For what one key signed, an order with no term is a reissue. */
export async function planRenewals(
  issuer: Issuer,
  sought: Search & { within?: number | undefined },
  order: Order,
  given: RenewalOptions = {},
): Promise<Batch> {
  const { product, folder, now } = issuer;
  if ((order.id ?? order.customer ?? order.customerId) !== undefined)
    throw new IssuerError("Many licenses cannot share an id or a customer. Leave those out, or renew one license.");
  const options = { ...given, sameExpiry: given.sameExpiry ?? (sought.signedBy !== undefined && !hasTerm(order)) };
  const overview = await readOverview(folder, now, sought.within ?? soonDaysOf(product));
  const found = search(overview, product, sought).map((entry) => ({ entry, label: labelOf(entry) }));
  if (options.sameExpiry && sought.signedBy !== undefined) checkAnotherKeySigns(issuer, sought.signedBy);
  const outcomes = await mapAll(found, ({ entry, label }) => {
    const later = successorOf(overview, entry, options);
    if (later) return `${label} was renewed as ${quote(later.licenseId)}.`;
    if (entry.expiresAt === undefined && !options.sameExpiry && order.expires !== "never")
      return `${label} never expires.`;
    return { ...renewalOf(issuer, overview, entry, order, options), label };
  });
  return {
    plans: outcomes.filter((each) => typeof each !== "string"),
    skipped: outcomes.filter((each) => typeof each === "string"),
  };
}

function renewalOf(issuer: Issuer, overview: Overview, previous: Issued, order: Order, options: RenewalOptions): Plan {
  const { product, now } = issuer;
  if (!options.force) checkRenewable(overview, previous, options);
  if (order.tier !== previous.tier) checkTierName(order, product);
  const draft = draftOf(options.sameExpiry ? withExpiryOf(previous, order, now) : order, product, now, previous);
  checkLetterCase(draft, product, previous);
  checkTierRules(draft, product);
  if (draft.tier !== previous.tier) checkLimitsGiven(draft, product, Object.keys(order.limits ?? {}));
  checkIdFree(issuer, draft);
  const warnings = [
    ...doubtsAbout(draft, product, now),
    ...doubtsAboutRenewal({ draft, previous, product, now, order }),
  ];
  return { draft, previous, warnings };
}

function withExpiryOf({ issuedAt, expiresAt }: Issued, order: Order, now: Instant): Order {
  if (hasTerm(order)) {
    throw new IssuerError("--same-expiry keeps the old license's end. Leave out the days and the expiry.");
  }
  // No license is issued after its end, so one in grace is backdated. The second keeps an id derived from content new.
  const backdated = expiresAt !== undefined && expiresAt <= now ? issuedAt + SECOND : undefined;
  return { ...order, expires: expiresAt ?? "never", issuedAt: order.issuedAt ?? backdated };
}

function successorOf(overview: Overview, license: Issued, { sameExpiry }: RenewalOptions): Entry | undefined {
  return sameExpiry ? overview.replacementOf(license) : overview.renewalsOf(license).at(-1);
}

function checkRenewable(overview: Overview, license: Issued, options: RenewalOptions): void {
  const id = quote(license.licenseId);
  if (overview.isRevoked(license.licenseId))
    throw new IssuerError(`${id} is revoked. To give its customer a new license all the same, add --force.`);
  const later = successorOf(overview, license, options);
  if (later) throw new IssuerError(`${id} was renewed as ${quote(later.licenseId)}. Renew that one, or add --force.`);
}

function amongNamesakes(namesakes: readonly Entry[], customer: string | undefined): Entry | undefined {
  const customers = [...new Set(namesakes.map((each) => each.customer))];
  const chosen = namesakes.findLast((each) => customers.length === 1 || each.customer === customer);
  if (chosen || namesakes.length === 0) return chosen;
  throw new IssuerError(
    `The licenses for ${quoteList(customers)} all have this id. Say which is meant with --customer.`,
  );
}

function checkAnotherKeySigns({ product, now, keyId }: Issuer, signedBy: string): void {
  if ((keyId ?? keysFitFor(forLicenses(product), product, now)[0]?.id) !== signedBy) return;
  throw new IssuerError(
    `The key ${quote(signedBy)} would sign them again. Run "signet-issuer keygen", then "signet-issuer product --revoke-key ID" (or --retire-key).`,
  );
}

function labelOf({ licenseId, customer }: Entry): string {
  return `${quote(licenseId)} for ${quote(customer)}`;
}
