// Which claims say whose license it is, for what, and where.
import { type Claim, isTextList } from "./claims.js";
import type { PointerField, Proposal } from "./proposal.js";
import { AUDIENCE, CLUSTER_IDS, CUSTOMER, LICENSE_ID, PRODUCTION_USE, TIER, TRIAL } from "./vocabulary.js";

type Test = (value: unknown) => boolean;
type Rule = [field: PointerField, names: readonly RegExp[], fits: Test, guess: string];

const isText: Test = (value) => typeof value === "string" && value !== "";
const isId: Test = (value) => isText(value) || Number.isSafeInteger(value);
const isSwitch: Test = (value) => typeof value === "boolean" || value === 0 || value === 1;

const PLAN_RULES: Rule[] = [
  ["tier", TIER, isId, "the tier."],
  ["trial", TRIAL, isSwitch, "true means not for production."],
  ["productionUse", PRODUCTION_USE, isSwitch, "false means not for production."],
];

const HOLDER_RULES: Rule[] = [
  ["licenseId", LICENSE_ID, isId, "the license's id. It is shown in status and logs."],
  ["customer", CUSTOMER, isId, "the customer's name."],
  [
    "clusterIds",
    CLUSTER_IDS,
    (value) => typeof value === "string" || isTextList(value),
    "binds the license to the uid of the kube-system namespace. Remove this if your ids are of another kind.",
  ],
];

export function guessPlan(proposal: Proposal): void {
  apply(proposal, PLAN_RULES);
}

export function guessHolder(proposal: Proposal, isToken: boolean): void {
  // A token's sub stands in for the customer with no pointer.
  const [best] = proposal.named(CUSTOMER).filter(({ value }) => isId(value));
  const isSub = isToken && best?.pointer === "/sub";
  if (isSub) proposal.take(best);
  apply(
    proposal,
    HOLDER_RULES.filter(([field]) => !isSub || field !== "customer"),
  );
}

/** The product that the license names. Of several, the one called `wanted`. */
export function guessAudience(proposal: Proposal, wanted: string | undefined): string | undefined {
  const namesIn = ({ value }: Claim): string[] => [value].flat().filter((each): each is string => isText(each));
  const claim = proposal.named([/^aud$/, ...AUDIENCE]).find((each) => namesIn(each).length > 0);
  if (!claim) return undefined;
  proposal.map("audience", claim, "names the product.");
  return namesIn(claim).find((each) => each === wanted) ?? namesIn(claim)[0];
}

function apply(proposal: Proposal, rules: readonly Rule[]): void {
  for (const [field, names, fits, guess] of rules) {
    proposal.map(
      field,
      proposal.named(names).find(({ value }) => fits(value)),
      guess,
    );
  }
}
