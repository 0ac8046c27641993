import { totalmem } from "node:os";
import process from "node:process";
import type { Memory } from "../memory.ts";

/** Without system calls, memory returns to the system only when a whole reservation is released. */
export const portableMemory: Memory = {
  reserve(length) {
    const buffer = new ArrayBuffer(length);
    return { buffer, discard() {}, preferHugePages() {}, release: () => void buffer.transfer(0) };
  },
  residentBytes: () => process.memoryUsage.rss(),
  heapBytes: () => process.memoryUsage().heapUsed,
  systemBytes: totalmem,
  collectGarbage() {},
};
