import { expect, test } from "bun:test";
import { Block } from "../../src/bytes/block.ts";
import { Crc64 } from "../../src/bytes/crc64.ts";

test("gives the check value of CRC-64/Jones, however the input is split", () => {
  const input = Block.ofText("123456789");
  for (let split = 0; split <= 9; split++) {
    const stored = Block.ofSize(8);
    new Crc64().update(input, 0, split).update(input, split, 9).write(stored, 0);
    expect(stored.view.getBigUint64(0, true)).toBe(0xe9c6d914c4b8d9can);
  }
});
