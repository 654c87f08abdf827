// The container of a Keygen license file or machine file. Nothing here verifies its signature.
import { createDecipheriv, createHash } from "node:crypto";
import * as z from "zod/mini";
import type { Files } from "../../files.js";
import { Rejection } from "../../reasons.js";
import { isRecord, parseJsonObject } from "../input/json.js";
import { WrongKind } from "../input/kinds.js";
import { decodeBase64, decodeText, RESEND, readText, withoutWhiteSpace } from "../input/text.js";
import { LICENSE } from "./license-file.js";

const GCM_TAG_BYTES = 16;
/** Held beside an encrypted machine file, so that it opens for sidecars and after a restore too. It needs no trust. */
const FINGERPRINT_FILE = "machine.fingerprint";

// One without a signature can still be inspected.
const containerSchema = z.object({ enc: z.string(), sig: z._default(z.string(), ""), alg: z.string() });

export interface Checkout extends z.infer<typeof containerSchema> {
  of: "license" | "machine";
}

export interface OpenCheckout {
  /** Without the license key, which is a credential. */
  content: Record<string, unknown>;
  /** What it takes to open it again. */
  companions: Files;
}

export function decodeCheckout(text: string): Checkout {
  const compact = withoutWhiteSpace(text);
  const [opening = "", word] = /^-+BEGIN(LICENSE|MACHINE)FILE-+/.exec(compact) ?? [];
  const end = compact.indexOf(`-----END${word}FILE`);
  const body = end < 0 ? undefined : decodeBase64(compact.slice(opening.length, end));
  if (!body) throw cutOff();
  const container = body.includes('"enc"') ? parseJsonObject(body.toString(), LICENSE).value : undefined;
  const fields = containerSchema.safeParse(container).data;
  if (!fields) throw new WrongKind("a license file of another make than Keygen's", "keygen");
  return { ...fields, of: word === "MACHINE" ? "machine" : "license" };
}

export function isEncrypted({ alg }: Checkout): boolean {
  return alg.startsWith("aes");
}

/** `files` are those beside it. */
export function openCheckout(checkout: Checkout, files: Files, clusterId: string | undefined): OpenCheckout {
  if (!isEncrypted(checkout)) return { content: withoutKey(decodeBase64(checkout.enc)), companions: new Map() };
  const licenseKey = files.get("license.key");
  if (!licenseKey) {
    throw new Rejection(
      "Malformed",
      "The license file is encrypted. Supply its license key beside it, as license.key.",
    );
  }
  const repaired = readText(licenseKey, "license.key");
  // A license key is free text, so what looks like damage may be the key itself.
  const spellings = new Set([withoutWhiteSpace(repaired), repaired, decodeText(licenseKey, "license.key").trim()]);
  const held = files.get(FINGERPRINT_FILE);
  const fingerprints = [
    held && Buffer.from(held).toString(),
    clusterId,
    clusterId?.toUpperCase(),
    clusterId?.toLowerCase(),
  ];
  for (const fingerprint of checkout.of === "machine"
    ? new Set(fingerprints.filter((each) => each !== undefined))
    : [""]) {
    const plain = [...spellings].map((secret) => decrypt(checkout.enc, secret + fingerprint)).find(Boolean);
    if (!plain) continue;
    const companions = new Map([["license.key", licenseKey]]);
    if (fingerprint) companions.set(FINGERPRINT_FILE, new TextEncoder().encode(fingerprint));
    return { content: withoutKey(plain), companions };
  }
  if (checkout.of === "license") {
    throw new Rejection("Malformed", "license.key does not decrypt the license file. Supply the key of this license.");
  }
  const remedy =
    clusterId === undefined
      ? "this cluster's id is unknown. Give it with --cluster-id: it is the uid of the kube-system namespace"
      : "license.key and this cluster's id do not open it. Check the key, or ask for a machine file with this id as its fingerprint";
  throw new Rejection("WrongCluster", `The machine file is encrypted for one cluster, and ${remedy}.`);
}

function decrypt(enc: string, secret: string): Buffer | undefined {
  const [ciphertext, iv, tag] = enc.split(".").map(decodeBase64);
  if (!ciphertext || !iv || !tag) throw cutOff();
  try {
    const aesKey = createHash("sha256").update(secret).digest();
    const decipher = createDecipheriv("aes-256-gcm", aesKey, iv, { authTagLength: GCM_TAG_BYTES }).setAuthTag(tag);
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
  } catch {
    return undefined;
  }
}

function withoutKey(bytes: Uint8Array | undefined): Record<string, unknown> {
  const content = parseContent(bytes);
  for (const resource of [content.data, content.included].flat()) {
    if (isRecord(resource) && isRecord(resource.attributes)) delete resource.attributes.key;
  }
  return content;
}

export function parseContent(bytes: Uint8Array | undefined): Record<string, unknown> {
  if (!bytes) throw cutOff();
  return parseJsonObject(decodeText(bytes, LICENSE), "The license's content").value;
}

export function cutOff(): Rejection {
  return new Rejection("Malformed", `The license is cut off or has stray characters. ${RESEND}`);
}
