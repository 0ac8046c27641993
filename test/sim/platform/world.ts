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

  [Symbol.dispose]() {
    for (const { life } of this.machines.values()) life?.releaseMemory();
  }
}
