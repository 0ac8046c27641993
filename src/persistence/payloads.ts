import { addInt64, type Int64 } from "../bytes/integers.ts";
import { ANY_TYPE } from "../keyspace/encoding.ts";
import { EventClass } from "../keyspace/events.ts";
import { type KeyRecord, MISSING, NO_EXPIRY } from "../keyspace/records.ts";
import { finish, type Steps } from "../keyspace/values/value-type.ts";
import { BadValue } from "../rdb/fault.ts";
import { Version } from "../rdb/format.ts";
import { openPayload, PayloadWriter, readPayloadValue } from "../rdb/payload.ts";
import { Span } from "../rdb/span.ts";
import { KeyEntry, UNKNOWN } from "../rdb/visitor.ts";
import type { Args } from "../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../resp/reply-error.ts";
import { Writer } from "../resp/writer.ts";
import type { Client } from "../server/client.ts";
import { ASKING, type CommandSpec, type Continuation, DENY_OOM, READONLY, WRITE } from "../server/command.ts";
import { ACCESS, key, OW, RO, UPDATE } from "../server/key-spec.ts";
import type { Server } from "../server/server.ts";
import { NO_DEADLINE } from "../structures/fields.ts";
import { KeyWalker } from "./key-walker.ts";
import type { Layouts } from "./layouts.ts";
import { restoreAccess } from "./rdb-loader.ts";
import { ValueBuilder } from "./value-builder.ts";

const BAD_DATA = new ReplyError("ERR Bad data format");
const KEY_EXISTS = new ReplyError("BUSYKEY Target key name already exists.");
/** A larger payload is decoded in slices of this many milliseconds. */
const SLICED_FROM_BYTES = 256 * 1024;
const SLICE_MS = 1;

interface RestoreRequest {
  /** Holds the expiry, the idle time and the frequency. */
  readonly entry: KeyEntry;
  readonly isAbsolute: boolean;
}

/** DUMP and RESTORE. */
export class Payloads {
  /** DEBUG turns it off, so that tests can reach the checks behind it. */
  verifiesChecksums = true;
  readonly #server: Server;
  readonly #layouts: Layouts;
  #dumper: { readonly writer: PayloadWriter; readonly walker: KeyWalker; readonly compresses: boolean } | undefined;
  readonly #builder: ValueBuilder;

  constructor(server: Server, layouts: Layouts) {
    this.#server = server;
    this.#layouts = layouts;
    this.#builder = new ValueBuilder(server.keyspace);
  }

  /** A new payload, of the oldest version that holds the value. */
  dump(record: KeyRecord): Buffer {
    const { keyspace, pool, settings } = this.#server;
    const hasFieldExpiry = keyspace.hashes.earliestDeadline(record) !== NO_DEADLINE;
    const version = this.#layouts.version(hasFieldExpiry ? Version.FieldExpiry : 0);
    if (this.#dumper?.writer.version !== version || this.#dumper.compresses !== settings.rdbcompression) {
      const writer = new PayloadWriter(new Writer(pool), version, this.#layouts.compressor);
      this.#dumper = { writer, walker: new KeyWalker(keyspace, writer), compresses: settings.rdbcompression };
    }
    const { writer, walker } = this.#dumper;
    writer.buffer.truncate(0);
    const steps = walker.visit(0, record);
    if (steps) finish(steps);
    return writer.seal();
  }

  commands(): CommandSpec[] {
    const restore = {
      arity: -4,
      keys: key(1, OW | UPDATE),
      categories: ["keyspace", "dangerous"],
      syntax: "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
      run: (client: Client) => this.#restore(client),
    };
    return [
      {
        name: "dump",
        arity: 2,
        flags: READONLY,
        keys: key(1, RO | ACCESS),
        tips: "nondeterministic_output",
        syntax: "key",
        summary: "A key's value in the form that RESTORE takes.",
        run: ({ db, args, reply }) => {
          const record = db.read(args, 1, ANY_TYPE);
          if (record === MISSING) reply.nil();
          else reply.bytes(this.dump(record));
        },
      },
      { ...restore, name: "restore", flags: WRITE | DENY_OOM, summary: "Creates a key from what DUMP gave." },
      {
        ...restore,
        name: "restore-asking",
        flags: WRITE | DENY_OOM | ASKING,
        summary: "RESTORE into a slot that is being imported.",
      },
    ];
  }

  #restore(client: Client): Continuation | undefined {
    const request = parseRestore(client);
    if (client.args.length(3) >= SLICED_FROM_BYTES) return this.#restoreInSlices(client, request);
    finish(this.#decode(client, request.entry));
    this.#store(client, request);
    return undefined;
  }

  *#restoreInSlices(client: Client, request: RestoreRequest): Continuation {
    const { clock } = this.#server.platform;
    let deadlineMs = clock.monotonicMs() + SLICE_MS;
    for (const _ of this.#decode(client, request.entry)) {
      if (clock.monotonicMs() < deadlineMs) continue;
      yield;
      deadlineMs = clock.monotonicMs() + SLICE_MS;
    }
    this.#store(client, request);
  }

  *#decode({ args }: Client, entry: KeyEntry): Steps {
    const payload = yield* openPayload(
      new Span().set(args.block, args.start(3), args.length(3)),
      this.verifiesChecksums,
    );
    try {
      yield* readPayloadValue(payload, entry, this.#builder);
      if (this.#builder.isEmpty) throw new BadValue("the value is empty");
    } catch (error) {
      this.#builder.discard();
      if (!(error instanceof BadValue)) throw error;
      this.#server.log.verbose(`RESTORE refused a payload: ${error.message}`);
      throw BAD_DATA;
    }
  }

  #store(client: Client, { entry, isAbsolute }: RestoreRequest): void {
    const { db, args, reply } = client;
    const { keyspace } = db;
    const old = db.write(args, 1, ANY_TYPE);
    if (old !== MISSING) db.remove(args, 1, old);
    if (entry.expiryMs !== NO_EXPIRY && keyspace.isAlreadyDue(entry.expiryMs)) {
      this.#builder.discard();
      if (old !== MISSING) {
        db.keyChanged(args, 1, EventClass.Generic, "del");
        client
          .effect(2)
          ?.text(keyspace.settings["lazyfree-lazy-server-del"] ? "UNLINK" : "DEL")
          .arg(args, 1);
      }
    } else {
      const record = this.#builder.store(db, args, 1, MISSING, entry.expiryMs);
      restoreAccess(keyspace, record, entry);
      db.changed(record, EventClass.Generic, "restore");
      if (entry.expiryMs !== NO_EXPIRY && !isAbsolute) passOnWithTime(client, entry.expiryMs);
    }
    reply.ok();
  }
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
