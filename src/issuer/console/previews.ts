// What was shown and waits for a yes. It is signed as shown, and once, or not at all.
import { isDeepStrictEqual } from "node:util";
import { type Instant, SECOND } from "../../api/time.js";
import { IssuerError } from "../issuer-error.js";
import { FOR_REVOCATIONS, type Issuer, rehearsalSigner } from "../keys/signer.js";
import type { Batch } from "../plans/batch.js";
import { newLicenseId, type Plan } from "../plans/plan.js";
import type { Entry } from "../records/overview.js";
import { planRevocation, type RevocationOrder, revoke, type SignedList } from "../revoke.js";
import { type Issuance, rehearse, signAll } from "../signing.js";
import { newToken } from "./guards.js";
import { NotFound, overviewOf } from "./visit.js";

export const PREVIEW_MINUTES = 30;
const PREVIEWS_KEPT = 50;

interface Common {
  /** The issuer's `now` when it was shown, which is the time that is signed. */
  at: Instant;
  /** The address of its form, with what was typed. */
  back: string;
  state: "shown" | "signing" | "signed" | "failed";
  error?: unknown;
  sign(issuer: Issuer): Promise<void>;
}

export interface LicensesPreview extends Common, Batch {
  kind: "license" | "import";
  issued: Issuance[];
}

export interface RevocationPreview extends Common {
  kind: "revocation";
  ids: string[];
  entries: Entry[];
  reason: string | undefined;
  warnings: string[];
  list?: SignedList;
}

export type Preview = LicensesPreview | RevocationPreview;

export async function previewLicenses(
  issuer: Issuer,
  { kind, back }: Pick<LicensesPreview, "kind" | "back">,
  makeBatch: (issuer: Issuer) => Promise<Batch>,
): Promise<LicensesPreview> {
  const ids: (string | undefined)[] = [];
  const withId = (plan: Plan, index: number): Plan => {
    const licenseId = plan.draft.licenseId ?? (ids[index] ??= newLicenseId(issuer.product, issuer.now));
    return { ...plan, draft: { ...plan.draft, licenseId } };
  };
  const shown = (plans: Plan[]): unknown => plans.map(({ draft, warnings }) => [draft, warnings]);
  const batch = await makeBatch(issuer);
  const plans = batch.plans.map(withId);
  await rehearse(issuer, plans);
  const preview: LicensesPreview = {
    ...batch,
    kind,
    back,
    plans,
    at: issuer.now,
    state: "shown",
    issued: [],
    async sign(signing) {
      const makePlans = async (): Promise<Plan[]> => {
        const again = (await makeBatch(signing)).plans.map(withId);
        checkUnchanged(shown(again), shown(plans));
        return again;
      };
      // It rehearses again: the product or its keys may have changed in a way that the drafts do not show.
      preview.issued = await signAll(signing, makePlans, { onIssued: (issuance) => preview.issued.push(issuance) });
    },
  };
  return preview;
}

export async function previewRevocation(
  issuer: Issuer,
  back: string,
  order: RevocationOrder,
): Promise<RevocationPreview> {
  const [plan, overview] = [await planRevocation(issuer, order), await overviewOf(issuer)];
  await rehearsalSigner(issuer, FOR_REVOCATIONS);
  const { ids } = plan;
  const preview: RevocationPreview = {
    ...plan,
    kind: "revocation",
    back,
    entries: ids.flatMap((id) => overview.withId(id)),
    reason: order.reason,
    at: issuer.now,
    state: "shown",
    async sign(signing) {
      checkUnchanged(await planRevocation(signing, order), plan);
      // By their ids, so that a renewal made this instant is not revoked unseen. A lineage may begin outside the records.
      const unrecorded = ids.some((id) => overview.withId(id).length === 0);
      preview.list = await revoke(signing, { ids, reason: order.reason, unrecorded });
    },
  };
  return preview;
}

function checkUnchanged(current: unknown, shown: unknown): void {
  if (!isDeepStrictEqual(current, shown))
    throw new IssuerError("The records or the product have changed since this preview. Preview it again.");
}

export class Previews {
  readonly #byToken = new Map<string, Preview>();

  add(preview: Preview): string {
    const token = newToken();
    this.#byToken.set(token, preview);
    const idle = [...this.#byToken].filter(([, { state }]) => state !== "signing");
    for (const [old] of idle.slice(0, -PREVIEWS_KEPT)) this.#byToken.delete(old);
    return token;
  }

  get(token: string): Preview {
    const preview = this.#byToken.get(token);
    if (!preview) throw new NotFound("This preview is no longer kept. Whatever was signed is under Licenses.");
    return preview;
  }
}

/** A second call does nothing. The outcome is left in the preview. */
export async function confirm(preview: Preview, issuer: Issuer): Promise<void> {
  if (preview.state !== "shown") return;
  preview.state = "signing";
  try {
    if (issuer.now - preview.at > PREVIEW_MINUTES * 60 * SECOND)
      throw new IssuerError(`This preview is more than ${PREVIEW_MINUTES} minutes old. Preview it again.`);
    await preview.sign({ ...issuer, now: preview.at });
    preview.state = "signed";
  } catch (error) {
    preview.error = error;
    preview.state = "failed";
  }
}
