// Many plans at once. All are checked, and one refusal stops them all.
import { Rejection } from "../../license/reasons.js";
import { plural } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import type { Plan } from "./plan.js";

const PROBLEMS_SHOWN = 50;

export interface Batch {
  plans: Plan[];
  /** What needs no license, each with the reason. */
  skipped: string[];
}

export class BatchError extends IssuerError {
  readonly problems: readonly string[];

  constructor(problems: readonly string[]) {
    const more = problems.length > PROBLEMS_SHOWN ? [`There are ${problems.length - PROBLEMS_SHOWN} more.`] : [];
    const headline = `Nothing was signed, because of ${plural(problems.length, "problem")}:`;
    // A line break in someone's text must not pass for another problem.
    super(
      [headline, ...problems.slice(0, PROBLEMS_SHOWN).map((each) => each.replaceAll("\n", " ")), ...more].join("\n"),
    );
    this.problems = problems;
  }
}

/** Gathers the refusals, each under its item's label. That of an item with no label is thrown as it is. */
export async function mapAll<Item extends { label?: string | undefined }, Result>(
  items: readonly Item[],
  work: (item: Item) => Result | Promise<Result>,
): Promise<Result[]> {
  const [results, problems]: [Result[], string[]] = [[], []];
  for (const item of items) {
    try {
      results.push(await work(item));
    } catch (error) {
      if (item.label === undefined || !(error instanceof IssuerError || error instanceof Rejection)) throw error;
      problems.push(`${item.label}: ${error.message}`);
    }
  }
  if (problems.length > 0) throw new BatchError(problems);
  return results;
}
