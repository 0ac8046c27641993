import { expect, test } from "bun:test";
import { Block } from "../../src/bytes/block.ts";
import { decompressLzf, LzfCompressor, literalBytes } from "../../src/bytes/lzf.ts";
import { seededRandom } from "../support/random.ts";

test("what is compressed comes back, and never takes more than its literal size", () => {
  const random = seededRandom(1);
  const compressor = new LzfCompressor();
  for (let round = 0; round < 300; round++) {
    const alphabet = random.pick([1, 2, 4, 256]);
    const input = new Block(
      Buffer.from(Array.from({ length: 2 + random.below(round * 70) }, () => random.below(alphabet))),
    );
    const length = input.bytes.length - 1;
    const [packed, output] = [Block.ofSize(literalBytes(length)), Block.ofSize(length)];
    const size = compressor.compress(input, 1, length, packed, 0, literalBytes(length));
    expect(decompressLzf(packed, 0, size, output, length)).toBe(true);
    expect(output.bytes.equals(input.bytes.subarray(1))).toBe(true);
    if (alphabet === 1 && length > 1000) expect(size).toBeLessThan(length / 50);
    expect(compressor.compress(input, 1, length, packed, 0, size - 1)).toBe(0);
  }
});

test.each([
  ["literals that are missing", "\x05ab", 6],
  ["a match from before the start", "\0a\x20\x01", 4],
  ["a match that is cut", "\0a\xe0\0", 10],
  ["more than is stated", "\0a\x20\0", 3],
  ["less than is stated", "\0a", 2],
])("refuses %s", (_, stream, size) => {
  expect(decompressLzf(Block.ofText(stream), 0, stream.length, Block.ofSize(size), size)).toBe(false);
});
