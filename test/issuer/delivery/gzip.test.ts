import { execFileSync } from "node:child_process";
import { createCipheriv } from "node:crypto";
import { Readable } from "node:stream";
import { gunzipSync, gzipSync, inflateRawSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { gzip } from "../../../src/issuer/delivery/gzip.js";

const MIB = 1024 * 1024;
const noise = (size: number) =>
  createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(size));
const text = (size: number) =>
  Buffer.from(Array.from({ length: Math.ceil(size / 16) }, (_, n) => `insert row ${n * 7919};\n`).join("")).subarray(
    0,
    size,
  );

async function gzipped(chunks: Buffer[], level = 6) {
  const parts: Buffer[] = [];
  for await (const batch of gzip(Readable.from(chunks), level)) parts.push(...batch);
  return Buffer.concat(parts);
}

test("any mix of chunks comes back from zlib and from gzip, out of one member", async () => {
  const sources = [noise(MIB + 1), text(MIB + 1)];
  const size = fc.constantFrom(0, 1, 512, 0xffff, 0x10000, 2 * 0xffff, MIB - 1, MIB, MIB + 1);
  const chunk = fc.tuple(fc.nat(1), size).map(([kind, length]) => sources[kind].subarray(0, length));
  const property = fc.asyncProperty(fc.array(chunk, { maxLength: 10 }), fc.nat(2), async (chunks, level) => {
    const [whole, packed] = [Buffer.concat(chunks), await gzipped(chunks, level)];
    expect(gunzipSync(packed).equals(whole)).toBe(true);
    expect(inflateRawSync(packed.subarray(10)).length).toBe(whole.length);
    expect(execFileSync("gzip", ["-d"], { input: packed, maxBuffer: 16 * MIB }).equals(whole)).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: 25, examples: [[[], 1]] });
});

test("text between noise shrinks as gzip shrinks it, and the noise is stored as it is", async () => {
  const chunks = [noise(MIB), text(MIB), text(MIB), noise(MIB)];
  const packed = await gzipped(chunks);
  expect(packed.length).toBeLessThan(gzipSync(Buffer.concat(chunks)).length * 1.01);
  // zlib's own stored blocks are shorter than this.
  expect(packed.includes(noise(0xffff))).toBe(true);
  expect((await gzipped(chunks, 0)).length).toBeGreaterThan(4 * MIB);
});
