// What the books of seats and of meters have in common.

/** One limit, by the product and the present verdict. */
export interface Rule {
  name: string;
  limit: number | null;
  seconds: number;
  period: "Month" | "Day";
  /** Whether to grant with the ledger out of reach. */
  allowsProvisional: boolean;
}

/** "unreachable" and "full" are neither a yes nor a no. */
export type Outcome = "granted" | "refused" | "provisionallyGranted" | "provisionallyRefused" | "unreachable" | "full";

/** A message that is not sent yet. Only its answer changes the book, so a lost one can be made again. */
export interface Draft<Report, Answer> {
  reports: Report[];
  accept(answers: readonly Answer[]): void;
}

export function fits({ limit }: Rule, used: number): boolean {
  return limit === null || used <= limit;
}

export function isGranted(outcome: Outcome): boolean {
  return outcome === "granted" || outcome === "provisionallyGranted";
}

/** Without the ledger, where `used` is the last known count and what is asked for. No limit can be passed where there is none. */
export function provisionalOutcome(rule: Rule, used: number): Outcome {
  if (!rule.allowsProvisional && rule.limit !== null) return "unreachable";
  return fits(rule, used) ? "provisionallyGranted" : "provisionallyRefused";
}

/** A call that waits for the ledger. */
export class Waiting {
  readonly outcome: Promise<Outcome>;
  end!: (outcome: Outcome) => void;

  constructor() {
    this.outcome = new Promise((resolve) => (this.end = resolve));
  }
}
