/** Why a sync changed nothing. */
export class SyncError extends Error {}
