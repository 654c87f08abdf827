// A License's history that is not stored yet, and the write that adds it to the stored record.
import type { Instant } from "../../api/time.js";
import { namespaceOf } from "../../kube/resource.js";
import { type Intervals, subtract, union } from "../../usage/history/intervals.js";
import { settle, type UsageRecord } from "../../usage/history/record.js";
import { Recording } from "../../usage/history/recording.js";
import { addTally, emptyTally } from "../../usage/history/tally.js";
import { vouchedFor } from "../../usage/history/usage-secret.js";
import { exceptionsFor } from "../../usage/history/watch-log.js";
import type { TermWatch } from "./term-watch.js";
import { type HistoryKey, randomId, type Write } from "./usage-secrets.js";
import type { WatchLogStore } from "./watch-log-store.js";

export interface Pending {
  recording: Recording;
  licenseUid: string;
  since: Instant;
  /** The times of this term for which the stored observation still held. */
  heldBefore: Intervals;
  /** On the monotonic clock: when the oldest unstored change was seen, and when the last try was made. */
  waitingSince: number;
  triedAt?: number;
  /** What came before `recording`, until it is known to be stored. */
  write?: Write | undefined;
  isWriting?: boolean;
  hasFailed?: boolean;
  /** A record must not take the room in a quota that the License's other Secrets are waiting for. */
  mayCreate: boolean;
}

export function runTo(key: HistoryKey, { recording }: Pending, { blind }: TermWatch, now: Instant): void {
  recording.runTo(now, blind.size > 0 ? exceptionsFor(blind, namespaceOf(key)) : []);
}

/** Ends the recording, and starts the next. */
export function takeWrite(
  key: HistoryKey,
  pending: Pending,
  term: TermWatch,
  watchLog: WatchLogStore,
  operator: { namespace: string; name: string },
): Write {
  const through = term.now();
  runTo(key, pending, term, through);
  const { recording, licenseUid, since, heldBefore } = pending;
  Object.assign(pending, { recording: new Recording(recording.current, through), since: through, heldBefore: [] });
  const [namespace = "", , product = ""] = key.split("/");
  const log = { id: watchLog.id ?? "", namespace: operator.namespace, name: operator.name };
  const open = recording.current && { licenseUid, observation: recording.current, log };

  /** When a stored observation held: in earlier terms by their log, and in this one until the License changed. */
  const heldFor = (logId: string, restoredAt: Instant | undefined): Intervals => {
    const logged = vouchedFor(watchLog.logs.get(logId), namespace, restoredAt);
    if (logId !== watchLog.id) return logged;
    if (restoredAt !== undefined) return [];
    return union(subtract(logged, term.watched), subtract(heldBefore, exceptionsFor(term.blind, namespace)));
  };
  return {
    id: randomId(),
    // A record from another cluster is left as it is, since the log that completes it may be restored later.
    continues: (stored) => !stored.open || stored.open.log === log.id || stored.open.licenseUid === licenseUid,
    apply: (stored, restoredAt) => {
      const record: UsageRecord = stored ?? { product, through: since, tally: emptyTally() };
      if (record.open) settle(record, heldFor(record.open.log.id, restoredAt));
      else record.tally.absent = union(record.tally.absent, [[record.through, since]]);
      addTally(record.tally, recording.tally);
      return { ...record, through, open };
    },
  };
}
