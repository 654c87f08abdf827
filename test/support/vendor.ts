// A vendor for tests. It signs with node:crypto alone, so the verifier is never checked against its own code.
import { createHash, generateKeyPairSync, type KeyObject, sign } from "node:crypto";
import { artifactsOf, type Files } from "../../src/license/files.js";
import { resolveProduct } from "../../src/license/product/product.js";

export type Texts = Record<string, string>;

export const DAY = 86_400_000;
export const iso = (instant: number) => new Date(instant).toISOString();
export const inDays = (days: number) => iso(Date.now() + days * DAY);

export function keyPair(type: "ed25519" | "rsa" | "p256" = "ed25519") {
  const pair =
    type === "ed25519"
      ? generateKeyPairSync("ed25519")
      : type === "rsa"
        ? generateKeyPairSync("rsa", { modulusLength: 2048 })
        : generateKeyPairSync("ec", { namedCurve: "P-256" });
  return { ...pair, pem: pair.publicKey.export({ type: "spki", format: "pem" }).toString() };
}

export function sorted(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(sorted).join(",")}]`;
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const members = Object.entries(value).filter(([, each]) => each !== undefined);
  members.sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${members.map(([key, each]) => `${JSON.stringify(key)}:${sorted(each)}`).join(",")}}`;
}

export const signText = (text: string, key: KeyObject) => sign(null, Buffer.from(text), key).toString("base64");

export function signToken(header: { alg: string; [name: string]: unknown }, claims: object, key: KeyObject) {
  const input = [header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  const hash = header.alg === "EdDSA" ? null : "sha256";
  return `${input}.${sign(hash, Buffer.from(input), { key, dsaEncoding: "ieee-p1363" }).toString("base64url")}`;
}

export const filesOf = (texts: Record<string, string | Uint8Array>): Files =>
  new Map(Object.entries(texts).map(([name, text]) => [name, Buffer.from(text)]));

export const artifacts = (texts: Record<string, string | Uint8Array>) => artifactsOf(filesOf(texts));

/** Its licenses run from 30 days ago until a year from now, unless `changes` says otherwise. */
export class Vendor {
  readonly licenseKey = keyPair();
  readonly manifestKey = keyPair();
  readonly tokenKey = keyPair("p256");

  /** `keyName` tells two generations of keys apart. */
  constructor(
    readonly name = "acme",
    readonly keyName = "1",
  ) {}

  get keys() {
    return [
      { id: `lic-${this.keyName}`, publicKey: this.licenseKey.pem },
      { id: `pkg-${this.keyName}`, publicKey: this.manifestKey.pem, use: "manifest" },
      { id: `jwt-${this.keyName}`, publicKey: this.tokenKey.pem },
    ];
  }

  /** The LicensedProduct resource; `noxa` unless `spec` names another preset. */
  resource(spec: object = {}, namespace?: string) {
    return {
      apiVersion: "signet.dev/v1",
      kind: "LicensedProduct",
      metadata: { name: this.name, ...(namespace && { namespace }) },
      spec: { preset: "noxa", keys: this.keys, ...spec },
    };
  }

  product(spec: object = {}) {
    return resolveProduct(this.name, this.resource(spec).spec);
  }

  /** For `noxa`. `from` and `until` are the validity; any other change replaces a field of the document. */
  detached({ from = inDays(-30), until = inDays(365) as string | null, ...changes }: Record<string, unknown> = {}) {
    return this.document("license", {
      schema_version: 3,
      type: "license",
      license_id: "lic-1",
      edition: "enterprise",
      customer: { id: "c-1", name: "Example Works" },
      issued_at: "2020-01-01T00:00:00Z",
      validity: { not_before: from, not_after: until },
      entitlements: { features: ["sso", "ha"], limits: { users: 25, nodes: null }, values: { support: "gold" } },
      ...changes,
    });
  }

  /** For `claiim`. */
  signedJson(changes: object = {}): Texts {
    const license = {
      version: 1,
      tier: "professional",
      customer: "Example Works",
      issued_at: inDays(-30),
      expires_at: inDays(365),
      max_agents: 50,
      max_aiorgs: 5,
      production_use: true,
      data_residency: "customer-owned-database",
      features: ["gate", "ha"],
      ...changes,
    };
    const signature = signText(sorted(license), this.licenseKey.privateKey);
    return { "license.json": JSON.stringify({ ...license, signature }, null, 2) };
  }

  /** For `aigrc`. */
  jwt(changes: object = {}, header: object = {}): Texts {
    const now = Math.floor(Date.now() / 1000);
    const claims = {
      iss: "https://license.aigos.dev",
      aud: "aigrc",
      sub: "org-1",
      organization: { name: "Example Works" },
      jti: "lic-1",
      iat: now - 30 * 86_400,
      exp: now + 365 * 86_400,
      tier: "professional",
      features: ["kill_switch", "static_governance"],
      limits: { agents: 100 },
      ...changes,
    };
    const signed = signToken({ alg: "ES256", kid: `jwt-${this.keyName}`, ...header }, claims, this.tokenKey.privateKey);
    return { "license.key": signed };
  }

  revocations(sequence: number, licenseIds: string[], changes: object = {}) {
    const revoked = licenseIds.map((id) => ({
      license_id: id,
      revoked_at: "2021-01-01T00:00:00Z",
      reason: "refunded",
    }));
    const list = { type: "revocation-list", sequence, issued_at: "2021-01-01T00:00:00Z", revoked, ...changes };
    return this.document("revocations", list);
  }

  /** A product manifest and the bundle manifest that goes with it, for the license `lic-1`. */
  manifests(release: Record<string, unknown> = {}, bundle: object = {}): Texts {
    const content = {
      type: "product-manifest",
      version: "2.4.0",
      editions: ["standard", "enterprise"],
      images: [],
      ...release,
    };
    const product = this.document("product-manifest", content, "manifest");
    const hash = createHash("sha256")
      .update(sorted(JSON.parse(product["product-manifest.json"] ?? "")))
      .digest("hex");
    const delivery = {
      type: "bundle-manifest",
      bundle_id: "b-1",
      version: content.version,
      edition: "enterprise",
      license_id: "lic-1",
      product_manifest_sha256: hash,
      files: [],
      ...bundle,
    };
    return { ...product, ...this.document("bundle-manifest", delivery, "manifest") };
  }

  document(stem: string, content: object, use: "license" | "manifest" = "license"): Texts {
    const [prefix, key] = use === "license" ? ["lic", this.licenseKey] : ["pkg", this.manifestKey];
    const document = { key_id: `${prefix}-${this.keyName}`, product: this.name, ...content };
    const envelope = { alg: "Ed25519", key_id: document.key_id, signature: signText(sorted(document), key.privateKey) };
    return { [`${stem}.json`]: JSON.stringify(document, null, 2), [`${stem}.sig`]: JSON.stringify(envelope) };
  }
}

/** The same files, with one signed value of the license edited. */
export function tampered(files: Texts): Texts {
  const [header, claims = "", signature] = (files["license.key"] ?? "").split(".");
  if (!signature)
    return { ...files, "license.json": (files["license.json"] ?? "").replace("Example Works", "Forged Works") };
  const forged = Buffer.from(claims, "base64url").toString().replace("Example Works", "Forged Works");
  return { ...files, "license.key": [header, Buffer.from(forged).toString("base64url"), signature].join(".") };
}
