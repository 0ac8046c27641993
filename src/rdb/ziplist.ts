import { Block } from "../bytes/block.ts";
import { WIDE_LENGTH, ZIPLIST_HEADER_BYTES } from "./packed-cursor.ts";
import { Span } from "./span.ts";

const MAX_ENTRY_HEADER_BYTES = 10;

/** A list node for servers before Redis 7.0. `elements` are byte strings. */
export function encodeZiplist(elements: readonly string[]): Span {
  const room = elements.reduce((sum, { length }) => sum + length + MAX_ENTRY_HEADER_BYTES, ZIPLIST_HEADER_BYTES + 1);
  const bytes = Buffer.alloc(room);
  let tail = ZIPLIST_HEADER_BYTES;
  let at = tail;
  for (const element of elements) {
    const previousSize = at - tail;
    tail = at;
    if (previousSize < WIDE_LENGTH) at = bytes.writeUint8(previousSize, at);
    else at = bytes.writeUint32LE(previousSize, bytes.writeUint8(WIDE_LENGTH, at));
    if (element.length < 1 << 6) at = bytes.writeUint8(element.length, at);
    else if (element.length < 1 << 14) at = bytes.writeUint16BE(0x4000 | element.length, at);
    else at = bytes.writeUint32BE(element.length, bytes.writeUint8(0x80, at));
    at += bytes.write(element, at, "latin1");
  }
  at = bytes.writeUint8(0xff, at);
  bytes.writeUint16LE(Math.min(elements.length, 0xffff), bytes.writeUint32LE(tail, bytes.writeUint32LE(at, 0)));
  return new Span().set(new Block(bytes), 0, at);
}
