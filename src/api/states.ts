// What a verdict, and so a License's status, says in one word.
export const STATES = ["Valid", "GracePeriod", "Expired", "NotYetValid", "Revoked", "Missing", "Invalid"] as const;
export type State = (typeof STATES)[number];

export const MODES = ["Licensed", "Fallback", "Denied"] as const;
export type Mode = (typeof MODES)[number];
