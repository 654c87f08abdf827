// How times are written in the stored formats.
import * as z from "zod/mini";
import { END_OF_TIME } from "../../api/time.js";
import { endOf, type Interval, type Intervals, union } from "./intervals.js";

export const instantSchema = z.int().check(z.gte(0), z.lte(END_OF_TIME));

/** Each start and end as the milliseconds since the one before, which is short. */
export function encodeIntervals(set: Intervals): number[] {
  return set.flat().map((instant, index, all) => instant - (all[index - 1] ?? 0));
}

export const intervalsSchema = z
  .pipe(
    z.array(instantSchema),
    z.transform((steps): Intervals => {
      const set: Interval[] = [];
      for (let index = 0; index + 1 < steps.length; index += 2) {
        const from = (set.at(-1)?.[1] ?? 0) + (steps[index] ?? 0);
        set.push([from, from + (steps[index + 1] ?? 0)]);
      }
      return union(set);
    }),
  )
  .check(z.refine((set) => endOf(set) <= END_OF_TIME));

/** Undefined for text that is not JSON of that shape. */
export function parseJson<T>(schema: z.ZodMiniType<T>, text: string | undefined): T | undefined {
  try {
    return schema.parse(JSON.parse(text ?? ""));
  } catch {
    return undefined;
  }
}
