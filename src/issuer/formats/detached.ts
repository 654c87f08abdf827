import { formatTime } from "../../api/time.js";
import type { Files } from "../../license/files.js";
import { type Product, signedNames } from "../../license/product/product.js";
import { type Signer, signDocument } from "../keys/signer.js";
import type { Draft } from "../plans/draft.js";
import { refuseUncarried } from "./uncarried.js";

export async function writeDetached(draft: Draft, product: Product, signer: Signer): Promise<Files> {
  const { features, limits, values, lineage, clusterIds, expiresAt } = draft;
  refuseUncarried("detached", [
    [Object.keys(draft.claims).length > 0, "the claims of a token", "Give --value instead"],
  ]);
  return signDocument(signer, "license", {
    schema_version: 3,
    type: "license",
    license_id: draft.licenseId,
    key_id: signer.id,
    product: signedNames(product)[0],
    edition: draft.tier,
    customer: { id: draft.customerId, name: draft.customer },
    issued_at: formatTime(draft.issuedAt),
    validity: {
      not_before: formatTime(draft.notBefore ?? draft.issuedAt),
      not_after: expiresAt === undefined ? null : formatTime(expiresAt),
    },
    entitlements: { features, limits, values },
    ...(lineage.length > 0 && { renewal_of: lineage.at(-1), lineage }),
    ...(clusterIds.length > 0 && { cluster_ids: clusterIds }),
    versions: draft.versions,
    grace_days: draft.graceDays,
    production_use: draft.productionUse,
  });
}
