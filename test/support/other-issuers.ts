// Licenses as Keygen and Replicated make them, signed with node:crypto alone.
import { constants, createCipheriv, createHash, type KeyObject, randomBytes, sign } from "node:crypto";
import { stringify } from "yaml";
import { inDays, keyPair } from "./vendor.js";

const base64 = (value: object | string) =>
  Buffer.from(typeof value === "string" ? value : JSON.stringify(value)).toString("base64");

export const REPLICATED_ID = "2mQ7theIdIsTheRegistryPassword";
export const REPLICATED_PASSWORD = "correct-horse-battery";

export class ReplicatedApp {
  readonly key = keyPair("rsa");
  readonly spec = { format: "replicated", audience: "orbit", keys: [{ publicKey: this.key.pem }] };

  /** `fields` are entitlements as [valueType, value]; undefined takes one away. Any other change is to the signed spec. */
  signedData({ fields = {}, version = "v1beta2", ...changes }: Record<string, unknown> = {}) {
    const all = {
      expires_at: ["String", inDays(365)],
      seats: ["Integer", 25],
      sso: ["Boolean", true],
      audit: ["Boolean", false],
      plan: ["Enum", "gold"],
      db_password: ["Password", REPLICATED_PASSWORD],
      ...(fields as object),
    };
    const entitlements = Object.entries(all)
      .filter(([, field]) => field)
      .map(([name, [valueType, value]]) => [name, { title: name, value, valueType, signature: { v2: base64(name) } }]);
    const spec = {
      licenseID: REPLICATED_ID,
      licenseType: "prod",
      customerName: "Example Works",
      appSlug: "orbit",
      channelName: "Stable",
      licenseSequence: 1,
      entitlements: Object.fromEntries(entitlements),
      ...changes,
    };
    return { apiVersion: `kots.io/${version as string}`, kind: "License", metadata: { name: "example-works" }, spec };
  }

  /** The resource, before it is written as YAML. */
  resource(data = this.signedData(), { hash = data.apiVersion.endsWith("1") ? "md5" : "sha256", field = "" } = {}) {
    const pss = { key: this.key.privateKey, padding: constants.RSA_PKCS1_PSS_PADDING };
    const signed = sign(hash, Buffer.from(JSON.stringify(data)), pss).toString("base64");
    const inner = {
      publicKey: this.key.pem,
      [field || (hash === "md5" ? "licenseSignature" : "v2LicenseSignature")]: signed,
    };
    const signature = base64({ licenseData: base64(data), innerSignature: base64(inner) });
    return { ...data, spec: { ...structuredClone(data.spec), signature } };
  }

  license(changes: Record<string, unknown> = {}) {
    return { "license.yaml": stringify(this.resource(this.signedData(changes))) };
  }
}

const signKeygen = (text: string, key: KeyObject) =>
  sign(key.asymmetricKeyType === "ed25519" ? null : "sha256", Buffer.from(text), key);

export function keygenKey(data: object, key: KeyObject) {
  const urlSafe = (text: string) => text.replaceAll("+", "-").replaceAll("/", "_");
  const signed = `key/${urlSafe(base64(data))}`;
  return `${signed}.${urlSafe(signKeygen(signed, key).toString("base64"))}`;
}

/** `secret` encrypts it: the license key, followed by the fingerprint for a machine. */
export function keygenCheckout(content: { data: { type: string } }, key: KeyObject, secret?: string) {
  const of = content.data.type === "machines" ? "machine" : "license";
  let enc = base64(content);
  if (secret !== undefined) {
    const iv = randomBytes(12);
    const cipher = createCipheriv("aes-256-gcm", createHash("sha256").update(secret).digest(), iv);
    const text = Buffer.concat([cipher.update(JSON.stringify(content)), cipher.final()]);
    enc = [text, iv, cipher.getAuthTag()].map((part) => part.toString("base64")).join(".");
  }
  const scheme = { ed25519: "ed25519", ec: "ecdsa-p256", rsa: "rsa-sha256" }[String(key.asymmetricKeyType)];
  const alg = `${secret === undefined ? "base64" : "aes-256-gcm"}+${scheme}`;
  const body = base64({ enc, sig: signKeygen(`${of}/${enc}`, key).toString("base64"), alg });
  const word = of.toUpperCase();
  return `-----BEGIN ${word} FILE-----\n${body.replace(/.{1,60}/g, "$&\n")}-----END ${word} FILE-----\n`;
}
