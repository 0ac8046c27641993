import { dlopen, type Pointer, read } from "bun:ffi";
import { constants } from "node:os";
import { LIBC_PATH } from "../bun/libc.ts";
import { systemError } from "../errors.ts";

const SIGNATURES = {
  __errno_location: { args: [], returns: "ptr" },
  accept4: { args: ["i32", "ptr", "ptr", "i32"], returns: "i32" },
  bind: { args: ["i32", "ptr", "i32"], returns: "i32" },
  close: { args: ["i32"], returns: "i32" },
  connect: { args: ["i32", "ptr", "i32"], returns: "i32" },
  epoll_create1: { args: ["i32"], returns: "i32" },
  epoll_ctl: { args: ["i32", "i32", "i32", "ptr"], returns: "i32" },
  epoll_wait: { args: ["i32", "ptr", "i32", "i32"], returns: "i32" },
  getpeername: { args: ["i32", "ptr", "ptr"], returns: "i32" },
  getsockname: { args: ["i32", "ptr", "ptr"], returns: "i32" },
  getsockopt: { args: ["i32", "i32", "i32", "ptr", "ptr"], returns: "i32" },
  inet_ntop: { args: ["i32", "ptr", "ptr", "i32"], returns: "ptr" },
  inet_pton: { args: ["i32", "ptr", "ptr"], returns: "i32" },
  listen: { args: ["i32", "i32"], returns: "i32" },
  posix_fadvise: { args: ["i32", "i64", "i64", "i32"], returns: "i32" },
  // Lengths stay below 2^31, so 32-bit results are whole and need no BigInt.
  recv: { args: ["i32", "ptr", "usize", "i32"], returns: "i32" },
  send: { args: ["i32", "ptr", "usize", "i32"], returns: "i32" },
  setsockopt: { args: ["i32", "i32", "i32", "ptr", "i32"], returns: "i32" },
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
} as const;

export const libc = dlopen(LIBC_PATH, SIGNATURES).symbols;

const ERRNO_ADDRESS = libc.__errno_location() as Pointer;

export const EINTR = 4;
export const EAGAIN = 11;
export const EINPROGRESS = 115;
export const CLOSE_ON_EXEC = 0x80000;
export const NON_BLOCKING = 0x800;

export function errno(): number {
  return read.i32(ERRNO_ADDRESS, 0);
}

export function errorOf(code = errno()): Error {
  return systemError(Object.entries(constants.errno).find(([, value]) => value === code)?.[0] ?? `errno ${code}`);
}

/** Throws if the call that returned `result` failed. */
export function check(result: number): number {
  if (result < 0) throw errorOf();
  return result;
}
