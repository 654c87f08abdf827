// Kubernetes quantities as whole numbers, so that a running sum never drifts: millicores, bytes, and devices.

export type Amounts = Readonly<Record<string, number>>;

const QUANTITY = /^\+?((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([numkMGTPE]|[KMGTPE]i)?$/;
const POWERS: Readonly<Record<string, number>> = { n: -3, u: -2, m: -1, k: 1, K: 1, M: 2, G: 3, T: 4, P: 5, E: 6 };
const GIB = 2 ** 30;

/** Only the resources that a limit can count. One that is 0 or unreadable is left out, as the kubelet takes 0 for no limit. */
export function amountsOf(quantities: Readonly<Record<string, unknown>> | null | undefined): Amounts {
  const entries = Object.entries(quantities ?? {})
    .filter(([resource]) => isNodeWide(resource) || resource.includes("/"))
    .map(([resource, quantity]) => [resource, amountOf(String(quantity), resource === "cpu" ? 1000 : 1)] as const);
  return Object.fromEntries(entries.filter(([, amount]) => amount > 0));
}

function amountOf(quantity: string, parts: number): number {
  const [, digits, suffix = ""] = QUANTITY.exec(quantity) ?? [];
  const exact = Number(digits) * parts * (suffix.endsWith("i") ? 1024 : 1000) ** (POWERS[suffix.charAt(0)] ?? 0);
  // Kubernetes rounds up. The first step takes off what binary fractions add, as in 1.1 * 1000.
  return Math.min(Math.ceil(Number(exact.toPrecision(15))), Number.MAX_SAFE_INTEGER);
}

/** A container with no limit on it may use all that its node has. */
export function isNodeWide(resource: string): boolean {
  return resource === "cpu" || resource === "memory";
}

/** In the limit's unit: cores, GiB rounded up to three decimals, or devices. */
export function inUnits(amount: number, resource: string): number {
  if (resource === "memory") return Math.ceil((amount / GIB) * 1000) / 1000;
  return resource === "cpu" ? amount / 1000 : amount;
}
