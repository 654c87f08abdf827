import type { Format } from "../../api/product-spec.js";
import { IssuerError } from "../issuer-error.js";

export type Uncarried = readonly [present: boolean, term: string, remedy?: string];

/** A term that was silently dropped would grant more, or less, than the vendor agreed to. */
export function refuseUncarried(format: Format, terms: readonly Uncarried[]): void {
  const [, term, remedy = "Leave it out, or use the detached format"] = terms.find(([present]) => present) ?? [];
  if (term !== undefined) throw new IssuerError(`A ${format} license cannot carry ${term}. ${remedy}.`);
}
