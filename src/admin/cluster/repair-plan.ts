import { SLOT_COUNT } from "../../bytes/key-slot.ts";
import { AdminError } from "../errors.ts";
import type { ForeignKeys } from "./key-counts.ts";
import { describeSlots } from "./slot-ranges.ts";
import { disputedSlots, liveMasters, type Member, type Survey } from "./survey.ts";

/**
 * In the order in which they are done:
 * - `yield`: `source` also claims slots of `target`, and hands them over with their keys;
 * - `assign`: `target` claims the slots with a new epoch;
 * - `finish`: a move from `source` to `target` is completed;
 * - `close`: `target` stops migrating or importing the slots;
 * - `gather`: keys that `source` holds go to the slots' owner, `target`.
 */
const ACTIONS = ["yield", "assign", "finish", "close", "gather"] as const;

export interface Repair {
  readonly action: (typeof ACTIONS)[number];
  /** The same as `target` where only one node is concerned. */
  readonly source: Member;
  readonly target: Member;
  readonly slots: number[];
}

type Step = readonly [action: Repair["action"], source: Member, target: Member];

class RepairPlanner {
  readonly #masters: Member[];
  readonly #foreignKeys: ForeignKeys;
  readonly #disputed: Set<number>;
  readonly #slotCounts: Map<Member, number>;
  #lastHeir: Member | undefined;

  constructor(survey: Survey, foreignKeys: ForeignKeys) {
    this.#masters = liveMasters(survey).sort((a, b) => Number(b.configEpoch - a.configEpoch));
    this.#foreignKeys = foreignKeys;
    this.#disputed = new Set(disputedSlots(survey));
    this.#slotCounts = new Map(this.#masters.map((master) => [master, master.slots.length]));
  }

  stepsFor(slot: number): Step[] {
    const keysOn = ({ id }: Member): number => this.#foreignKeys.get(id)?.get(slot) ?? 0;
    const holders = this.#masters.filter((master) => keysOn(master) > 0).sort((a, b) => keysOn(b) - keysOn(a));
    const [claimant, ...rivals] = this.#masters.filter(({ id, view }) => view?.owners[slot] === id);
    const owner = claimant ?? holders[0] ?? this.#believedOwner(slot) ?? this.#heir();
    const destination = claimant && this.#destination(slot, claimant, holders);
    const finalOwner = destination ?? owner;
    const steps = rivals.map((rival): Step => ["yield", rival, owner]);
    if (destination) steps.push(["finish", owner, destination]);
    else if (!claimant || this.#disputed.has(slot)) steps.push(["assign", owner, owner]);
    for (const master of this.#masters) {
      const isMoving = destination !== undefined && (master === owner || master === destination);
      if (!isMoving && (master.migrating.has(slot) || master.importing.has(slot)))
        steps.push(["close", master, master]);
      if (master !== finalOwner && keysOn(master) > 0) steps.push(["gather", master, finalOwner]);
    }
    return steps;
  }

  /** A failover forgets open slots, so the far end of a move may be known only by the keys that it holds. */
  #destination(slot: number, owner: Member, holders: readonly Member[]): Member | undefined {
    const named = this.#masters.find((master) => master !== owner && master.id === owner.migrating.get(slot));
    return named ?? holders.find(({ importing }) => importing.has(slot) || owner.migrating.has(slot));
  }

  #believedOwner(slot: number): Member | undefined {
    return this.#masters.find(({ id }) => this.#masters.some(({ view }) => view?.owners[slot] === id));
  }

  /** The poorest master takes empty slots until it has an even share, which keeps its ranges whole. */
  #heir(): Member {
    const count = (master: Member): number => this.#slotCounts.get(master) ?? 0;
    if (!this.#lastHeir || count(this.#lastHeir) >= SLOT_COUNT / this.#masters.length) {
      this.#lastHeir = this.#masters.toSorted((a, b) => count(a) - count(b))[0];
    }
    this.#slotCounts.set(this.#lastHeir, count(this.#lastHeir) + 1);
    return this.#lastHeir;
  }
}

/** With `abandonsUnreachable`, the slots of masters that do not answer are given to others, without their keys. */
export function planRepairs(survey: Survey, foreignKeys: ForeignKeys, abandonsUnreachable = false): Repair[] {
  const lost = survey.find(({ view, slots }) => !view && slots.length > 0);
  if (lost && !abandonsUnreachable) {
    throw new AdminError(
      `${lost.name} owns ${describeSlots(lost.slots)} and does not answer: ${lost.failure}. Start it again, or promote ` +
        "its replica with 'rts cluster failover --force'. If its keys are gone for good, add --abandon-unreachable.",
    );
  }
  if (liveMasters(survey).length === 0) {
    throw new AdminError("No master answers. Start one, or promote a replica with 'rts cluster failover --takeover'.");
  }
  const planner = new RepairPlanner(survey, foreignKeys);
  const repairs = new Map<string, Repair>();
  for (let slot = 0; slot < SLOT_COUNT; slot++) {
    for (const [action, source, target] of planner.stepsFor(slot)) {
      const name = `${action} ${source.id} ${target.id}`;
      const repair = repairs.get(name) ?? { action, source, target, slots: [] };
      repair.slots.push(slot);
      repairs.set(name, repair);
    }
  }
  return [...repairs.values()].sort((a, b) => ACTIONS.indexOf(a.action) - ACTIONS.indexOf(b.action));
}

export function describeRepair({ action, source, target, slots }: Repair): string {
  const subject = describeSlots(slots);
  switch (action) {
    case "yield":
      return `Make ${source.name} yield ${subject} to ${target.name}`;
    case "assign":
      return `Assign ${subject} to ${target.name}`;
    case "finish":
      return `Finish moving ${subject} from ${source.name} to ${target.name}`;
    case "close":
      return `Close ${subject} on ${target.name}`;
    case "gather":
      return `Move stray keys in ${subject} from ${source.name} to ${target.name}`;
  }
}
