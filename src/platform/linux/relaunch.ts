import { dlopen, ptr } from "bun:ffi";
import { existsSync, readFileSync } from "node:fs";
import { LIBC_PATH } from "../bun/libc.ts";

const ENGINE_OPTIONS: Readonly<Record<string, string>> = {
  // JavaScriptCore paces its collector by the size of the heap, in which it counts the arena. With gigabytes of data
  // it would let gigabytes of garbage pile up, so it is told to collect after a fixed amount of allocation instead.
  BUN_JSC_gcMaxHeapSize: String(4 * 1024 * 1024),
  // The accessors under a command nest deeper than the default of 5, and would stay calls.
  BUN_JSC_maximumInliningDepth: "12",
  // Copying, comparing and replying are longer than the default of 170 bytecodes. Inlined, they share their checks.
  // At 500, SET gains a little more, but compiling takes three times as long.
  BUN_JSC_maximumFunctionForCallInlineCandidateBytecodeCostForFTL: "300",
  // A thread that touches heap pages ahead of time only costs a server that makes little garbage.
  BUN_JSC_useWarmUpMarkedBlocks: "0",
};

/**
 * On AMD's Zen 3 and later, the instruction with which glibc copies a few KiB or more is twenty times slower when the
 * target lies just after the source within a page. A large value and its place in a reply lie like that.
 */
const AMD_OPTIONS = { GLIBC_TUNABLES: "glibc.cpu.x86_rep_movsb_threshold=0x7fffffff" };
const PROCESSOR_FILE = "/sys/devices/system/cpu/modalias";

function isAmd(): boolean {
  return existsSync(PROCESSOR_FILE) && readFileSync(PROCESSOR_FILE, "latin1").startsWith("cpu:type:x86,ven0002");
}

/** The engine and glibc read their options only as they start, so this starts the program again in the same process. */
export function relaunchWithEngineOptions(): void {
  const options = { ...ENGINE_OPTIONS, ...(isAmd() && AMD_OPTIONS) };
  const missing = Object.entries(options).filter(([name]) => process.env[name] === undefined);
  if (missing.length === 0 || !existsSync("/proc/self/cmdline")) return;
  const { execv, setenv } = dlopen(LIBC_PATH, {
    execv: { args: ["ptr", "ptr"], returns: "i32" },
    setenv: { args: ["ptr", "ptr", "i32"], returns: "i32" },
  }).symbols;
  const cString = (text: string): Buffer => Buffer.from(`${text}\0`);
  for (const [name, value] of missing) setenv(cString(name), cString(value), 1);
  const words = readFileSync("/proc/self/cmdline");
  const pointers: bigint[] = [];
  for (let at = 0; at < words.length; at = words.indexOf(0, at) + 1) pointers.push(BigInt(ptr(words, at)));
  // If this fails, the server goes on as it is.
  execv(cString(process.execPath), BigUint64Array.from([...pointers, 0n]));
}
