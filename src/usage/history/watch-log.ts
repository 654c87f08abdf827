// When an operator was watching, and had stored every change that it saw. For those times, the last observation in a
// License's record still held. This is what lets an idle License go without writes.
import * as z from "zod/mini";
import type { Instant } from "../../api/time.js";
import { sha256Hex } from "../../license/digest.js";
import { MAX_INTERVALS } from "./bounds.js";
import { endOf, grownTo, type Intervals, shrunkTo, subtract, union } from "./intervals.js";
import { encodeIntervals, instantSchema, intervalsSchema, parseJson } from "./stored-times.js";

/** On the operator's Lease. */
export const WATCH_LOG_ANNOTATION = "signet.dev/watch-log-v1";
/** Of the ConfigMaps that have a copy. Its value is the operator's name. */
export const WATCH_LOG_LABEL = "signet.dev/watch-log-of";
export const WATCH_LOG_ENTRY = "watch-log.v1.json";

export const EVERY_NAMESPACE = "*";
const MAX_LOGS = 8;
const MAX_EXCEPTED = 64;
const MAX_EXCEPTIONS = 8;

export interface WatchLog {
  watched: Intervals;
  /** When it does not speak for a namespace, by `namespaceKey`. */
  except: ReadonlyMap<string, Intervals>;
  /** Until when the operator may be taken to be at work still. */
  liveUntil: Instant;
}

/** By id. An operator starts a new log in a new cluster, and when it is given other namespaces. */
export type WatchLogs = ReadonlyMap<string, WatchLog>;

const logsSchema = z.object({
  version: z.literal(1),
  logs: z.array(
    z.object({
      id: z.string(),
      watched: intervalsSchema,
      except: z.array(z.tuple([z.string(), intervalsSchema])),
      liveUntil: instantSchema,
    }),
  ),
});

/** Every tenant may read the log, and need not learn the others' names from it. */
export function namespaceKey(namespace: string | undefined): string {
  return namespace === undefined ? EVERY_NAMESPACE : sha256Hex(namespace).slice(0, 12);
}

export function exceptionsFor(except: WatchLog["except"], namespace: string): Intervals {
  return union(except.get(EVERY_NAMESPACE) ?? [], except.get(namespaceKey(namespace)) ?? []);
}

export function watchedIn(log: WatchLog | undefined, namespace: string): Intervals {
  return log ? subtract(log.watched, exceptionsFor(log.except, namespace)) : [];
}

/** At each bound, time becomes unobserved: never the reverse. Of two copies of a log, the later says if it is live. */
export function mergeLogs(...copies: (WatchLogs | undefined)[]): WatchLogs {
  const merged = new Map<string, WatchLog>();
  for (const [id, log] of copies.flatMap((logs) => [...(logs ?? [])])) {
    const known = merged.get(id);
    merged.set(id, {
      watched: shrunkTo(MAX_INTERVALS, union(known?.watched ?? [], log.watched)),
      except: mergeExceptions([...(known?.except ?? []), ...log.except]),
      liveUntil: known && endOf(known.watched) > endOf(log.watched) ? known.liveUntil : log.liveUntil,
    });
  }
  return new Map([...merged].sort(([, a], [, b]) => endOf(b.watched) - endOf(a.watched) || 0).slice(0, MAX_LOGS));
}

export function mergeExceptions(entries: readonly (readonly [string, Intervals])[]): WatchLog["except"] {
  const merged = new Map<string, Intervals>();
  for (const [key, times] of entries) {
    const under = merged.has(key) || merged.size < MAX_EXCEPTED ? key : EVERY_NAMESPACE;
    const count = under === EVERY_NAMESPACE ? MAX_INTERVALS : MAX_EXCEPTIONS;
    merged.set(under, grownTo(count, union(merged.get(under) ?? [], times)));
  }
  return merged;
}

export function encodeLogs(logs: WatchLogs): string {
  return JSON.stringify({
    version: 1,
    logs: [...logs].map(([id, { watched, except, liveUntil }]) => ({
      id,
      watched: encodeIntervals(watched),
      except: [...except].map(([key, times]) => [key, encodeIntervals(times)]),
      liveUntil,
    })),
  });
}

export function decodeLogs(text: string | undefined): WatchLogs | undefined {
  const logs = parseJson(logsSchema, text)?.logs;
  return logs && new Map(logs.map(({ id, except, ...log }) => [id, { ...log, except: new Map(except) }]));
}
