import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { FORMATS } from "../../../src/api/product-spec.js";
import { evaluate } from "../../../src/license/evaluate.js";
import { KNOWN_FILES } from "../../../src/license/files.js";
import { STATE_OF_REASON } from "../../../src/license/reasons.js";
import { parseJsonObject } from "../../../src/license/verify/input/json.js";
import { artifacts, type Texts, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const NOW = Date.now();
const products = Object.fromEntries(FORMATS.map((format) => [format, vendor.product({ format })]));
const SAMPLES: Record<string, Texts> = {
  "signed-json": vendor.signedJson(),
  jwt: vendor.jwt(),
  detached: { ...vendor.detached(), ...vendor.manifests() },
};

const verdictOf = async (format: string, files: Record<string, string | Uint8Array>) =>
  (await evaluate(products[format], artifacts(files), {}, NOW)).verdict;

/** What a file says, whatever its spelling. */
function contentOf(name: string, bytes: Uint8Array): unknown {
  const text = Buffer.from(bytes)
    .toString()
    .replace(/[\0\x1a]$/, "");
  if (name === "license.key")
    return text
      .replace(/\s/g, "")
      .split(".")
      .slice(0, 2)
      .map((part) => Buffer.from(part, "base64"));
  const { signature, ...content } = JSON.parse(
    text.replace(/[\v\f]/g, " ").replace(/"signature": "[^"]*"/, '"signature": 0'),
  );
  return content;
}

describe.each(Object.entries(SAMPLES))("%s", (format, files) => {
  const signed = Object.keys(files).filter((name) => !name.endsWith(".sig"));

  it("verifies no change to signed content", async () => {
    const edit = fc.record({
      name: fc.constantFrom(...signed),
      at: fc.nat(),
      remove: fc.nat(2),
      insert: fc.uint8Array({ maxLength: 1 }),
    });
    let refused = 0;
    await fc.assert(
      fc.asyncProperty(fc.noBias(edit), async ({ name, at, remove, insert }) => {
        const original = Buffer.from(files[name]);
        const place = at % original.length;
        const changed = Buffer.concat([original.subarray(0, place), insert, original.subarray(place + remove)]);
        const { mode } = await verdictOf(format, { ...files, [name]: changed });
        if (mode === "Licensed") expect(contentOf(name, changed)).toEqual(contentOf(name, original));
        else refused += 1;
      }),
      { seed: 4, numRuns: 400 },
    );
    expect(refused).toBeGreaterThan(200);
  });
});

it("gives a verdict for any bytes", async () => {
  const pieces = [
    "{",
    "}",
    "[",
    "]",
    ":",
    ",",
    '"',
    "\\",
    '"\\ud800"',
    "1e999",
    '"signature"',
    '"__proto__"',
    ".",
    "eyJ9",
    "key/",
    "=",
  ];
  const text = fc
    .array(fc.constantFrom(...pieces, "-----BEGIN LICENSE FILE-----", "-----END LICENSE FILE-----", "\0"))
    .map((each) => each.join(""));
  const genuine = fc.constantFrom(...Object.values(SAMPLES).flatMap((files) => Object.values(files)));
  const content = fc.oneof(
    fc.uint8Array({ maxLength: 80 }),
    text,
    text.map((each) => `{"a":${each}}`),
    fc.json(),
    fc.json().map((each) => Buffer.from(each).toString("base64")),
    genuine,
  );
  const files = fc.dictionary(fc.constantFrom(...KNOWN_FILES, "other"), content);
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...FORMATS), files, async (format, files) => {
      expect(Object.keys(STATE_OF_REASON)).toContain((await verdictOf(format, files)).reason);
    }),
    { seed: 5, numRuns: 2000 },
  );
});

it("gives a verdict for any claim that a vendor may sign", async () => {
  const times = fc.constantFrom<unknown>(
    "0000-01-01T00:00:00+23:59",
    "9999-12-31T23:59:60-23:59",
    -1e300,
    1e300,
    253_402_300_799,
  );
  const signers = { "signed-json": "signedJson", jwt: "jwt", detached: "detached" } as const;
  const fields =
    "exp nbf iat aud limits features tier from until expires_at issued_at max_a entitlements grace_days versions cluster_ids";
  const change = fc.dictionary(fc.constantFrom(...fields.split(" ")), fc.oneof(fc.jsonValue({ maxDepth: 2 }), times), {
    maxKeys: 2,
  });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...Object.entries(signers)), change, async ([format, signer], changes) => {
      const { reason } = await verdictOf(format, vendor[signer](changes));
      expect(["Valid", "GracePeriod", "Expired", "NotYetValid", "InvalidClaims", "WrongCluster"]).toContain(reason);
    }),
    { seed: 6, numRuns: 500 },
  );
});

it("reads any JSON object as JSON.parse does", () => {
  fc.assert(
    fc.property(
      fc.dictionary(fc.string({ unit: "binary" }), fc.jsonValue({ stringUnit: "binary" })),
      fc.nat(4),
      (value, indent) => {
        const text = JSON.stringify(value, null, indent);
        const { value: parsed, spelling } = parseJsonObject(text, "It");
        expect(JSON.stringify(parsed, null, indent)).toBe(text);
        expect([...spelling.keys()]).toEqual(Object.keys(value));
      },
    ),
    { seed: 7, numRuns: 300 },
  );
});
