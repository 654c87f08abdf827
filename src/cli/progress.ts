import type { Progress } from "../customer/delivery/streaming.js";

const REDRAW_MS = 100;
export const CLEAR_LINE = "\r\u001b[K";
const MIB = 1024 * 1024;

/** One line on standard error that redraws itself and is gone at the end. Only a terminal gets it. */
export async function withProgress<T>(work: (progress: Progress) => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work(() => () => undefined);
  return work(drawn).finally(() => process.stderr.write(CLEAR_LINE));
}

function drawn(stage: string, total: number): (bytes: number) => void {
  let [done, drawnAt] = [0, -Infinity];
  return (bytes) => {
    done += bytes;
    if (performance.now() - drawnAt < REDRAW_MS) return;
    drawnAt = performance.now();
    const percent = Math.min(100, Math.floor((100 * done) / Math.max(total, 1)));
    process.stderr.write(
      `${CLEAR_LINE}${stage} ${percent}% (${Math.round(done / MIB)} of ${Math.round(total / MIB)} MiB)`,
    );
  };
}
