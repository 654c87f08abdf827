import { formatTime } from "../../api/time.js";
import type { Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { signedForm } from "../../license/verify/formats/canonical-json.js";
import { quote } from "../../text/wording.js";
import { type Signer, signText } from "../keys/signer.js";
import type { Draft } from "../plans/draft.js";
import { jsonFile } from "../records/storage.js";
import { mappedClaims } from "./mapped-claims.js";
import { refuseUncarried, type Uncarried } from "./uncarried.js";

export async function writeSignedJson(draft: Draft, product: Product, signer: Signer): Promise<Files> {
  refuseUncarried("signed-json", [[draft.customerId !== undefined, "a customer id"]]);
  // Through JSON, since the mapping's objects have no prototype.
  const content = product.spec.claims
    ? (JSON.parse(JSON.stringify(mappedClaims("signed-json", draft, product))) as Record<string, unknown>)
    : fixedFields(draft);
  refuseUncarried("signed-json", [["signature" in content, 'a claim "signature"', "Give it another name"]]);
  return new Map([["license.json", jsonFile({ ...content, signature: await signText(signer, signedForm(content)) })]]);
}

function fixedFields(draft: Draft): Record<string, unknown> {
  refuseUncarried("signed-json", uncarried(draft));
  const limits = Object.entries(draft.limits).map(([name, limit]) => [`max_${name}`, limit ?? 0] as const);
  return {
    version: 1,
    tier: draft.tier,
    customer: draft.customer,
    issued_at: formatTime(draft.issuedAt),
    expires_at: draft.expiresAt === undefined ? undefined : formatTime(draft.expiresAt),
    ...Object.fromEntries(limits),
    production_use: draft.productionUse,
    data_residency: draft.values.data_residency,
    features: draft.features,
  };
}

function uncarried(draft: Draft): Uncarried[] {
  return [
    [draft.licenseId !== undefined, "an id: its id is derived from its content"],
    [draft.notBefore !== undefined, "a start: it is valid as soon as it is signed"],
    [draft.expiresAt === undefined, "a term with no end", "Give a date, or use the detached format"],
    [draft.graceDays !== undefined, "a grace period", "Set graceDays in the product"],
    [draft.clusterIds.length > 0, "a cluster binding"],
    [draft.versions !== undefined, "a range of versions"],
    [Object.keys(draft.claims).length > 0, "the claims of a token", "Leave them out"],
    ...Object.keys(draft.values).map((name): Uncarried => [name !== "data_residency", `the value ${quote(name)}`]),
    ...Object.entries(draft.limits).map(
      ([name, limit]): Uncarried => [
        limit === 0,
        "a limit of 0, which means unlimited",
        `To grant none, give ${name}=omit`,
      ],
    ),
  ];
}
