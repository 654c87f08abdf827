// Which failed writes belong in a License's status, and which only need another try.
import { ApiError } from "../../kube/api-error.js";

/** Answers that a retry alone will not change: denied by a webhook, forbidden or over quota, too large, immutable. */
const LASTING_REFUSALS = [400, 403, 413, 422];
/** A server error that comes this often in a row is no blip. A webhook that is down causes those. */
const LASTING_ERRORS = 4;

export class Refusals {
  /** Server errors in a row, by the License's uid. */
  readonly #errors = new Map<string, number>();

  /** Counts the failure. Returns it if it lasts, and throws it otherwise. */
  lastingOrThrow(uid: string, error: unknown): ApiError {
    if (!(error instanceof ApiError)) throw error;
    if (LASTING_REFUSALS.includes(error.status)) return error;
    if (error.status < 500) throw error;
    const errors = (this.#errors.get(uid) ?? 0) + 1;
    this.#errors.set(uid, errors);
    if (errors < LASTING_ERRORS) throw error;
    return error;
  }

  clear(uid: string): void {
    this.#errors.delete(uid);
  }
}
