// Numbers as big-endian byte strings, for `struct` and `cmsgpack`.

/** The low `size` bytes of an integer. */
export function packInteger(value: number | bigint, size: number): string {
  if (typeof value === "number" && size <= 4) {
    return String.fromCharCode(value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff).slice(4 - size);
  }
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigUInt64BE(BigInt.asUintN(64, BigInt(value)));
  return bytes.toString("latin1", Math.max(8 - size, 0)).padStart(size, "\0");
}

/** Only the low 64 bits count. */
export function unpackInteger(bytes: string, isSigned: boolean): number {
  if (bytes.length > 6) {
    const value = Buffer.from(bytes.slice(-8).padStart(8, "\0"), "latin1").readBigUInt64BE();
    return Number(isSigned ? BigInt.asIntN(8 * Math.min(bytes.length, 8), value) : value);
  }
  let value = 0;
  for (let i = 0; i < bytes.length; i++) value = value * 256 + bytes.charCodeAt(i);
  return isSigned && bytes.charCodeAt(0) >= 0x80 ? value - 256 ** bytes.length : value;
}

/** `size` is 4 or 8. */
export function packFloat(value: number, size: number): string {
  const bytes = Buffer.allocUnsafe(size);
  if (size === 4) bytes.writeFloatBE(value);
  else bytes.writeDoubleBE(value);
  // As arithmetic makes it on x86-64.
  if (Number.isNaN(value)) bytes[0] = 0xff;
  return bytes.toString("latin1");
}

export function unpackFloat(bytes: string): number {
  const buffer = Buffer.from(bytes, "latin1");
  return bytes.length === 4 ? buffer.readFloatBE() : buffer.readDoubleBE();
}
