import { AF_UNIX } from "../bun/libc.ts";
import { systemError } from "../errors.ts";
import type { Address } from "../net.ts";
import { libc } from "./syscalls.ts";

const AF_INET = 2;
export const AF_INET6 = 10;

// | family: 16 | port, big-endian: 16 | then the IPv4 address at 4, or the IPv6 address at 8. A path starts at 2.
const PORT_OFFSET = 2;
const PATH_OFFSET = 2;
const MAX_PATH_BYTES = 107;
const MAX_ADDRESS_BYTES = 128;
const LAYOUTS = [
  { family: AF_INET, hostOffset: 4, size: 16 },
  { family: AF_INET6, hostOffset: 8, size: 28 },
];

export function familyOf(address: Buffer): number {
  return address.readUInt16LE(0);
}

export function encodePath(path: string): Buffer {
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw systemError("ENAMETOOLONG");
  const address = Buffer.alloc(PATH_OFFSET + MAX_PATH_BYTES + 1);
  address.writeUInt16LE(AF_UNIX);
  address.write(path, PATH_OFFSET);
  return address;
}

/** Undefined if `host` is a name rather than an IP address. */
export function encodeAddress(host: string, port: number): Buffer | undefined {
  for (const { family, hostOffset, size } of LAYOUTS) {
    const address = Buffer.alloc(size);
    if (libc.inet_pton(family, Buffer.from(`${host}\0`), address.subarray(hostOffset)) !== 1) continue;
    address.writeUInt16LE(family);
    address.writeUInt16BE(port & 0xffff, PORT_OFFSET);
    return address;
  }
  return undefined;
}

/** One end of a TCP socket. The host is empty if the socket is not connected. */
export function addressOf(descriptor: number, end: "local" | "remote"): Address {
  const address = Buffer.alloc(MAX_ADDRESS_BYTES);
  (end === "local" ? libc.getsockname : libc.getpeername)(descriptor, address, Int32Array.of(address.length));
  const layout = LAYOUTS.find(({ family }) => family === familyOf(address));
  if (!layout) return { host: "", port: 0 };
  const text = Buffer.alloc(MAX_ADDRESS_BYTES);
  libc.inet_ntop(layout.family, address.subarray(layout.hostOffset), text, text.length);
  return { host: text.toString("latin1", 0, text.indexOf(0)), port: address.readUInt16BE(PORT_OFFSET) };
}
