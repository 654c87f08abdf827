// The Secret and the License that put verified files to work.
import { stringify } from "yaml";
import type { LicenseSpec } from "../api/license-resource.js";
import { API_VERSION } from "../api/product-spec.js";
import { KUBERNETES_YAML } from "../disk/product-editor.js";
import { encodeFiles, type Files } from "../license/files.js";
import { unicodeEscape } from "../text/escape.js";

/** `kubectl apply` copies the object into an annotation, and annotations may hold 256 KiB in all. */
export const CLIENT_SIDE_APPLY_BYTES = 255 * 1024;

export interface Installation {
  name: string;
  namespace?: string | undefined;
  spec: Partial<LicenseSpec> & { product: string; secretName: string };
}

/** `data` and not `stringData`: base64 keeps every byte, whatever the encoding or the line ends. */
export function secretYaml({ namespace, spec }: Installation, files: Files): string {
  const metadata = { name: spec.secretName, namespace };
  return toYaml({ apiVersion: "v1", kind: "Secret", metadata, type: "Opaque", data: encodeFiles(files) });
}

export function licenseYaml({ name, namespace, spec }: Installation): string {
  return toYaml({ apiVersion: API_VERSION, kind: "License", metadata: { name, namespace }, spec });
}

/** Every value is quoted: Go's reader also takes such as `0o17` and `1e3` for numbers. */
function toYaml(object: object): string {
  const quoted = { defaultStringType: "QUOTE_DOUBLE", defaultKeyType: "PLAIN", doubleQuotedAsJSON: true } as const;
  // Go's reader refuses some of these characters, and takes others for a line break.
  return stringify(object, { ...KUBERNETES_YAML, ...quoted }).replace(/[\u007f-\uffff]/g, (character) =>
    /[\ud800-\udfff]/.test(character) ? character : unicodeEscape(character),
  );
}
