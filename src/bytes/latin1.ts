// A "byte string" is a JS string whose every character is one byte, so any bytes survive the round trip.

const SHORT_BYTES = 48;

export function asBuffer(bytes: Uint8Array): Buffer {
  return bytes instanceof Buffer ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function decodeLatin1(bytes: Uint8Array, start = 0, end = bytes.length): string {
  return asBuffer(bytes).toString("latin1", start, end);
}

export function encodeLatin1(text: string): Uint8Array {
  return Buffer.from(text, "latin1");
}

/** Returns the offset after the text. */
export function writeLatin1(target: Uint8Array, offset: number, text: string): number {
  if (text.length > SHORT_BYTES) return offset + asBuffer(target).write(text, offset, "latin1");
  for (let i = 0; i < text.length; i++) target[offset + i] = text.charCodeAt(i);
  return offset + text.length;
}

/** Unicode text, such as a path or a command-line argument, as the byte string of its UTF-8. */
export function toByteString(text: string): string {
  return Buffer.from(text, "utf8").toString("latin1");
}

export function fromByteString(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString("utf8");
}

/** Unlike `toLowerCase`, leaves bytes above 127 alone. */
export function lowerAscii(text: string): string {
  return /[\x80-\xff]/.test(text) ? text.replace(/[A-Z]+/g, (run) => run.toLowerCase()) : text.toLowerCase();
}
