import { dlopen } from "bun:ffi";

const SIGNATURES = {
  close: { args: ["i32"], returns: "i32" },
  sendto: { args: ["i32", "ptr", "usize", "i32", "ptr", "i32"], returns: "i32" },
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
  flock: { args: ["i32", "i32"], returns: "i32" },
  getrlimit: { args: ["i32", "ptr"], returns: "i32" },
  setrlimit: { args: ["i32", "ptr"], returns: "i32" },
  mmap: { args: ["ptr", "usize", "i32", "i32", "i32", "i64"], returns: "ptr" },
  munmap: { args: ["ptr", "usize"], returns: "i32" },
  madvise: { args: ["ptr", "usize", "i32"], returns: "i32" },
} as const;

/** musl's loader answers to glibc's name too. */
export const LIBC_PATH = process.platform === "darwin" ? "libSystem.B.dylib" : "libc.so.6";

export const AF_UNIX = 1;

export type Libc = ReturnType<typeof openLibc>;

export function openLibc() {
  return dlopen(LIBC_PATH, SIGNATURES).symbols;
}
