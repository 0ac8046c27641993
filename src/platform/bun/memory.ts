import { type Pointer, toArrayBuffer } from "bun:ffi";
import { systemError } from "../errors.ts";
import type { Memory, Reservation } from "../memory.ts";
import { portableMemory } from "../portable/memory.ts";
import type { Libc } from "./libc.ts";

const PROT_NONE = 0;
const PROT_READ_WRITE = 3;
const MAP_PRIVATE_ANONYMOUS_NORESERVE = 0x4022;
const MAP_FIXED = 0x10;
const MADV_DONTNEED = 4;
const MADV_HUGEPAGE = 14;
const MADV_NOHUGEPAGE = 15;
const HUGE_PAGE_BYTES = 2 * 1024 * 1024;

function mapAnonymous(libc: Libc, length: number): Reservation {
  const mappedLength = length + HUGE_PAGE_BYTES;
  const mapped = libc.mmap(null, mappedLength, PROT_NONE, MAP_PRIVATE_ANONYMOUS_NORESERVE, -1, 0) as Pointer;
  const isAddress = (value: number): boolean => value > 0 && value < Number.MAX_SAFE_INTEGER;
  if (!isAddress(mapped)) throw systemError("ENOMEM");
  const base = Math.ceil(mapped / HUGE_PAGE_BYTES) * HUGE_PAGE_BYTES;
  const at = (offset: number): Pointer => (base + offset) as Pointer;
  if (libc.mmap(at(0), length, PROT_READ_WRITE, MAP_PRIVATE_ANONYMOUS_NORESERVE | MAP_FIXED, -1, 0) !== base) {
    libc.munmap(mapped, mappedLength);
    throw systemError("ENOMEM");
  }
  libc.madvise(at(0), length, MADV_NOHUGEPAGE);
  return {
    buffer: toArrayBuffer(at(0), 0, length),
    discard(offset, count) {
      // Otherwise the kernel would fill the hole again to rebuild a huge page.
      libc.madvise(at(0), length, MADV_NOHUGEPAGE);
      libc.madvise(at(offset), count, MADV_DONTNEED);
    },
    preferHugePages: (offset) => void libc.madvise(at(offset), length - offset, MADV_HUGEPAGE),
    release: () => void libc.munmap(mapped, mappedLength),
  };
}

export function createMemory(libc: Libc): Memory {
  let reservedBytes = 0;
  return {
    ...portableMemory,
    reserve(length) {
      const reservation = process.platform === "linux" ? mapAnonymous(libc, length) : portableMemory.reserve(length);
      reservedBytes += length;
      const release = (): void => {
        reservedBytes -= length;
        reservation.release();
      };
      return { ...reservation, release };
    },
    // Bun counts every buffer as heap.
    heapBytes: () => Math.max(portableMemory.heapBytes() - reservedBytes, 0),
    collectGarbage: () => void Bun.gc(true),
  };
}
