import { encodeLatin1 } from "./latin1.ts";

export const SLOT_COUNT = 16384;
export const NO_SLOT = -1;

const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

/** CRC-16/XMODEM. */
const CRC_TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  return crc;
});

function crc16(bytes: Uint8Array, start: number, end: number): number {
  let crc = 0;
  for (let i = start; i < end; i++) crc = ((crc << 8) & 0xffff) ^ CRC_TABLE[(crc >> 8) ^ bytes[i]];
  return crc;
}

/** The cluster slot of a key: only the first `{tag}` counts, if it is not empty. */
export function keySlot(bytes: Uint8Array, start = 0, length = bytes.length): number {
  const end = start + length;
  let open = start;
  while (open < end && bytes[open] !== OPEN_BRACE) open++;
  let close = open + 1;
  while (close < end && bytes[close] !== CLOSE_BRACE) close++;
  const isTagged = close < end && close > open + 1;
  return (isTagged ? crc16(bytes, open + 1, close) : crc16(bytes, start, end)) & (SLOT_COUNT - 1);
}

/** The one slot in which a glob pattern can match, if its hash tag is literal. */
export function slotOfPattern(pattern: string): number | undefined {
  const tag = /^[^*?[\\{]*(\{[^*?[\\}]+\}|$)/.exec(pattern);
  return tag ? keySlot(encodeLatin1(tag[0])) : undefined;
}
