// The way to the operator's ledger.
import { Agent, request as httpRequest, type IncomingMessage, type RequestOptions } from "node:http";
import type { LedgerAccess } from "../../license/snapshot.js";
import { readBody } from "../../text/body.js";
import { parseJson } from "../../usage/history/stored-times.js";
import { answerSchema } from "../../usage/ledger/messages.js";
import { LEDGER_PATH, SEAL_HEADER, type Sealed, seal, unseal } from "../../usage/ledger/sealing.js";
import { MAX_MESSAGE_BYTES } from "../../usage/ledger/wire.js";
import type { Link } from "./conversation.js";

const NO_LEDGER =
  "The snapshot names no ledger. The operator needs --ledger-port and --ledger-url, which its chart sets unless ledger.enabled is false.";
const STATUS_CAUSES: Readonly<Record<number, string>> = {
  401: "It does not know this License or its key yet. If that lasts, see the operator's log.",
  503: "No operator leads, or it cannot reach its store. See the operator's log.",
};

/** `access` is asked each time, since a new snapshot may bring another address or key. */
export function httpLink(access: () => LedgerAccess | undefined): Link {
  const agent = new Agent({ keepAlive: true });
  return {
    async send(request, timeoutMs, signal) {
      const speaker = access();
      if (!speaker) throw new Error(NO_LEDGER);
      const sealed = seal(speaker, request);
      const url = speaker.url.replace(/\/$/, "") + LEDGER_PATH + speaker.license;
      const { response, body } = await post(url, sealed, { agent, signal }, timeoutMs);
      const { statusCode = 0, headers } = response;
      if (statusCode !== 200)
        throw new Error(`${speaker.url} answered ${statusCode}. ${STATUS_CAUSES[statusCode] ?? ""}`);
      const text = body && unseal({ ...speaker, answering: sealed.seal }, { seal: String(headers[SEAL_HEADER]), body });
      const answer = parseJson(answerSchema, text);
      if (!answer) throw new Error(`What answers at ${speaker.url} is not this License's ledger. Check ledger.url.`);
      return answer;
    },
    close: async () => agent.destroy(),
  };
}

function post(
  url: string,
  sealed: Sealed,
  options: RequestOptions,
  timeoutMs: number,
): Promise<{ response: IncomingMessage; body: Buffer | undefined }> {
  return new Promise((resolve, reject) => {
    const call = httpRequest(url, { ...options, method: "POST", headers: { [SEAL_HEADER]: sealed.seal } });
    const timer = setTimeout(
      () => call.destroy(new Error(`${new URL(url).origin} gave no answer in time.`)),
      timeoutMs,
    );
    call
      .on("response", (response) => {
        response.on("error", reject);
        void readBody(response, MAX_MESSAGE_BYTES).then((body) => resolve({ response, body }));
      })
      .on("error", reject)
      .on("close", () => clearTimeout(timer))
      .end(sealed.body);
  });
}
