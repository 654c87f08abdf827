// `signet-operator/client`: what an app imports.

export type { Mode, State } from "../api/states.js";
export type { Reason, Warning } from "../license/reasons.js";
export type { Verdict } from "../license/verdict.js";
export { type Refusal, SidecarError } from "./calls.js";
export { type ClientOptions, type Consumption, connect, LicenseClient, type LimitCheck } from "./license-client.js";
export type { Seat } from "./seats.js";
