import type { State } from "../api/states.js";

export const STATE_OF_REASON = {
  Valid: "Valid",
  GracePeriod: "GracePeriod",
  Expired: "Expired",
  NotYetValid: "NotYetValid",
  Revoked: "Revoked",
  NoLicense: "Missing",
  SecretNotFound: "Missing",
  FileNotFound: "Missing",
  EvaluationEnded: "Missing",
  Malformed: "Invalid",
  TooLarge: "Invalid",
  UnsupportedAlgorithm: "Invalid",
  UnsupportedVersion: "Invalid",
  UnknownKey: "Invalid",
  KeyRetired: "Invalid",
  KeyRevoked: "Invalid",
  SignatureMissing: "Invalid",
  SignatureInvalid: "Invalid",
  WrongIssuer: "Invalid",
  WrongProduct: "Invalid",
  InvalidClaims: "Invalid",
  WrongCluster: "Invalid",
  ManifestMissing: "Invalid",
  ManifestInvalid: "Invalid",
  ManifestMismatch: "Invalid",
  ProductNotFound: "Invalid",
  ProductInvalid: "Invalid",
} as const satisfies Record<string, State>;
export type Reason = keyof typeof STATE_OF_REASON;

export const WARNING_CODES = [
  "ExpiringSoon",
  "GracePeriod",
  "EvaluationMode",
  "LegacySchema",
  "InlineSignature",
  "TierMismatch",
  "RevocationListInvalid",
  "ClockMovedBack",
  "ReplacementRejected",
  "RenewalPending",
  "ProductInvalid",
  "ProductNotFound",
  "SuppliedSuperseded",
  "SecretNotNamed",
  "RenewalGap",
  "KeyUnlisted",
  "ClusterChanged",
  "RevocationListOutranked",
  "HeldNotStored",
  "ClaimNotFound",
  "NewerLicenseIgnored",
] as const;
export type WarningCode = (typeof WARNING_CODES)[number];

export interface Warning {
  code: WarningCode;
  message: string;
}

/** Why something was not accepted. */
export interface Fault {
  reason: Reason;
  /** The cause and the remedy. It quotes nothing unverified, so it is safe in status, Events and logs. */
  message: string;
  /** What an unverified file says of itself. Only for someone who can read that file anyway. */
  detail?: string;
}

/** Carries a fault out of a deep check. `attempt` turns it back into a value. */
export class Rejection extends Error {
  readonly fault: Fault;

  constructor(reason: Reason, message: string, detail?: string) {
    super(detail ? `${message} ${detail}` : message);
    this.fault = { reason, message, ...(detail && { detail }) };
  }
}

export function isFault(value: object): value is Fault {
  return "reason" in value;
}

export async function attempt<T extends object>(check: () => T | Promise<T>): Promise<T | Fault> {
  try {
    return await check();
  } catch (error) {
    if (error instanceof Rejection) return error.fault;
    throw error;
  }
}

export function withoutDetail({ reason, message }: Fault): Fault {
  return { reason, message };
}

export function unlessFault<T extends object>(outcome: T | Fault | undefined): T | undefined {
  return outcome && !isFault(outcome) ? outcome : undefined;
}
