import type { Word } from "../../resp/args.ts";
import { AdminError } from "../errors.ts";
import { type Link, Refusal } from "../link.ts";
import { allowTimeToComeUp } from "./check.ts";
import { type CarryOptions, KeyCarrier } from "./key-carrier.ts";
import { countKeys } from "./key-counts.ts";
import type { Move } from "./moves.ts";
import { allFinished, type ClusterSession } from "./session.ts";
import { liveMasters, type Member, type Survey } from "./survey.ts";

/** A batch is what Ctrl-C waits for, and how many slots redirect their clients at once. */
const SLOTS_IN_BATCH = 128;
const KEYS_IN_BATCH = 10_000;

/** Sends one CLUSTER SETSLOT for each slot, pipelined. Refusals that match `harmless` are passed over. */
export function setSlots(link: Link, slots: readonly number[], state: Word[], harmless?: RegExp): Promise<void> {
  const setSlot = (slot: number): Promise<unknown> =>
    link.call("CLUSTER", "SETSLOT", slot, ...state).catch((error: unknown) => {
      if (!(error instanceof Refusal && harmless?.test(error.reply))) throw error;
    });
  return allFinished(slots.map(setSlot));
}

/** A master that gives away its last slot may have become a replica by the time that it is told. */
export const NO_LONGER_MASTER = /only with masters|only with primaries/i;

/**
 * Moves slots between masters while they serve clients.
 *
 * A slot is opened on the target, then on the source, emptied, and given to the target, who is told first. At every
 * point between those steps each key is on at least one side and clients are redirected to it, so a run that is killed
 * leaves only open slots behind. Each step is pipelined over a batch of slots: a node then syncs nodes.conf once for the
 * batch instead of once for each slot.
 */
export class SlotMover {
  slotsMoved = 0;
  keysMoved = 0;
  /** Called after each batch. */
  onProgress: () => void = () => {};
  readonly #session: ClusterSession;
  readonly #masters: readonly Member[];
  readonly #options: CarryOptions;
  #isStopping = false;

  constructor(session: ClusterSession, survey: Survey, options: CarryOptions) {
    this.#session = session;
    this.#masters = liveMasters(survey);
    this.#options = options;
  }

  /** The slots in hand are finished, and no more are opened. */
  stop(): void {
    this.#isStopping = true;
  }

  async move(move: Move): Promise<void> {
    const { source, target, slots } = move;
    await allowTimeToComeUp(this.#session, [source, target]);
    using carrier = new KeyCarrier(this.#session, move, "source", this.#options);
    const counts = await countKeys(this.#session.link(source.contact), slots);
    for (let at = 0; at < slots.length && !this.#isStopping; ) {
      const batch: number[] = [];
      for (let keys = 0; at < slots.length && batch.length < SLOTS_IN_BATCH && keys < KEYS_IN_BATCH; at++) {
        batch.push(slots[at]);
        keys += counts.get(slots[at]) ?? 0;
      }
      await this.#moveBatch({ ...move, slots: batch }, carrier).catch((error: unknown) => {
        if (!(error instanceof AdminError)) throw error;
        throw new AdminError(`${error.message}\nNo key was lost. Once that is mended, run 'rts cluster fix'.`);
      });
      this.onProgress();
    }
  }

  /** Brings keys from a node that does not own their slots to the owner. */
  async gather(move: Move): Promise<void> {
    await allowTimeToComeUp(this.#session, [move.source, move.target]);
    const link = this.#session.link(move.source.contact);
    using carrier = new KeyCarrier(this.#session, move, "target", this.#options);
    for (let at = 0; at < move.slots.length; at += SLOTS_IN_BATCH) {
      const batch = move.slots.slice(at, at + SLOTS_IN_BATCH);
      // A node lets MIGRATE at a slot that is not its own only while the slot is open.
      await setSlots(link, batch, ["IMPORTING", move.target.id]);
      try {
        await carrier.carry(batch, []);
      } finally {
        await setSlots(link, batch, ["STABLE"]);
      }
    }
    this.keysMoved += carrier.keysMoved;
  }

  async #moveBatch(batch: Move, carrier: KeyCarrier): Promise<void> {
    const { source, target, slots } = batch;
    await setSlots(this.#session.link(target.contact), slots, ["IMPORTING", source.id], /already the owner/);
    await setSlots(this.#session.link(source.contact), slots, ["MIGRATING", target.id]);
    const emptied: number[] = [];
    const keysBefore = carrier.keysMoved;
    try {
      await carrier.carry(slots, emptied);
    } catch (error) {
      // The first failure is the one to report; whatever stays open is found by `fix`.
      await this.#handOver({ ...batch, slots: emptied }).catch(() => {});
      throw error;
    }
    await this.#handOver(batch);
    this.keysMoved += carrier.keysMoved - keysBefore;
  }

  async #handOver({ source, target, slots }: Move): Promise<void> {
    const session = this.#session;
    const owner = ["NODE", target.id];
    await this.#awaitEpoch(source, target);
    await setSlots(session.link(target.contact), slots, owner);
    const bystanders = this.#masters.filter(({ id }) => id !== source.id && id !== target.id);
    // Gossip tells the others anyway, so nothing waits for them and their failures do not matter.
    for (const { contact } of bystanders) setSlots(session.link(contact), slots, owner).catch(() => {});
    await setSlots(session.link(source.contact), slots, owner, NO_LONGER_MASTER);
    this.slotsMoved += slots.length;
  }

  /**
   * The target claims its new slots with an epoch above all that it has heard of. Were the source's higher still, the
   * source's next ping would take the slots back, and the target would drop their keys.
   */
  async #awaitEpoch(source: Member, target: Member): Promise<void> {
    const epoch = async ({ contact }: Member, field: string): Promise<bigint> =>
      BigInt((await this.#session.link(contact).fields("CLUSTER", "INFO")).get(field) ?? 0);
    await this.#session.waitUntil(async () => {
      const [own, heard] = await Promise.all([
        epoch(source, "cluster_my_epoch"),
        epoch(target, "cluster_current_epoch"),
      ]);
      return heard >= own ? undefined : `${target.name} has not heard the epoch of ${source.name}`;
    });
  }
}
