import type { Fault } from "./reasons.js";

/** Files by name: the entries of a Secret, or of a folder. */
export type Files = ReadonlyMap<string, Uint8Array>;

export const LICENSE_FILES = ["license.json", "license.key", "license.lic"] as const;
export const LICENSE_SIGNATURE = "license.sig";
/** Not among the known files, since a product's terms of use may have that name too. */
export const ONE_FILE = "license.txt";
/** Nor are these. A License resource is often saved under the first name. */
export const REPLICATED_FILE = "license.yaml";
export const MACHINE_FILE = "machine.lic";
export const MANIFEST_FILES = [
  "product-manifest.json",
  "product-manifest.sig",
  "bundle-manifest.json",
  "bundle-manifest.sig",
] as const;
export const REVOCATION_FILES = ["revocations.json", "revocations.sig"] as const;
export const KNOWN_FILES: readonly string[] = [
  ...LICENSE_FILES,
  LICENSE_SIGNATURE,
  ...MANIFEST_FILES,
  ...REVOCATION_FILES,
];

/**
 * Everything signed that a verdict rests on. None of it is trusted until it has been verified.
 * A fault stands for something that was named but not found, or that another reader has already refused.
 */
export interface Artifacts {
  /** The license on offer. Absent: none was supplied. */
  license?: Files | Fault | undefined;
  /** Where the license was found, if nobody named the place. */
  licenseSource?: string | undefined;
  manifests?: Files | Fault | undefined;
  revocations?: Files | Fault | undefined;
  /** The held licenses, the most recently supplied first. */
  kept?: readonly Files[] | undefined;
  /** The held manifests, the most recently supplied first. */
  keptManifests?: readonly Files[] | undefined;
  rememberedRevocations?: readonly Files[] | undefined;
}

/** The files whose names pass, or undefined if there are none. */
export function pickFiles(files: Files, wanted: (name: string) => boolean): Files | undefined {
  const picked = new Map([...files].filter(([name]) => wanted(name)));
  return picked.size > 0 ? picked : undefined;
}

export function among(names: readonly string[]): (name: string) => boolean {
  return (name) => names.includes(name);
}

/** Sorts the entries of a Secret or a folder into the license, the manifests and the revocation list. */
export function artifactsOf(files: Files): Artifacts {
  const isManifest = among(MANIFEST_FILES);
  const isRevocation = among(REVOCATION_FILES);
  return {
    license: pickFiles(files, (name) => !isManifest(name) && !isRevocation(name)),
    manifests: pickFiles(files, isManifest),
    revocations: pickFiles(files, isRevocation),
  };
}

/** Names under which a license may lie among other files. */
export function mayBeLicense(name: string): boolean {
  return name === ONE_FILE || name === REPLICATED_FILE || name.endsWith(".lic");
}

/** The name of a license that came with none, or with one that means something else here. */
export const UNNAMED_LICENSE = "license";

/** For a license that is named by itself: its standard name, and the names that its signature and companions may have. */
export function namesAround(name: string): { license: string; signatures: string[]; companions: string[] } {
  const isKeygenFile = name.endsWith(".lic");
  return {
    license: isKeygenFile ? "license.lic" : among(LICENSE_FILES)(name) ? name : UNNAMED_LICENSE,
    signatures: [`${name.replace(/(?<=.)\.[^.]*$/, "")}.sig`, `${name}.sig`, LICENSE_SIGNATURE],
    companions: [...MANIFEST_FILES, ...REVOCATION_FILES, ...(isKeygenFile ? ["license.key"] : [])],
  };
}

export function encodeFiles(files: Files): Record<string, string> {
  return Object.fromEntries([...files].map(([name, bytes]) => [name, Buffer.from(bytes).toString("base64")]));
}

export function decodeFiles(encoded: Readonly<Record<string, string>>): Files {
  // Copied, because a small Buffer that is kept pins the whole 8 KiB pool it was cut from.
  return new Map(Object.entries(encoded).map(([name, text]) => [name, new Uint8Array(Buffer.from(text, "base64"))]));
}

type Entries = Readonly<Record<string, string>> | null | undefined;

export function manifestsInConfigMap({
  data,
  binaryData,
}: {
  data?: Entries;
  binaryData?: Entries;
}): Files | undefined {
  const texts = Object.entries(data ?? {}).map(([name, text]) => [name, new TextEncoder().encode(text)] as const);
  return pickFiles(new Map([...texts, ...decodeFiles(binaryData ?? {})]), among(MANIFEST_FILES));
}
