// A license in the shapes of Replicated's SDK. Go leaves an `omitempty` member out, and writes any other as its zero.
import * as z from "zod/mini";
import { REPLICATED_FILE } from "../../license/files.js";
import type { VerifiedLicense } from "../../license/terms.js";
import { decodeReplicated } from "../../license/verify/formats/replicated.js";
import { isRecord } from "../../license/verify/input/json.js";

const text = z.catch(z.string(), "");
const flag = z.catch(z.boolean(), false);
const unlessEmpty = z.catch(z.optional(z.string().check(z.minLength(1))), undefined);

const infoSchema = z.object({
  licenseID: text,
  appSlug: text,
  channelName: text,
  customerID: text,
  customerName: text,
  customerEmail: text,
  licenseType: text,
  channelID: text,
  licenseSequence: z.catch(z.int(), 0),
  isAirgapSupported: flag,
  isGitOpsSupported: flag,
  isIdentityServiceSupported: flag,
  isGeoaxisSupported: flag,
  isSnapshotSupported: flag,
  isSupportBundleUploadSupported: flag,
  isSemverRequired: flag,
  endpoint: text,
});

const fieldSchema = z.object({
  title: unlessEmpty,
  description: unlessEmpty,
  value: z.optional(z.unknown()),
  valueType: unlessEmpty,
  isHidden: z.catch(z.optional(z.literal(true)), undefined),
  signature: z.catch(z.object({ v1: unlessEmpty, v2: unlessEmpty }), {}),
});

export type Info = z.infer<typeof infoSchema>;
export type Field = z.infer<typeof fieldSchema>;

export interface SdkLicense {
  info: Info;
  /** A Map, because a field may be called `constructor`. */
  fields: Map<string, Field>;
  /** Absent if Replicated did not sign it. */
  version?: "v1" | "v2";
}

/** With its secrets. Undefined for a license of another format. */
export async function asSigned({ files }: VerifiedLicense): Promise<SdkLicense | undefined> {
  const file = files.get(REPLICATED_FILE);
  if (!file) return undefined;
  const { apiVersion, spec } = (await decodeReplicated(file)).license;
  const fields = Object.entries(isRecord(spec) && isRecord(spec.entitlements) ? spec.entitlements : {});
  return {
    info: infoSchema.parse(spec),
    fields: new Map(fields.map(([name, field]) => [name, fieldSchema.parse(field)])),
    version: apiVersion === "kots.io/v1beta1" ? "v1" : "v2",
  };
}

export function infoOf(given: { [Member in keyof Info]?: Info[Member] | undefined }): Info {
  return infoSchema.parse(given);
}

/** The SDK takes these from the license's own Go type, which knows one signature and, in v1beta2, no absent value. */
export function infoBody({ info, fields, version }: SdkLicense): object {
  const entitlements = [...fields].map(([name, field]): [string, Field] => [
    name,
    {
      ...field,
      value: field.value ?? (version === "v2" ? 0 : undefined),
      signature: version ? { [version]: field.signature[version] } : {},
    },
  ]);
  return { ...info, ...(fields.size > 0 && { entitlements: Object.fromEntries(entitlements) }) };
}

export function fieldBody(name: string, field: Field): object {
  return { name, ...field, value: field.value ?? undefined };
}
