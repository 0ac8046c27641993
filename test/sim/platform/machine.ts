import { resolve } from "node:path";
import { systemError } from "../../../src/platform/errors.ts";
import type { Platform } from "../../../src/platform/platform.ts";
import { portableMemory } from "../../../src/platform/portable/memory.ts";
import { seededRandom } from "../../support/random.ts";
import { createDisk } from "./disk.ts";
import { reserve } from "./memory.ts";
import { Storage } from "./storage.ts";
import type { World } from "./world.ts";

const EPOCH_MS = 1_800_000_000_000;
/** Each reading of the clock takes this long, so that a loop that works until a deadline ends. */
const CLOCK_READING_MS = 0.02;

/** One process, from its start to its end. After that, nothing that it scheduled runs. */
export class Life {
  isAlive = true;
  folder = "/data";
  readonly platform: Platform;
  readonly sockets = new Set<{ close(sign): void }>();
  readonly #signals = new Map<string, Set<() => void>>();
  readonly #reservations = new Set<{ release(): void }>();
  #stalledUntilMs = 0;
  #monotonicMs = 0;

  constructor(readonly machine: Machine) {
    const { world } = machine;
    this.platform = {
      clock: {
        nowMs: () => Math.floor(EPOCH_MS + world.nowMs + machine.skewMs),
        monotonicMs: () => {
          this.#monotonicMs = Math.max(this.#monotonicMs + CLOCK_READING_MS, world.nowMs);
          return this.#monotonicMs;
        },
        after: (delayMs, task) => this.after(delayMs, task),
        beforeWaiting: (task) => void this.after(0, task),
        nextTurn: (task) => void this.after(0.5, task),
        stall: (durationMs) => this.stall(durationMs),
      },
      disk: createDisk(this),
      memory: {
        ...portableMemory,
        reserve: (length) => this.#reserve(length),
        residentBytes: () => 0,
        heapBytes: () => 0,
      },
      net: world.network.netOf(this),
      process: this.#createProcess(),
      random: seededRandom(world.random.below(2 ** 32)),
    };
  }

  after(delayMs: number, task: () => void) {
    const { scheduler } = this.machine.world;
    const run = () => {
      if (!this.isAlive) return;
      if (scheduler.nowMs < this.#stalledUntilMs) timer = scheduler.at(this.#stalledUntilMs, run);
      else task();
    };
    // As for a real process, a delay starts from its own clock, which its work has moved on.
    let timer = scheduler.at(
      delayMs > 0 ? Math.max(scheduler.nowMs, this.#monotonicMs) + delayMs : scheduler.nowMs,
      run,
    );
    return { cancel: () => timer.cancel() };
  }

  /** The process does nothing for a while, as under SIGSTOP. */
  stall(durationMs: number) {
    this.#stalledUntilMs = Math.max(this.#stalledUntilMs, this.machine.world.nowMs + durationMs);
  }

  signal(name: string) {
    this.after(0, () => {
      for (const handler of this.#signals.get(name) ?? []) handler();
    });
  }

  end(sign: "end" | "silently") {
    if (!this.isAlive) return;
    this.isAlive = false;
    for (const socket of [...this.sockets]) socket.close(sign);
    // Its code may be running still.
    this.machine.world.scheduler.after(1, () => this.releaseMemory());
  }

  releaseMemory() {
    for (const reservation of [...this.#reservations]) reservation.release();
  }

  #reserve(length: number) {
    const reserved = reserve(length);
    const reservation = {
      ...reserved,
      release: () => void (this.#reservations.delete(reservation) && reserved.release()),
    };
    this.#reservations.add(reservation);
    return reservation;
  }

  #createProcess(): Platform["process"] {
    const { machine } = this;
    return {
      pid: 1,
      selfCommand: ["rts"],
      runtime: "simulator",
      system: "simulator",
      environment: () => undefined,
      folder: () => this.folder,
      changeFolder: (path) => {
        if (this.platform.disk.status(path)?.kind !== "folder") throw systemError("ENOENT");
        this.folder = resolve(this.folder, path);
      },
      cpuSeconds: () => ({ user: 0, system: 0 }),
      raiseFileLimit: (wanted) => wanted,
      readInput: () => new Uint8Array(0),
      writeOutput: (bytes) => {
        if (this.isAlive)
          machine.world.note(
            machine.host,
            Buffer.from(bytes)
              .toString()
              .replace(/^\d+:(.) .*?\.\d{3}/, "$1")
              .trimEnd(),
          );
      },
      sendDatagram: () => false,
      onSignal: (name, handler) => {
        this.#signals.set(name, (this.#signals.get(name) ?? new Set()).add(handler));
        return () => void this.#signals.get(name).delete(handler);
      },
      spawn: () => {
        throw systemError("ENOENT");
      },
      exit: () => this.end("end"),
    };
  }
}

/** A host with its own address, disk and clock, on which one process runs at a time. */
export class Machine {
  readonly storage = new Storage();
  hasPower = true;
  /** Added to the wall clock. Changing it makes the clock jump. */
  skewMs = 0;
  life: Life | undefined;

  constructor(
    readonly world: World,
    readonly host: string,
  ) {
    this.storage.put("/data/.keep", "");
  }

  get isRunning() {
    return this.life?.isAlive === true;
  }

  /** A platform for a new process, whose folder is /data. */
  boot(): Platform {
    this.kill();
    this.hasPower = true;
    this.life = new Life(this);
    return this.life.platform;
  }

  /** As `kill -9`: the kernel closes the sockets and keeps what was written. */
  kill() {
    this.life?.end("end");
  }

  /** Peers hear nothing, and what was not synced may be lost. */
  cutPower() {
    this.life?.end("silently");
    this.hasPower = false;
    this.storage.root = this.storage.root.afterPowerCut(this.world.random, this.storage.zeroFills);
  }
}
