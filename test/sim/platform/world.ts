import { Machine } from "./machine.ts";
import { Network } from "./network.ts";
import { Scheduler } from "./scheduler.ts";

/** Machines, the network between them, and the history of all that they logged. */
export class World {
  readonly scheduler: Scheduler;
  readonly network: Network;
  readonly machines = new Map<string, Machine>();
  readonly history: string[] = [];

  constructor(readonly seed: number) {
    this.scheduler = new Scheduler(seed);
    this.network = new Network(this.scheduler, (host) => this.machines.get(host)?.hasPower === true);
  }

  get nowMs() {
    return this.scheduler.nowMs;
  }

  get random() {
    return this.scheduler.random;
  }

  /** The addresses are from a range that is set aside for tests. No packet leaves the process. */
  addMachine() {
    const number = this.machines.size + 1;
    const machine = new Machine(this, `198.18.${number >> 8}.${number & 255}`);
    this.machines.set(machine.host, machine);
    return machine;
  }

  note(who: string, what: string) {
    this.history.push(`${this.nowMs.toFixed(1).padStart(10)} ${who} ${what}`);
  }

  sleep(delayMs: number) {
    return this.scheduler.sleep(delayMs);
  }

  /** Ends the run from anywhere, even from inside a node that would catch the error. */
  fail(error: unknown) {
    this.scheduler.after(0, () => {
      throw error;
    });
  }

  /** `probe` says what is still missing, or nothing once the wait is over. */
  async until(probe: () => unknown, patienceMs = 60_000, pauseMs = 100) {
    const deadlineMs = this.nowMs + patienceMs;
    for (let missing = await probe(); missing; missing = await probe()) {
      if (this.nowMs > deadlineMs) throw new Error(`after ${patienceMs} ms, ${missing}`);
      await this.sleep(pauseMs);
    }
  }

  [Symbol.dispose]() {
    for (const { life } of this.machines.values()) life?.releaseMemory();
  }
}
