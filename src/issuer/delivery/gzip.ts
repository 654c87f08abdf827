// Writes gzip block by block, and stores a block that would not shrink: deflate crawls on what is compressed already.
// The result is one gzip member, as pigz writes it, since some readers stop at the end of the first.
import { promisify } from "node:util";
import { constants, crc32, deflateRaw, deflateRawSync } from "node:zlib";

const BLOCK_BYTES = 1024 * 1024;
/** Blocks that are deflated at once, each on a thread of Node's pool. */
const AHEAD = 3;
const SAMPLES = 8;
const SAMPLE_BYTES = 1024;
/** A block is deflated if its sample shrinks to this share. */
const WORTHWHILE = 0.97;

// From RFC 1951 and RFC 1952.
const HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3]);
const LAST_BLOCK = Buffer.from([1, 0, 0, 0xff, 0xff]);
const MAX_STORED_BYTES = 0xffff;

const deflate = promisify(deflateRaw);

/** Yields the output in batches, each for one write. `level` is for the blocks that shrink. */
export async function* gzip(chunks: AsyncIterable<Buffer>, level: number): AsyncGenerator<Buffer[], void> {
  const pending: Promise<Buffer[]>[] = [];
  let [crc, size] = [0, 0];
  yield [HEADER];
  for await (const block of blocksOf(chunks)) {
    for (const chunk of block) crc = crc32(chunk, crc);
    size += lengthOf(block);
    if (level > 0 && shrinks(block)) pending.push(deflated(block, level));
    else pending.push(Promise.resolve(block.flatMap(stored)));
    for (const oldest of pending.splice(0, pending.length - AHEAD + 1)) yield await oldest;
  }
  yield* pending;
  const trailer = Buffer.alloc(8);
  trailer.writeUInt32LE(crc, 0);
  trailer.writeUInt32LE(size % 2 ** 32, 4);
  yield [LAST_BLOCK, trailer];
}

async function* blocksOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer[], void> {
  let [block, size] = [[] as Buffer[], 0];
  for await (const chunk of chunks) {
    if (chunk.length > 0) block.push(chunk);
    size += chunk.length;
    if (size < BLOCK_BYTES) continue;
    yield block;
    [block, size] = [[], 0];
  }
  if (size > 0) yield block;
}

/** Judges by samples that are spread evenly over the block. */
function shrinks(block: readonly Buffer[]): boolean {
  const step = Math.max(SAMPLE_BYTES, Math.ceil(lengthOf(block) / SAMPLES));
  const samples: Buffer[] = [];
  let at = 0;
  for (const chunk of block) {
    for (; at < chunk.length; at += step) samples.push(chunk.subarray(at, at + SAMPLE_BYTES));
    at -= chunk.length;
  }
  const sample = Buffer.concat(samples);
  return deflateRawSync(sample, { level: 1 }).length <= sample.length * WORTHWHILE;
}

/** The flush ends it on a whole byte, and leaves the stream open for the next block. */
async function deflated(block: readonly Buffer[], level: number): Promise<Buffer[]> {
  const options = { level, finishFlush: constants.Z_SYNC_FLUSH, chunkSize: BLOCK_BYTES / 4 };
  return [await deflate(Buffer.concat(block), options)];
}

function stored(chunk: Buffer): Buffer[] {
  const parts: Buffer[] = [];
  for (let at = 0; at < chunk.length; at += MAX_STORED_BYTES) {
    const part = chunk.subarray(at, at + MAX_STORED_BYTES);
    const head = Buffer.alloc(5);
    head.writeUInt16LE(part.length, 1);
    head.writeUInt16LE(part.length ^ 0xffff, 3);
    parts.push(head, part);
  }
  return parts;
}

export function lengthOf(block: readonly Buffer[]): number {
  return block.reduce((sum, { length }) => sum + length, 0);
}
