import { fromByteString } from "../../bytes/latin1.ts";
import { quoteWord } from "../../bytes/words.ts";
import { FOOTER_BYTES } from "../../rdb/payload.ts";
import { itemsOf, type Reply } from "../../resp/reply.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { AdminError } from "../errors.ts";
import { Link, loginWords } from "../link.ts";
import { allFinished, type ClusterSession } from "./session.ts";
import type { Member } from "./survey.ts";

export interface CarryOptions {
  /** How many keys one MIGRATE takes. */
  readonly keysAtOnce: number;
  /** How long the source waits for a silent target. */
  readonly migrateTimeoutMs: number;
  /** Where a key has different values on two nodes, keeps the one that clients see. Otherwise that is an error. */
  readonly replace: boolean;
}

/** Enough to keep source and target busy at once, and few enough that a source which blocks still serves its clients. */
const LANES = 4;
const MAX_FRUITLESS_ROUNDS = 100;

function isBusyKey(reply: Reply): boolean {
  return reply instanceof ReplyError && reply.message.includes("BUSYKEY");
}

/** Reads a key whichever side of an open slot the node is on. */
async function dumpValue(link: Link, key: string): Promise<string | undefined> {
  const [, payload] = await Promise.all([link.call("ASKING"), link.send("DUMP", key)]);
  return typeof payload === "string" ? payload.slice(0, -FOOTER_BYTES) : undefined;
}

/** Empties open slots of one node into another, with MIGRATE on several connections. */
export class KeyCarrier {
  keysMoved = 0;
  readonly #session: ClusterSession;
  readonly #source: Member;
  readonly #target: Member;
  readonly #visibleSide: "source" | "target";
  readonly #options: CarryOptions;
  readonly #lanes: Link[];

  /** `visibleSide` is the slots' owner, whose copy of a key is the one that clients see. */
  constructor(
    session: ClusterSession,
    { source, target }: { source: Member; target: Member },
    visibleSide: "source" | "target",
    options: CarryOptions,
  ) {
    this.#session = session;
    this.#source = source;
    this.#target = target;
    this.#visibleSide = visibleSide;
    this.#options = options;
    const access = { ...session.access, timeoutMs: session.access.timeoutMs + options.migrateTimeoutMs };
    this.#lanes = Array.from({ length: LANES }, () => new Link(session.platform, source.contact, access));
  }

  /** Adds each slot to `emptied` once the source holds none of its keys, also if another slot then fails. */
  async carry(slots: readonly number[], emptied: number[]): Promise<void> {
    const link = this.#session.link(this.#source.contact);
    const listed = await Promise.all(slots.map(async (slot) => ({ slot, keys: await this.#list(link, slot) })));
    const queue = listed.values();
    await allFinished(
      this.#lanes.map(async (lane) => {
        for (const { slot, keys } of queue) {
          await this.#empty(lane, slot, keys);
          emptied.push(slot);
        }
      }),
    );
  }

  [Symbol.dispose](): void {
    for (const lane of this.#lanes) lane.close();
  }

  async #list(link: Link, slot: number): Promise<string[]> {
    return itemsOf(await link.call("CLUSTER", "GETKEYSINSLOT", slot, this.#options.keysAtOnce)) as string[];
  }

  async #empty(lane: Link, slot: number, firstKeys: string[]): Promise<void> {
    let fruitlessRounds = 0;
    for (let keys = firstKeys; keys.length > 0; ) {
      const [reply, left] = await Promise.all([this.#migrate(lane, keys), this.#list(lane, slot)]);
      if (isBusyKey(reply)) {
        for (const key of left) await this.#carryDoubtful(lane, key);
      } else {
        this.#requireSuccess(reply);
      }
      if (reply !== "NOKEY") this.keysMoved += keys.length;
      fruitlessRounds = left[0] === keys[0] ? fruitlessRounds + 1 : 0;
      if (fruitlessRounds === MAX_FRUITLESS_ROUNDS) {
        throw new AdminError(`${this.#source.name} does not let go of key ${quoteWord(keys[0])}.`);
      }
      keys = isBusyKey(reply) ? await this.#list(lane, slot) : left;
    }
  }

  #migrate(lane: Link, keys: readonly string[], ...flags: string[]): Promise<Reply> {
    const { host, port } = this.#source.view?.nodes.get(this.#target.id)?.address ?? this.#target.address;
    const login = loginWords(this.#session.access);
    const auth = login.length === 0 ? [] : [login.length === 1 ? "AUTH" : "AUTH2", ...login];
    return lane.send("MIGRATE", host, port, "", 0, this.#options.migrateTimeoutMs, ...flags, ...auth, "KEYS", ...keys);
  }

  /** A key can be on both sides after a MIGRATE that was cut short. Equal copies are merged without asking. */
  async #carryDoubtful(lane: Link, key: string): Promise<void> {
    const reply = await this.#migrate(lane, [key]);
    if (!isBusyKey(reply)) return this.#requireSuccess(reply);
    const [here, there] = await Promise.all([
      dumpValue(lane, key),
      dumpValue(this.#session.link(this.#target.contact), key),
    ]);
    if (here === undefined || there === undefined) return;
    if (here !== there && !this.#options.replace) {
      const visible = this.#visibleSide === "source" ? this.#source : this.#target;
      throw new AdminError(
        `Key ${quoteWord(key)} has different values on ${this.#source.name} and ${this.#target.name}; both are kept. ` +
          `Add --replace to keep only the one on ${visible.name}, which is the one that clients see.`,
      );
    }
    if (this.#visibleSide === "source") this.#requireSuccess(await this.#migrate(lane, [key], "REPLACE"));
    else await Promise.all([lane.call("ASKING"), lane.call("DEL", key)]);
  }

  #requireSuccess(reply: Reply): void {
    if (!(reply instanceof ReplyError)) return;
    const cause = fromByteString(reply.message).replace(/\.$/, "");
    throw new AdminError(`${this.#source.name} could not move keys to ${this.#target.name}: ${cause}.`);
  }
}
