// How an operator's Lease is known, to its replicas and to `signet status`.

/** The namespaces that the holder watches, between commas. Empty or absent: all. */
export const WATCHED_NAMESPACES = "signet.dev/watched-namespaces";

/** Of its Lease, and the start of the names of its other objects. */
export function operatorName(operatorClass: string | undefined): string {
  return operatorClass === undefined ? "signet" : `signet-${operatorClass}`;
}
