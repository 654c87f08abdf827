// Which Licenses share a ledger.
import * as z from "zod/mini";
import { type Identity, isOneLicense } from "../../license/identity.js";

const names = z.readonly(z.array(z.string()));

export const memberSchema = z.object({
  /** "namespace/product" under a license. Under a fallback, which is each installation's own, "namespace/product/name". */
  site: z.string(),
  identity: z.optional(z.object({ licenseIds: names, signer: z.string(), trusted: names })),
});
export type Member = z.infer<typeof memberSchema>;

/** At one site a lineage goes on though the product has changed its keys in the same step. */
export function sharesWith(one: Member, other: Member): boolean {
  if (!one.identity || !other.identity) return !one.identity && !other.identity && one.site === other.site;
  return (
    isOneLicense(one.identity, other.identity) ||
    (one.site === other.site && isOneLineage(one.identity, other.identity))
  );
}

function isOneLineage(one: Identity, other: Identity): boolean {
  return one.licenseIds.some((id) => other.licenseIds.includes(id));
}

/** Any two that share have one of these in common. */
export function lookupKeysOf({ site, identity }: Member): readonly string[] {
  return identity?.licenseIds ?? [site];
}

/** The latest `most`. A known identity at another site is added only while there is room, so that a repeat changes nothing. */
export function withMembers(members: readonly Member[], added: readonly Member[], most: number): Member[] {
  const keyOf = ({ site, identity }: Member): string =>
    JSON.stringify(identity ? [identity.licenseIds, identity.signer, identity.trusted] : site);
  const all = [...members];
  for (const member of added) {
    const key = keyOf(member);
    const alike = all.filter((each) => keyOf(each) === key);
    if (alike.length === 0 || (all.length < most && alike.every(({ site }) => site !== member.site))) all.push(member);
  }
  return all.slice(-most);
}
