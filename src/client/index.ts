// `signet-operator/client`: what an app imports.
export type { Mode, Reason, State, Warning } from "../license/reasons.js";
export type { Verdict } from "../license/verdict.js";
export { type ClientOptions, connect, LicenseClient, type LimitCheck } from "./license-client.js";
