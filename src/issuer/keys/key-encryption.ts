// Encrypted PKCS #8 (PBES2, RFC 8018). Node reads any number of rounds, but writes only 2,048.
import { createCipheriv, type KeyObject, pbkdf2Sync, randomBytes } from "node:crypto";

/** OWASP's figure for PBKDF2-HMAC-SHA256. OpenSSL refuses scrypt beyond 32 MiB, a quarter of OWASP's figure for that. */
const ROUNDS = 600_000;

const TAG = { integer: 0x02, octets: 0x04, null: 0x05, oid: 0x06, sequence: 0x30 };
const PBES2 = der(TAG.oid, Buffer.from("2a864886f70d01050d", "hex"));
const PBKDF2 = der(TAG.oid, Buffer.from("2a864886f70d01050c", "hex"));
const HMAC_SHA256 = der(TAG.oid, Buffer.from("2a864886f70d0209", "hex"));
const AES_256_CBC = der(TAG.oid, Buffer.from("60864801650304012a", "hex"));

export function encryptedPem(key: KeyObject, passphrase: string): string {
  const [salt, iv] = [randomBytes(16), randomBytes(16)];
  const cipher = createCipheriv("aes-256-cbc", pbkdf2Sync(passphrase, salt, ROUNDS, 32, "sha256"), iv);
  const encrypted = Buffer.concat([cipher.update(key.export({ type: "pkcs8", format: "der" })), cipher.final()]);
  const hash = sequence(HMAC_SHA256, der(TAG.null, Buffer.alloc(0)));
  const derivation = sequence(PBKDF2, sequence(der(TAG.octets, salt), der(TAG.integer, bigEndian(ROUNDS)), hash));
  const scheme = sequence(PBES2, sequence(derivation, sequence(AES_256_CBC, der(TAG.octets, iv))));
  const lines = sequence(scheme, der(TAG.octets, encrypted))
    .toString("base64")
    .replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ENCRYPTED PRIVATE KEY-----\n${lines}-----END ENCRYPTED PRIVATE KEY-----\n`;
}

function sequence(...parts: Buffer[]): Buffer {
  return der(TAG.sequence, Buffer.concat(parts));
}

function der(tag: number, content: Buffer): Buffer {
  const length = bigEndian(content.length);
  return Buffer.concat([Buffer.from(content.length < 0x80 ? [tag] : [tag, 0x80 + length.length]), length, content]);
}

function bigEndian(value: number): Buffer {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, "hex");
}
