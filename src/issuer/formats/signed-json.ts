import { formatTime } from "../../api/time.js";
import type { Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { signedForm } from "../../license/verify/formats/canonical-json.js";
import { quote } from "../../text/wording.js";
import type { Draft } from "../draft.js";
import { type Signer, signText } from "../keys/signer.js";
import { jsonFile } from "../records/storage.js";
import { refuseUncarried, type Uncarried } from "./uncarried.js";

export function writeSignedJson(draft: Draft, _product: Product, signer: Signer): Files {
  refuseUncarried("signed-json", uncarried(draft));
  const limits = Object.entries(draft.limits).map(([name, limit]) => [`max_${name}`, limit ?? 0] as const);
  const content = {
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
  return new Map([["license.json", jsonFile({ ...content, signature: signText(signer, signedForm(content)) })]]);
}

function uncarried(draft: Draft): Uncarried[] {
  return [
    [draft.licenseId !== undefined, "an id: its id is derived from its content"],
    [draft.customerId !== undefined, "a customer id"],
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
