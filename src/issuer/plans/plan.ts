// What is about to be signed. The commands and the console both make plans, show them, and hand them to `signAll`.
import { randomBytes } from "node:crypto";
import { formatTime, type Instant } from "../../api/time.js";
import type { Product } from "../../license/product/product.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import type { Issuer } from "../keys/signer.js";
import type { Order } from "../order.js";
import { openRecords } from "../records/records.js";
import { type Draft, draftOf, type Issued } from "./draft.js";
import { checkLetterCase, checkLimitsGiven, checkTierName, checkTierRules, doubtsAbout } from "./tier-rules.js";

export interface Plan {
  draft: Draft;
  /** The license that it renews. */
  previous?: Issued | undefined;
  warnings: string[];
  /** How a refusal calls it, where it is one of many. */
  label?: string | undefined;
  /** See `LicenseRecord.row`. */
  row?: string | undefined;
}

export function planIssue(issuer: Issuer, order: Order): Plan {
  const { product, now } = issuer;
  checkTierName(order, product);
  const draft = draftOf(order, product, now);
  checkLetterCase(draft, product);
  checkTierRules(draft, product);
  checkLimitsGiven(draft, product, Object.keys(order.limits ?? {}));
  checkIdFree(issuer, draft);
  return { draft, warnings: doubtsAbout(draft, product, now) };
}

export function checkIdFree({ folder }: Issuer, { licenseId }: Draft): void {
  if (licenseId !== undefined && openRecords(folder).licenses.get(licenseId)) throw issuedAlready(licenseId);
}

export function issuedAlready(licenseId: string): IssuerError {
  return new IssuerError(`The license ${quote(licenseId)} has been issued already. "signet-issuer list" shows it.`);
}

/** Undefined for a format that derives the id from the content. */
export function newLicenseId({ spec }: Product, now: Instant): string | undefined {
  if (spec.format === "signed-json" && spec.claims?.licenseId === undefined) return undefined;
  return `lic-${formatTime(now).slice(0, 10).replaceAll("-", "")}-${randomBytes(5).toString("hex")}`;
}
