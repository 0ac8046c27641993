import type { Memory } from "../../platform/memory.ts";
import { Abort, NATIVE_SITE, type Site, STRING_TOO_LONG } from "./errors.ts";
import { MAX_HEAP_GROWTH_BYTES, MAX_STRING_BYTES } from "./limits.ts";
import { Table } from "./table.ts";
import type { Thread } from "./thread.ts";
import type { LuaFunction, Value } from "./values.ts";

/** Turns of a loop, or calls, from one checkpoint to the next. */
const FUEL = 8192;
/** Handling 256 bytes costs one unit of fuel. */
const BYTES_PER_FUEL_BITS = 8;
const BYTES_PER_MEMORY_CHECK = 64 * 1024 * 1024;

/** Generated code, which makes a chunk's main function. */
export type Factory = (runtime: object, lua: Interpreter, constants: Value[], sites: Site[]) => LuaFunction;

/** The state that compiled code, the operators and the libraries share. */
export class Interpreter {
  globals = new Table();
  /** Where strings find their methods. */
  stringMetatable = new Table();
  /** The latest call, for the errors that library functions raise. */
  site: Site = NATIVE_SITE;
  /** The script reaches a checkpoint when this falls below 0. */
  fuel = FUEL;
  /** The running thread. */
  thread: Thread | undefined = undefined;
  /** Counts the scripts run, so that a library can tell what an earlier one has set. */
  runs = 0;
  /** For the next StringBuilder. */
  spareBuffer: Buffer | undefined = undefined;
  /** Those made lately, by their code. */
  readonly factories = new Map<string, Factory>();
  readonly #memory: Memory;
  #uncheckedBytes = 0;
  /** Negative until the run's first check. */
  #heapLimitBytes = -1;

  constructor(memory: Memory) {
    this.#memory = memory;
  }

  get heapBytes(): number {
    return this.#memory.heapBytes();
  }

  beginRun(): void {
    this.runs++;
    this.site = NATIVE_SITE;
    this.#uncheckedBytes = 0;
    this.#heapLimitBytes = -1;
    this.refuel();
  }

  refuel(): void {
    this.fuel = FUEL;
  }

  /** For work that grows with its input, which would otherwise count as one step. Call it before allocating. */
  charge(bytes: number): void {
    this.fuel -= (bytes >>> BYTES_PER_FUEL_BITS) + 1;
    this.#uncheckedBytes += bytes;
    if (this.#uncheckedBytes > BYTES_PER_MEMORY_CHECK) this.checkMemory();
  }

  /** Before making a string of this length. */
  chargeString(length: number): void {
    if (length > MAX_STRING_BYTES) throw STRING_TOO_LONG;
    this.charge(length);
  }

  /** Ends a script that hoards memory before the system ends the server. */
  checkMemory(): void {
    const memory = this.#memory;
    this.#uncheckedBytes = 0;
    if (this.#heapLimitBytes < 0) {
      this.#heapLimitBytes = memory.heapBytes() + Math.min(MAX_HEAP_GROWTH_BYTES, memory.systemBytes() / 4);
    } else if (memory.heapBytes() > this.#heapLimitBytes) {
      memory.collectGarbage();
      if (memory.heapBytes() > this.#heapLimitBytes) throw new Abort("Script used too much memory");
    }
  }
}
