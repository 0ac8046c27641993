import { addInt64, type Int64 } from "../bytes/integers.ts";
import { ANY_TYPE } from "../keyspace/encoding.ts";
import { EventClass } from "../keyspace/events.ts";
import { MISSING, NO_EXPIRY } from "../keyspace/records.ts";
import { BadValue } from "../rdb/fault.ts";
import { openPayload, readPayloadValue } from "../rdb/payload.ts";
import { Span } from "../rdb/span.ts";
import { KeyEntry, UNKNOWN } from "../rdb/visitor.ts";
import type { Args } from "../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../resp/reply-error.ts";
import type { Client } from "../server/client.ts";
import { ClientFlag, MUST_OBEY } from "../server/client.ts";
import type { Server } from "../server/server.ts";
import { finish, type Steps } from "../structures/steps.ts";
import { restoreAccess } from "./rdb-loader.ts";
import { ValueBuilder } from "./value-builder.ts";

const BAD_DATA = new ReplyError("ERR Bad data format");
const KEY_EXISTS = new ReplyError("BUSYKEY Target key name already exists.");
const SLICED_FROM_BYTES = 256 * 1024;
const SLICE_MS = 1;

interface RestoreRequest {
  /** Holds the expiry, the idle time and the frequency. */
  readonly entry: KeyEntry;
  readonly isAbsolute: boolean;
}

interface Decoded {
  readonly builder: ValueBuilder;
  /** What the command is to throw. */
  readonly failure?: unknown;
}

/**
 * RESTORE. A large payload is decoded in slices while its client alone waits. The command is then checked and run
 * afresh, with the value ready, so it takes effect at one instant.
 */
export class Restorer {
  /** DEBUG turns it off, so that tests can reach the checks behind it. */
  verifiesChecksums = true;
  readonly #server: Server;
  readonly #builder: ValueBuilder;
  /** Set while a command is run afresh. */
  #decoded: Decoded | undefined = undefined;

  constructor(server: Server) {
    this.#server = server;
    this.#builder = new ValueBuilder(server.keyspace);
  }

  run(client: Client): void {
    const decoded = this.#decoded;
    const request = parseRestore(client);
    if (decoded?.failure) throw decoded.failure;
    if (decoded) {
      store(client, request, decoded.builder);
    } else if (
      client.args.length(3) < SLICED_FROM_BYTES ||
      client.has(MUST_OBEY | ClientFlag.DenyBlocking) ||
      !client.session
    ) {
      finish(this.#decode(client.args, this.#builder));
      store(client, request, this.#builder);
    } else {
      this.#decodeInSlices(client);
    }
  }

  #decodeInSlices(client: Client): void {
    const { blocking, keyspace, platform } = this.#server;
    const { clock } = platform;
    const wait = { reason: "restore", outlivesInput: true };
    blocking.block(client, wait);
    const builder = new ValueBuilder(keyspace);
    const steps = this.#decode(client.args, builder);
    const runSlice = (): void => {
      if (this.#server.isStopped) return;
      const deadlineMs = clock.monotonicMs() + SLICE_MS;
      let decoded: Decoded | undefined;
      try {
        while (client.wait === wait && !decoded && clock.monotonicMs() < deadlineMs)
          if (steps.next().done) decoded = { builder };
      } catch (failure) {
        decoded = { builder, failure };
      }
      if (client.wait !== wait) builder.discard();
      else if (decoded) this.#runAfresh(client, decoded);
      else clock.nextTurn(runSlice);
    };
    clock.nextTurn(runSlice);
  }

  #runAfresh(client: Client, decoded: Decoded): void {
    const { blocking, dispatcher } = this.#server;
    this.#decoded = decoded;
    blocking.unblock(client);
    dispatcher.beginBatch();
    dispatcher.execute(client, client.command, client.args, false);
    this.#decoded = undefined;
    // The command may have been refused this time.
    decoded.builder.discard();
  }

  *#decode(args: Args, builder: ValueBuilder): Steps {
    const payload = yield* openPayload(
      new Span().set(args.block, args.start(3), args.length(3)),
      this.verifiesChecksums,
    );
    try {
      yield* readPayloadValue(payload, builder);
      if (builder.isEmpty) throw new BadValue("the value is empty");
    } catch (error) {
      builder.discard();
      if (!(error instanceof BadValue)) throw error;
      this.#server.log.verbose(`RESTORE refused a payload: ${error.message}`);
      throw BAD_DATA;
    }
  }
}

function store(client: Client, { entry, isAbsolute }: RestoreRequest, builder: ValueBuilder): void {
  const { db, args, reply } = client;
  const { keyspace } = db;
  const old = db.write(args, 1, ANY_TYPE);
  if (old !== MISSING) db.remove(args, 1, old);
  if (entry.expiryMs !== NO_EXPIRY && keyspace.isAlreadyDue(entry.expiryMs)) {
    builder.discard();
    if (old !== MISSING) {
      db.keyChanged(args, 1, EventClass.Generic, "del");
      client
        .effect(2)
        ?.text(keyspace.settings["lazyfree-lazy-server-del"] ? "UNLINK" : "DEL")
        .arg(args, 1);
    }
  } else {
    const record = builder.store(db, args, 1, MISSING, entry.expiryMs);
    restoreAccess(keyspace, record, entry);
    db.changed(record, EventClass.Generic, "restore");
    if (entry.expiryMs !== NO_EXPIRY && !isAbsolute) passOnWithTime(client, entry.expiryMs);
  }
  reply.ok();
}

function passOnWithTime(client: Client, expiryMs: Int64): void {
  const { args } = client;
  const effect = client
    .effect(args.count + 1)
    ?.arg(args, 0)
    .arg(args, 1)
    .bulkInteger(expiryMs);
  for (let index = 3; index < args.count; index++) effect?.arg(args, index);
  effect?.text("ABSTTL");
}

function parseAtLeastZero(args: Args, index: number, name: string): Int64 {
  const value = args.int64(index);
  if (value < 0) throw new ReplyError(`ERR Invalid ${name} value, must be >= 0`);
  return value;
}

function parseRestore({ db, args }: Client): RestoreRequest {
  const entry = new KeyEntry();
  let replaces = false;
  let isAbsolute = false;
  for (let index = 4; index < args.count; index++) {
    const hasValue = index + 1 < args.count;
    if (args.is(index, "replace")) {
      replaces = true;
    } else if (args.is(index, "absttl")) {
      isAbsolute = true;
    } else if (args.is(index, "idletime") && hasValue && entry.frequency === UNKNOWN) {
      entry.idleSeconds = Number(parseAtLeastZero(args, ++index, "IDLETIME"));
    } else if (args.is(index, "freq") && hasValue && entry.idleSeconds === UNKNOWN) {
      entry.frequency = args.integer(++index);
      if (entry.frequency < 0 || entry.frequency > 255)
        throw new ReplyError("ERR Invalid FREQ value, must be >= 0 and <= 255");
    } else {
      throw SYNTAX_ERROR;
    }
  }
  if (!replaces && db.lookUp(args, 1) !== MISSING) throw KEY_EXISTS;
  const ttlMs = parseAtLeastZero(args, 2, "TTL");
  const expiryMs = isAbsolute ? ttlMs : addInt64(ttlMs, db.keyspace.nowMs);
  if (expiryMs === undefined) throw new ReplyError("ERR invalid expire time in 'restore' command");
  if (ttlMs !== 0) entry.expiryMs = expiryMs;
  return { entry, isAbsolute };
}
