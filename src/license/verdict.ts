import type { Mode, State } from "../api/states.js";
import type { Instant } from "../api/time.js";
import type { Validity } from "./decide/validity.js";
import type { Fault, Reason, Warning } from "./reasons.js";
import { STATE_OF_REASON } from "./reasons.js";
import type { Grant, VerifiedLicense } from "./terms.js";
import type { Manifests } from "./verify/manifests.js";

/** What is known of the place where the license is used. */
export interface Facts {
  /** The uid of the kube-system namespace. */
  clusterId?: string | undefined;
  /** The tier that this installation means to run. */
  tier?: string | undefined;
  /** When a time-boxed fallback began. Absent: it begins now. */
  firstStartAt?: Instant | undefined;
  /** The latest time that was ever seen, to notice a clock that was turned back. */
  latestSeenAt?: Instant | undefined;
  pinned?: boolean | undefined;
  /** The version of the release that this reader is part of. Absent: the newest. */
  release?: string | undefined;
  /** The held licenses count even when none is supplied. */
  keepHeld?: boolean | undefined;
  /** Fingerprints of the keys that are trusted only because the product once listed them. */
  unlistedKeys?: readonly string[] | undefined;
  /** The clusters that the installation was in before it was restored here. */
  formerClusters?: readonly FormerCluster[] | undefined;
  /** Warnings that only whoever collects these facts can know. */
  warnings?: readonly Warning[] | undefined;
}

export interface FormerCluster {
  clusterId: string;
  /** The licenses that were held there, and are bound to it. */
  licenseIds: readonly string[];
  leftAt: Instant;
}

/** The supplied license, while a held one is in force in its place. */
export interface Candidate {
  state: State;
  reason: Reason;
  message: string;
  licenseId?: string | undefined;
  notBefore?: string | undefined;
  expiresAt?: string | undefined;
}

/** `state` describes the license. The fields of the grant are what is granted now, by the license or the fallback. */
export interface Verdict extends Grant {
  state: State;
  mode: Mode;
  reason: Reason;
  message: string;
  product: string;
  keyId?: string | undefined;
  pinned: boolean;
  daysLeft?: number | undefined;
  graceDaysLeft?: number | undefined;
  licenseId?: string | undefined;
  customer?: string | undefined;
  issuedAt?: string | undefined;
  notBefore?: string | undefined;
  expiresAt?: string | undefined;
  graceEndsAt?: string | undefined;
  /** The expiry of the last license that follows on without a gap. */
  coveredUntil?: string | undefined;
  fallbackEndsAt?: string | undefined;
  warnings: readonly Warning[];
  candidate?: Candidate | undefined;
}

export interface Evaluation {
  verdict: Verdict;
  /** Until this instant the verdict stays exactly as it is. Absent: time alone never changes it. */
  nextChangeAt: Instant | undefined;
  /** The first instant at which the present grant no longer holds, grace and skew included. Absent: never. */
  grantEndsAt: Instant | undefined;
  /** The nearest of the product's `reminderDays` that has been reached. */
  reminder: number | undefined;
  /** How the supplied license fares, whichever license the verdict is about. */
  supplied: Validity;
  /** The license in force. */
  license: VerifiedLicense | undefined;
  /** The held license that would stand in for the supplied one. */
  lastGood: VerifiedLicense | undefined;
  /** The manifests that workloads are held to. */
  manifests: Manifests | undefined;
}

export const NOTHING: Grant = { features: [], limits: {}, values: {}, productionUse: false };

/** The outcome when there is no product to verify a license by. */
export function refusal(productName: string, { reason, message }: Fault, pinned = false): Evaluation {
  const state = STATE_OF_REASON[reason];
  return {
    verdict: { state, mode: "Denied", reason, message, product: productName, pinned, ...NOTHING, warnings: [] },
    nextChangeAt: undefined,
    grantEndsAt: undefined,
    reminder: undefined,
    supplied: { reason, message },
    license: undefined,
    lastGood: undefined,
    manifests: undefined,
  };
}
