import { asBuffer } from "./latin1.ts";

/** One buffer seen two ways: hot loops move four bytes at a time through the view. */
export class Block {
  readonly bytes: Buffer;
  readonly view: DataView;

  constructor(bytes: Uint8Array, view: DataView = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)) {
    this.bytes = asBuffer(bytes);
    this.view = view;
  }

  static ofSize(length: number): Block {
    return new Block(Buffer.allocUnsafeSlow(length));
  }

  static ofText(byteString: string): Block {
    return new Block(Buffer.from(byteString, "latin1"));
  }

  text(start: number, length: number): string {
    return this.bytes.toString("latin1", start, start + length);
  }
}

/** Above this a native copy is faster than a loop. */
const LOOP_COPY_BYTES = 128;

/** The ranges must not overlap: use `copyWithin` for that. */
export const copyBytes = (source: Block, from: number, target: Block, to: number, length: number): void => {
  if (length > LOOP_COPY_BYTES) {
    source.bytes.copy(target.bytes, to, from, from + length);
  } else if (length >= 4) {
    const input = source.view;
    const output = target.view;
    const last = length - 4;
    for (let i = 0; i < last; i += 4) output.setInt32(to + i, input.getInt32(from + i, true), true);
    output.setInt32(to + last, input.getInt32(from + last, true), true);
  } else {
    for (let i = 0; i < length; i++) target.bytes[to + i] = source.bytes[from + i];
  }
};

export const equalBytes = (a: Block, aStart: number, b: Block, bStart: number, length: number): boolean => {
  if (length < 4) {
    for (let i = 0; i < length; i++) if (a.bytes[aStart + i] !== b.bytes[bStart + i]) return false;
    return true;
  }
  const left = a.view;
  const right = b.view;
  const last = length - 4;
  for (let i = 0; i < last; i += 4) {
    if (left.getInt32(aStart + i, true) !== right.getInt32(bStart + i, true)) return false;
  }
  return left.getInt32(aStart + last, true) === right.getInt32(bStart + last, true);
};

/** Negative, zero or positive, in `memcmp` order with the shorter first on a tie. */
export function compareBytes(
  a: Block,
  aStart: number,
  aLength: number,
  b: Block,
  bStart: number,
  bLength: number,
): number {
  const shared = Math.min(aLength, bLength);
  let i = 0;
  while (i + 4 <= shared && a.view.getInt32(aStart + i, true) === b.view.getInt32(bStart + i, true)) i += 4;
  for (; i < shared; i++) {
    const difference = a.bytes[aStart + i] - b.bytes[bStart + i];
    if (difference !== 0) return difference;
  }
  return aLength - bLength;
}
