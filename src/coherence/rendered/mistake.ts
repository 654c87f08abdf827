// What is wrong with the way that a chart is put together, as opposed to what its license grants.

export const MISTAKE_CODES = [
  "LicenseNotInInput",
  "LicenseInOtherNamespace",
  "LicenseUnused",
  "NothingLicensed",
  "ProductNotUsable",
  "ProductDiffers",
  "NothingCountsToward",
  "AutoscalerOverLimit",
  "VolumeMissing",
  "VolumeOfOtherLicense",
  "SidecarNotNative",
  "SidecarInHook",
  "GateInHook",
  "PortTaken",
  "InjectLabelWrong",
  "GateLabelWrong",
  "KeyMisspelt",
] as const;

export interface Mistake {
  code: (typeof MISTAKE_CODES)[number];
  /** The chart cannot work with it. Any other mistake is only a note, since something outside the input may make up for it. */
  certain: boolean;
  found: string;
  expected: string;
  text: string;
  /** The container that it is about. */
  container?: string;
}

/** Whether a note is of a mistake, and not merely of something that could not be checked. */
export function failsStrictly({ code }: { code: string }): boolean {
  return code === "LimitNotCounted" || code === "NoResourceLimit" || MISTAKE_CODES.some((each) => each === code);
}
