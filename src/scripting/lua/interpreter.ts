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

export type Heap = Pick<Memory, "heapBytes" | "systemBytes" | "collectGarbage">;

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
  readonly #memory: Heap;
  #uncheckedBytes = 0;
  /** The least that a check has seen in this run. */
  #leastHeapBytes = 0;
  #wasExhausted = false;

  constructor(memory: Heap) {
    this.#memory = memory;
  }

  get heapBytes(): number {
    return this.#memory.heapBytes();
  }

  beginRun(): void {
    this.runs++;
    this.site = NATIVE_SITE;
    this.#uncheckedBytes = 0;
    this.#leastHeapBytes = Number.POSITIVE_INFINITY;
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
    const allowedBytes = Math.min(MAX_HEAP_GROWTH_BYTES, memory.systemBytes() / 4);
    this.#uncheckedBytes = 0;
    // What the last hoarder left behind must not raise the next one's starting point.
    if (this.#wasExhausted) memory.collectGarbage();
    this.#wasExhausted = false;
    if (this.#heapGrowth() <= allowedBytes) return;
    memory.collectGarbage();
    this.#wasExhausted = this.#heapGrowth() > allowedBytes;
    if (this.#wasExhausted) throw new Abort("Script used too much memory");
  }

  #heapGrowth(): number {
    const { heapBytes } = this;
    this.#leastHeapBytes = Math.min(this.#leastHeapBytes, heapBytes);
    return heapBytes - this.#leastHeapBytes;
  }
}
