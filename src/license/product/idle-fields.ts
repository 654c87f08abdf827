// The fields of a product that none of its formats reads. The vendor probably expects something of them.
import type { Format } from "../../api/product-spec.js";
import { formatsOf, type ResolvedSpec } from "./product.js";

const READ_BY_COUNTS: Readonly<Record<string, readonly string[]>> = {
  nodeSelector: ["Nodes", "CPU"],
  readyNodesOnly: ["Nodes", "CPU"],
  resource: ["Resource"],
  seatSeconds: ["Seats", "Meter"],
  whenUnreachable: ["Seats", "Meter"],
  period: ["Meter"],
};

export function idleFields(spec: ResolvedSpec): string[] {
  const formats = formatsOf(spec);
  const takes = (...some: Format[]): boolean => formats.some((format) => some.includes(format));
  const isMapped = takes("jwt") || (spec.claims !== undefined && takes("signed-json", "keygen", "replicated"));
  const takesNames = takes("jwt") || (spec.claims !== undefined && takes("signed-json"));
  const takesPointers = formats.some((format) => format !== "detached");
  const isRead: Partial<Record<keyof ResolvedSpec, boolean>> = {
    issuer: takes("jwt"),
    algorithms: takes("jwt"),
    claims: isMapped,
    requiredClaims: takesNames || (takesPointers && (spec.requiredClaims ?? []).every((each) => each.startsWith("/"))),
    unlimited: isMapped || takes("replicated"),
    allowInlineSignature: takes("detached"),
    allowSchema2: takes("detached"),
  };
  const idle = Object.entries(isRead).filter(
    ([field, read]) => !read && spec[field as keyof ResolvedSpec] !== undefined,
  );
  return [
    ...idle.map(
      ([field]) =>
        `spec.${field} does nothing for ${formats.join(" or ")} licenses. Remove it, or check spec.format and spec.alsoAccept.`,
    ),
    ...Object.entries(spec.limits ?? {}).flatMap(([name, { counts = "Reported", ...rule }]) =>
      Object.entries(READ_BY_COUNTS)
        .filter(([field, readers]) => rule[field as keyof typeof rule] && !readers.includes(counts))
        .map(
          ([field]) => `spec.limits.${name}.${field} does nothing for counts: ${counts}. Remove it, or check counts.`,
        ),
    ),
    ...(spec.claims?.audience && isMapped && spec.audience === undefined
      ? ["spec.claims.audience does nothing without spec.audience. Set the name that a license must have."]
      : []),
  ];
}
