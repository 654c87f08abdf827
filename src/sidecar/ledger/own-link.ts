// The way to a ledger that this process keeps, outside a cluster.
import { TICK_MS } from "../../state/ledger/attendance.js";
import { LedgerKeeper } from "../../state/ledger/keeper.js";
import { ledgerFile } from "../../state/ledger/ledger-file.js";
import type { Link } from "./conversation.js";
import type { Clocks } from "./meter-book.js";

export function ownLink(folder: string | undefined, productName: string, clocks: Clocks): Link {
  const keeper = new LedgerKeeper({ store: ledgerFile(folder, productName), ...clocks, findMs: 0 });
  // A store that fails here fails the next sync too, which reports it.
  const ticking = setInterval(() => void keeper.tick().catch(() => undefined), TICK_MS).unref();
  return {
    send: (request) => keeper.answer("own", request),
    close() {
      clearInterval(ticking);
      return keeper.close().catch(() => undefined);
    },
  };
}
