// `signet-operator/client`: what an app imports.

export type { Mode, State } from "../api/states.js";
export type { Reason, Warning } from "../license/reasons.js";
export type { Verdict } from "../license/verdict.js";
export { type ClientOptions, connect, LicenseClient, type LimitCheck } from "./license-client.js";
