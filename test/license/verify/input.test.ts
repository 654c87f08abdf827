// Files as they arrive: each mishap gives the clean file's verdict, or a message that names it.
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { evaluate } from "../../../src/license/evaluate.js";
import { artifacts, type Texts, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const NOW = Date.now();
const customer = "Müller & Söhne\u00a0😀";
const SAMPLES: Record<string, Texts> = {
  claiim: vendor.signedJson({ customer }),
  aigrc: vendor.jwt({ organization: { name: customer } }),
  noxa: {
    ...vendor.detached({ customer: { name: customer } }),
    ...vendor.manifests(),
    ...vendor.revocations(1, ["other"]),
  },
};

const verdictOf = async (preset: string, files: Record<string, string | Uint8Array>) =>
  (await evaluate(vendor.product({ preset }), artifacts(files), {}, NOW)).verdict;

const utf16 = (text: string) => Buffer.from(text, "utf16le");
const fold = (text: string, separator: string) => text.replace(/.{60}/g, `$&${separator}`);

const EDITS: Record<string, (text: string) => string> = {
  "a final newline": (text) => `${text}\n`,
  CRLF: (text) => `${text}\n`.replaceAll("\n", "\r\n"),
  "old Mac line ends": (text) => text.replaceAll("\n", "\r"),
  "no-break indentation": (text) => `\u00a0${text.replace(/^ +/gm, (spaces) => "\u00a0".repeat(spaces.length))}\u200b`,
  "a Markdown fence": (text) => `\`\`\`json\n${text}\n\`\`\``,
  "single quotes": (text) => `'${text}'`,
  "being a JSON string": (text) => JSON.stringify(text),
};

const ENCODINGS: Record<string, (text: string) => Uint8Array> = {
  "UTF-8": (text) => Buffer.from(text),
  "a byte-order mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE": (text) => utf16(`\ufeff${text}`),
  "UTF-16BE": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 with no mark": (text) => utf16(text),
  "UTF-32": (text) =>
    Buffer.from(Uint32Array.from(Array.from(`\ufeff${text}`), (each) => each.codePointAt(0) ?? 0).buffer),
};

const WRAPPINGS: Record<string, (bytes: Uint8Array) => Uint8Array> = {
  nothing: (bytes) => bytes,
  "wrapped base64": (bytes) => Buffer.from(`${fold(Buffer.from(bytes).toString("base64"), "\r\n")}\n`),
  base64url: (bytes) => Buffer.from(Buffer.from(bytes).toString("base64url")),
};

describe.each(Object.entries(SAMPLES))("a %s license", (preset, files) => {
  it("gives the clean verdict after any edit, in any encoding and wrapping", async () => {
    const clean = await verdictOf(preset, files);
    expect(clean).toMatchObject({ reason: "Valid", customer, warnings: [] });
    const pick = (table: object) => fc.constantFrom(...Object.keys(table));
    await fc.assert(
      fc.asyncProperty(pick(EDITS), pick(ENCODINGS), pick(WRAPPINGS), async (edit, encoding, wrapping) => {
        const deliver = (text: string) => WRAPPINGS[wrapping](ENCODINGS[encoding](EDITS[edit](text)));
        const delivered = Object.fromEntries(Object.entries(files).map(([name, text]) => [name, deliver(text)]));
        expect(await verdictOf(preset, delivered)).toEqual(clean);
      }),
      { seed: 1, numRuns: 80 },
    );
  });

  it("is called cut off when it is", async () => {
    const [name, text] = Object.entries(files)[0];
    for (let length = 80; length < text.length; length += 7) {
      const verdict = await verdictOf(preset, { ...files, [name]: Buffer.from(text).subarray(0, length) });
      expect(verdict.message, `at ${length}`).toContain("cut off");
    }
  });
});

const token = SAMPLES.aigrc?.["license.key"] ?? "";
const json = SAMPLES.claiim?.["license.json"] ?? "";
const standardBase64 = (part: string) => Buffer.from(part, "base64url").toString("base64");

it.each([
  ["wrapped", fold(token, "\r\n")],
  ["folded with spaces", fold(token, " \u00a0")],
  ["after Bearer, in typographic quotes", `“Bearer ${token}”`],
  ["in padded standard base64", token.split(".").map(standardBase64).join(".")],
])("reads a token that is %s", async (_, text) => {
  expect((await verdictOf("aigrc", { "from-mail.txt": text })).reason).toBe("Valid");
});

it("reads a bare signature as base64 or as bytes, with or without a line end", async () => {
  const { signature } = JSON.parse(SAMPLES.noxa?.["license.sig"] ?? "");
  const bytes = Buffer.from(signature, "base64");
  for (const form of [
    signature,
    btoa(signature),
    bytes.toString("base64url"),
    bytes,
    Buffer.concat([bytes, Buffer.from("\r\n")]),
  ]) {
    expect((await verdictOf("noxa", { ...SAMPLES.noxa, "license.sig": form })).reason).toBe("Valid");
  }
});

it.each([
  ["claiim", { "license.json": " \n" }, "Malformed", /empty/],
  ["claiim", { "license.json": token }, "Malformed", /is a JWT/],
  ["claiim", SAMPLES.noxa, "Malformed", /detached signature/],
  [
    "claiim",
    { "license.json": JSON.stringify(vendor.licenseKey.publicKey.export({ format: "jwk" })) },
    "Malformed",
    /public key/,
  ],
  ["claiim", { "license.json": Buffer.from(json, "latin1") }, "Malformed", /code page/],
  ["claiim", { "license.json": Buffer.from(json).toString("latin1") }, "Malformed", /code page/],
  ["claiim", { "license.json": json.replace(/"(.*?)"/g, "“$1”") }, "Malformed", /typographic quotes/],
  ["claiim", { "license.json": Buffer.from([0x1f, 0x8b, 8, 0]) }, "Malformed", /archive/],
  ["claiim", { "license.json": `${json}${" ".repeat(256 * 1024)}` }, "TooLarge", /256 KiB/],
  ["claiim", { "license.json": `{"a":${"[".repeat(32)}${"]".repeat(32)}}` }, "TooLarge", /32 levels/],
  ["claiim", { "license.json": `{"a":${"[".repeat(31)}${"]".repeat(31)}}` }, "SignatureMissing", /no signature/],
  ["aigrc", { "license.key": vendor.tokenKey.pem }, "Malformed", /public key/],
  ["aigrc", { "a.txt": token, "b.txt": token }, "Malformed", /license\.key.*"a\.txt", "b\.txt"/],
  ["noxa", { "a.tar.gz": "", "a.tar.gz.sig": "", "CHECKSUMS.txt": "" }, "Malformed", /packed delivery/],
  ["noxa", { "license.sig": "x" }, "Malformed", /no license/],
])("names what cannot be repaired (%#)", async (preset, files, reason, cause) => {
  expect(await verdictOf(preset, files ?? {})).toMatchObject({ reason, message: expect.stringMatching(cause) });
});
