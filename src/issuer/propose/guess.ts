// From a verified license to the fields of a product that reads it.
import { ALGORITHMS, type ClaimPointers, type Format } from "../../api/product-spec.js";
import { LICENSE_SIGNATURE } from "../../license/files.js";
import type { ResolvedSpec } from "../../license/product/product.js";
import { claimAt, listPointers, pointersOf } from "../../license/verify/claims/pointers.js";
import { isRecord } from "../../license/verify/input/json.js";
import { quote } from "../../text/wording.js";
import { type Claim, claimsIn, looksLikeLimit, looksLikeTime } from "./claims.js";
import { guessByName, guessGrant, guessUnlimited, warnIfLimit } from "./guess-grant.js";
import { guessAudience, guessHolder, guessPlan } from "./guess-names.js";
import { guessTimes } from "./guess-times.js";
import { type PointerField, Proposal } from "./proposal.js";
import type { Sample } from "./sample.js";
import { ANY_END, EXPIRY, LIMIT, RESTRICTION } from "./vocabulary.js";

/** A default pointer cannot be removed, only sent where there is nothing. */
const NOWHERE = "/not-mapped";

/** What each format's reader takes by itself, and the structure and record-keeping around it. */
const READ_BY_FORMAT: Readonly<Record<Exclude<Format, "jwt">, RegExp>> = {
  detached:
    /^\/(schema_version|type|product|key_id|runtime_signing\/kid|license_id|edition|issued_at|expires_at|customer(\/name)?|validity\/not_(before|after)|(entitlements\/)?(features|limits)|entitlements\/values|renewal_of|lineage|cluster_ids|versions|grace_days|production_use)$/,
  "signed-json": /^\/(version|tier|customer|issued_at|expires_at|production_use|data_residency|features|max_[^/]*)$/,
  keygen:
    /^\/(product\/id|license\/(id|created|expiry)|policy\/(duration|expirationStrategy)|meta|included|data\/(id|type|links|relationships|attributes\/(name|expiry|suspended|status|fingerprint|uses|created|updated|last[A-Z]\w*|next[A-Z]\w*)))$/,
  replicated:
    /^\/(apiVersion|kind|metadata|status|spec\/(licenseID|appSlug|customerName|licenseType|licenseSequence|entitlements))$/,
};

export interface Guessed {
  proposal: Proposal;
  audience: string | undefined;
  unmapped: Claim[];
}

/** `wanted` is the audience to prefer, if the license names several. */
export function guess(sample: Sample, wanted: string | undefined): Guessed {
  const { format, hasOwnFields } = sample;
  const guessed = format === "jwt" || hasOwnFields ? guessOwnFields(sample, wanted) : guessAdditions(sample, format);
  for (const claim of guessed.unmapped) {
    const term = termLike(claim);
    if (term) guessed.proposal.warnings.push(`${quote(claim.pointer)} may ${term}, and is not mapped.`);
  }
  return guessed;
}

function guessOwnFields({ format, content, algorithm }: Sample, wanted: string | undefined): Guessed {
  const isToken = format === "jwt";
  const defaults = format === "detached" ? {} : pointersOf(format, { claims: {} } as ResolvedSpec);
  // Without `claims`, the other formats would read their fixed fields. So there every pointer is written out.
  const proposal = new Proposal(claimsIn(content), isToken ? defaults : {});
  if (!isToken) proposal.set(["claims"], {});
  if (isToken) guessSigner(proposal, algorithm);
  const audience = guessAudience(proposal, wanted);
  guessTimes(proposal, isToken);
  guessHolder(proposal, isToken);
  guessPlan(proposal);
  guessGrant(proposal);
  turnOffDefaults(proposal, defaults);
  return { proposal, audience, unmapped: proposal.unmapped() };
}

function guessSigner(proposal: Proposal, algorithm: unknown): void {
  const algorithms = ALGORITHMS.filter((each) => each === algorithm);
  proposal.set(["algorithms"], algorithms, "all of your tokens are signed as this one is.");
  const issuer = proposal.at("/iss");
  if (typeof issuer?.value !== "string" || issuer.value === "") return;
  proposal.set(["issuer"], issuer.value, "all of your tokens have this iss.");
  proposal.take(issuer);
}

/** A claim under a default's name, but of another shape, would have every license refused. */
function turnOffDefaults(proposal: Proposal, defaults: ClaimPointers): void {
  for (const [field, pointer] of listPointers(defaults) as [PointerField, string][]) {
    const claim = proposal.at(pointer);
    const isRegistered = ["/exp", "/iat", "/nbf", "/aud"].includes(pointer);
    if (!claim || isRegistered || proposal.isMapped(field)) continue;
    if (claim.value === null) proposal.take(claim);
    else proposal.point(field, NOWHERE, `${pointer} is not in a shape that this field reads, so it points at nothing.`);
  }
}

/** For a format that reads its own fields: what vendors put into the places that it leaves free. */
function guessAdditions({ content, audience, files }: Sample, format: keyof typeof READ_BY_FORMAT): Guessed {
  const whole = new Proposal(claimsIn(withoutLongParts(content, format)), {});
  for (const claim of whole.claims) {
    // Schema 3 has a customer with an id, which is not read.
    if (READ_BY_FORMAT[format].test(claim.pointer) && !(claim.pointer === "/customer" && isRecord(claim.value)))
      whole.take(claim);
  }
  const proposal = format === "keygen" ? guessKeygen(content, whole) : new Proposal([], {});
  if (format === "replicated") guessReplicated(content, proposal);
  if (format === "detached" && !files.has(LICENSE_SIGNATURE)) {
    proposal.set(["allowInlineSignature"], true, "this license has no license.sig. Remove this if yours all have one.");
  }
  return { proposal, audience, unmapped: whole.unmapped() };
}

/** Each of Replicated's fields is a dozen claims, and the reader takes them all. */
function withoutLongParts(content: Record<string, unknown>, format: Format): Record<string, unknown> {
  return format === "replicated" && isRecord(content.spec)
    ? { ...content, spec: { ...content.spec, entitlements: {} } }
    : content;
}

/** Keygen has no tier, and only its own kinds of limit, so vendors keep theirs in the license's metadata. */
function guessKeygen(content: Record<string, unknown>, whole: Proposal): Proposal {
  const included: unknown[] = Array.isArray(content.included) ? content.included : [];
  const places = ["/data", ...included.map((_, index) => `/included/${index}`)];
  const license = places.find((place) => claimAt(content, `${place}/type`) === "licenses");
  const root = `${license}/attributes/metadata`;
  for (const claim of whole.claims) {
    if (license === "/data" && /^\/data\/attributes\/(metadata|max[A-Z][^/]*)$/.test(claim.pointer)) whole.take(claim);
  }
  const metadata = license && claimAt(content, root);
  const proposal = new Proposal(isRecord(metadata) ? claimsIn(metadata, root) : [], {});
  guessPlan(proposal);
  guessUnlimited(proposal, guessByName(proposal));
  for (const claim of proposal.unmapped()) warnIfLimit(proposal, claim);
  if (proposal.has("claims") && license !== "/data") {
    proposal.warnings.push(
      "The pointers go by the license's place in this machine file. Check out every one with the same include.",
    );
  }
  return proposal;
}

function guessReplicated(content: Record<string, unknown>, proposal: Proposal): void {
  const fields = claimAt(content, "/spec/entitlements");
  const values = Object.entries(isRecord(fields) ? fields : {}).map(
    ([name, field]) => [name, claimAt(field, "/value")] as const,
  );
  const claims = claimsIn(Object.fromEntries(values), "/spec/entitlements");
  const isLimit = ({ value }: Claim): boolean => typeof value === "number" && value >= -1;
  guessUnlimited(proposal, claims.filter(isLimit));
  for (const claim of claims.filter((each) => !isLimit(each))) warnIfLimit(proposal, claim);
}

/** What an unmapped claim may do, if to pass it over could give a customer more or less than was sold. */
function termLike(claim: Claim): string | undefined {
  const { words, value } = claim;
  const isEnd = looksLikeTime(claim) ? ANY_END.test(words) : EXPIRY.some((pattern) => pattern.test(words));
  if (isEnd && value !== null) return "end the license";
  if (typeof value === "boolean" && RESTRICTION.test(words)) return "switch the license off";
  if (typeof value === "number" && looksLikeTime(claim)) return "be a time or a limit";
  return looksLikeLimit(claim) || (typeof value === "string" && LIMIT.test(words)) ? "be a limit" : undefined;
}
