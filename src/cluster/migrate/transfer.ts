import { type Int64, narrow } from "../../bytes/integers.ts";
import { quoteWord } from "../../bytes/words.ts";
import type { Database } from "../../keyspace/database.ts";
import { type KeyRecord, MISSING, NO_EXPIRY } from "../../keyspace/records.ts";
import { sleep } from "../../platform/clock.ts";
import { Args, type Word } from "../../resp/args.ts";
import { pairsOf, type Reply } from "../../resp/reply.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import type { Server } from "../../server/server.ts";
import { deleteMovedKeys } from "../slot-keys.ts";
import type { TravellingKey } from "./keys-in-flight.ts";
import type { MigrateRequest } from "./request.ts";
import type { Target } from "./targets.ts";

/** How much is encoded in one turn, and on its way at a time. */
const BATCH_BYTES = 1024 * 1024;
const BATCH_KEYS = 1000;
/** No `proto-max-bulk-len` is lower, so the target is asked for its own only above this. */
const ALWAYS_ACCEPTED_BYTES = 1024 * 1024;
const MAX_RESENDS = 8;
const BUSY_POLL_MS = 5;
const QUOTED_KEY_BYTES = 128;

export const CANNOT_CONNECT = new ReplyError("IOERR error or timeout connecting to the client");
const NO_ANSWER = new ReplyError("IOERR error or timeout reading to target instance");
const ROLE_CHANGED = new ReplyError("ERR This node's role changed during MIGRATE, so it kept its keys");

export type Dump = (record: KeyRecord) => Uint8Array;
type Steps<Result = void> = Generator<Promise<void>, Result>;

interface Shipment {
  readonly key: TravellingKey;
  /** Undefined for a key that is gone, and must go from the target too. */
  readonly payload: Uint8Array | undefined;
  readonly ttlMs: Int64;
}

export interface TransferPlan {
  readonly db: Database;
  readonly keys: readonly TravellingKey[];
  readonly request: MigrateRequest;
  readonly target: Target;
  /** Set if the transfer is a step of this client's transaction or script, for which all others wait. */
  readonly within: Client | undefined;
}

/** One MIGRATE. A key is deleted here only after the target has acknowledged its latest value. */
export class Transfer {
  readonly #server: Server;
  readonly #dump: Dump;
  readonly #plan: TransferPlan;
  readonly #beganAsReplica: boolean;
  #bulkLimit: number | undefined = undefined;
  /** The first fault. The other keys still move. */
  #failure: ReplyError | undefined = undefined;

  constructor(server: Server, dump: Dump, plan: TransferPlan) {
    this.#server = server;
    this.#dump = dump;
    this.#plan = plan;
    this.#beganAsReplica = server.isReplica;
  }

  /** Throws the ReplyError to answer with. */
  *run(): Steps {
    const { request, target } = this.#plan;
    // Both are awaited, so that no key goes to the wrong database or under another user's rights.
    if (request.credentials.length > 0) yield* this.#insist(["AUTH", ...request.credentials]);
    if (target.dbId !== request.dbId) yield* this.#insist(["SELECT", request.dbId]);
    target.dbId = request.dbId;
    let keys = this.#plan.keys;
    for (let resends = 0; keys.length > 0; resends++) {
      if (resends > MAX_RESENDS) throw new ReplyError(`TRYAGAIN Key ${quote(keys[0])} keeps changing, and stays here`);
      const stale: TravellingKey[] = [];
      for (let from = 0; from < keys.length; ) from = yield* this.#moveBatch(keys, from, stale);
      keys = stale;
    }
    if (this.#failure) throw this.#failure;
  }

  /** Returns where the next batch begins. Keys that changed on the way are added to `stale`. */
  *#moveBatch(keys: readonly TravellingKey[], from: number, stale: TravellingKey[]): Steps<number> {
    const { db, request, within, target } = this.#plan;
    yield* this.#awaitTurn();
    const { shipments, next } = this.#pack(keys, from);
    // Only the last can be large: one that is ends its batch.
    const last = shipments.at(-1);
    if (last && !(yield* this.#fits(last))) shipments.pop();
    const commands: Word[][] = [];
    const replyIndexes = shipments.map((shipment) => this.#addCommands(shipment, commands));
    const replies = yield* this.#exchange(commands);
    yield* this.#awaitTurn();
    const moved: string[] = [];
    for (let at = 0; at < shipments.length && replyIndexes[at] < replies.length; at++) {
      const { key } = shipments[at];
      const reply = replies[replyIndexes[at]];
      if (reply instanceof ReplyError) this.#failure ??= refusal(reply);
      if (reply instanceof ReplyError || request.isCopy) continue;
      key.isOnTarget = true;
      if (key.isStale) stale.push(key);
      else moved.push(key.name);
    }
    deleteMovedKeys(this.#server, db, moved, "del", within);
    if (replies.length < commands.length) throw this.#failure ?? lostConnection(target);
    return next;
  }

  /** The data must hold still during another client's script, a pause and loading. */
  *#awaitTurn(): Steps {
    const server = this.#server;
    const { keyspace, platform } = server;
    if (this.#plan.within) return;
    while (!server.isQuiet || server.pause.isActive || keyspace.expiryHolds.has("loading")) {
      if (server.isStopped) throw lostConnection(this.#plan.target);
      yield sleep(platform.clock, BUSY_POLL_MS);
    }
    if (server.isReplica !== this.#beganAsReplica) throw ROLE_CHANGED;
    keyspace.setTime(platform.clock.nowMs());
  }

  #pack(keys: readonly TravellingKey[], from: number): { shipments: Shipment[]; next: number } {
    const { db } = this.#plan;
    const { records, nowMs } = db.keyspace;
    const names = Args.of(keys.slice(from, from + BATCH_KEYS).map(({ name }) => name));
    const shipments: Shipment[] = [];
    let index = 0;
    for (let bytes = 0; index < names.count && bytes < BATCH_BYTES; index++) {
      const key = keys[from + index];
      const record = db.lookUp(names, index);
      if (record !== MISSING) {
        const expiryMs = records.expiryMs(record);
        const payload = this.#dump(record);
        shipments.push({ key, payload, ttlMs: expiryMs === NO_EXPIRY ? 0 : remainingMs(expiryMs, nowMs) });
        bytes += payload.length;
      } else if (key.isOnTarget) {
        shipments.push({ key, payload: undefined, ttlMs: 0 });
      }
      key.isStale = false;
    }
    return { shipments, next: from + index };
  }

  /** A target would drop the connection over a payload above its limit. One that does not tell its limit gets a try. */
  *#fits({ key, payload }: Shipment): Steps<boolean> {
    if (!payload || payload.length <= ALWAYS_ACCEPTED_BYTES) return true;
    if (this.#bulkLimit === undefined) {
      const [reply] = yield* this.#exchange([["CONFIG", "GET", "proto-max-bulk-len"]]);
      this.#bulkLimit = Number(pairsOf(reply).get("proto-max-bulk-len") ?? Number.POSITIVE_INFINITY);
    }
    if (payload.length <= this.#bulkLimit) return true;
    this.#failure ??= new ReplyError(
      `ERR Key ${quote(key)} stays here: its ${payload.length} bytes are above ` +
        `the target's proto-max-bulk-len of ${this.#bulkLimit}`,
    );
    return false;
  }

  /** Returns the index of the one whose reply counts. */
  #addCommands({ key, payload, ttlMs }: Shipment, commands: Word[][]): number {
    const { isClustered } = this.#server.keyspace;
    if (!payload) {
      if (isClustered) commands.push(["ASKING"]);
      return commands.push(["DEL", key.name]) - 1;
    }
    const restore = [isClustered ? "RESTORE-ASKING" : "RESTORE", key.name, ttlMs, payload];
    if (this.#plan.request.replaces || key.isOnTarget) restore.push("REPLACE");
    return commands.push(restore) - 1;
  }

  *#insist(command: readonly Word[]): Steps {
    const [reply] = yield* this.#exchange([command]);
    if (reply === undefined) throw lostConnection(this.#plan.target);
    if (reply instanceof ReplyError) throw refusal(reply);
  }

  /** Returns fewer replies than commands if the connection fails. */
  *#exchange(commands: readonly (readonly Word[])[]): Steps<Reply[]> {
    const replies: Reply[] = [];
    if (commands.length === 0) return replies;
    yield new Promise<void>((done) => {
      const receiver = {
        resolve(reply: Reply): void {
          if (replies.push(reply) === commands.length) done();
        },
        reject: () => done(),
      };
      for (const command of commands) this.#plan.target.client.request(command, receiver);
    });
    return replies;
  }
}

/** At least 1, as 0 would mean no expiry. */
function remainingMs(expiryMs: Int64, nowMs: number): Int64 {
  return typeof expiryMs === "bigint" ? narrow(expiryMs - BigInt(nowMs)) : Math.max(expiryMs - nowMs, 1);
}

function quote({ name }: TravellingKey): string {
  return quoteWord(name.slice(0, QUOTED_KEY_BYTES));
}

function refusal({ message }: ReplyError): ReplyError {
  return new ReplyError(`ERR Target instance replied with error: ${message}`);
}

function lostConnection({ hasConnected }: Target): ReplyError {
  return hasConnected ? NO_ANSWER : CANNOT_CONNECT;
}
