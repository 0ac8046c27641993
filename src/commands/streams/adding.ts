import { INT32_MAX, type Int64 } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import { ReplyError, SYNTAX_ERROR, wrongArity } from "../../resp/reply-error.ts";
import { type Client, MUST_OBEY } from "../../server/client.ts";
import { command, DENY_OOM, FAST, WRITE } from "../../server/command.ts";
import { DELETE, key, RW, UPDATE } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { compareIds, idAfter, isMinId, MAX_ID, type StreamId } from "../../structures/stream/id.ts";
import { fieldSpansOf } from "../../structures/stream/nodes.ts";
import type { Stream } from "../../structures/stream/stream.ts";
import { createStream, storeOf, streamOf } from "./access.ts";
import { parseId, parseOpenId, writeIdText } from "./ids.ts";

/** Without LIMIT, an approximate trim removes at most this many nodes' worth of entries. */
const DEFAULT_LIMIT_NODES = 100;
const FALLBACK_LIMIT = 10_000;
const MAX_DEFAULT_LIMIT = 1_000_000;
const MAX_ENTRY_BYTES = 2 ** 30;

/** What XADD and XTRIM take after the key. */
class Options {
  /** Where the threshold is, or 0 if nothing is trimmed. */
  thresholdIndex = 0;
  maxLength = 0;
  minId: StreamId | undefined = undefined;
  isApproximate = false;
  limit = 0;
  createsStream = true;
  /** For XADD: where the id is, and either all of it or its first part, unless it is "*". */
  idIndex = 2;
  id: StreamId | undefined = undefined;
  idMs: Int64 | undefined = undefined;

  parse(client: Client, isAdding: boolean): this {
    const { args } = client;
    let givenLimit: number | undefined;
    let at = 2;
    for (; at < args.count && !(isAdding && args.is(at, "*")); at++) {
      const hasValue = at + 1 < args.count;
      if (hasValue && (args.is(at, "maxlen") || args.is(at, "minid"))) {
        at = this.#parseThreshold(client, at);
      } else if (hasValue && args.is(at, "limit")) {
        givenLimit = args.integer(++at);
        if (givenLimit < 0) throw new ReplyError("ERR The LIMIT argument must be >= 0.");
      } else if (!isAdding) {
        throw SYNTAX_ERROR;
      } else if (args.is(at, "nomkstream")) {
        this.createsStream = false;
      } else {
        this.idMs = parseOpenId(args, at);
        if (this.idMs === undefined) this.id = parseId(args, at);
        break;
      }
    }
    this.idIndex = at;
    if (this.thresholdIndex === 0 && givenLimit) {
      throw new ReplyError("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy");
    }
    if (this.thresholdIndex === 0 && !isAdding) {
      throw new ReplyError("ERR syntax error, XTRIM must be called with a trimming strategy");
    }
    // A master has made its trim exact, and left its LIMIT in place.
    if (!client.has(MUST_OBEY)) this.#setLimit(client, givenLimit);
    return this;
  }

  /** Returns the last index that it took. */
  #parseThreshold({ args }: Client, at: number): number {
    if (this.thresholdIndex !== 0) {
      throw new ReplyError("ERR syntax error, MAXLEN and MINID options at the same time are not compatible");
    }
    const hasOperator = at + 2 < args.count && (args.is(at + 1, "~") || args.is(at + 1, "="));
    this.isApproximate = hasOperator && args.is(at + 1, "~");
    this.thresholdIndex = at + (hasOperator ? 2 : 1);
    if (args.is(at, "minid")) this.minId = parseId(args, this.thresholdIndex);
    else this.maxLength = args.integer(this.thresholdIndex);
    if (this.maxLength < 0) throw new ReplyError("ERR The MAXLEN argument must be >= 0.");
    return this.thresholdIndex;
  }

  #setLimit({ server }: Client, given: number | undefined): void {
    if (this.isApproximate) {
      const usual = DEFAULT_LIMIT_NODES * server.settings["stream-node-max-entries"] || FALLBACK_LIMIT;
      this.limit = given ?? Math.min(usual, MAX_DEFAULT_LIMIT);
    } else if (given !== undefined) {
      throw new ReplyError("ERR syntax error, LIMIT cannot be used without the special ~ option");
    }
  }
}

/** Those of `XADD key * ...`. */
const NO_OPTIONS = new Options();

function trim(client: Client, stream: Stream, { maxLength, minId, isApproximate, limit }: Options): number {
  const store = storeOf(client);
  const excess = minId ? Number.POSITIVE_INFINITY : store.length(stream) - maxLength;
  return store.trim(stream, { excess, minId, isApproximate, limit });
}

/** Passes the command on with the id that was chosen, and with an approximate trim as the exact one that it came to. */
function passOnExactly(client: Client, stream: Stream, options: Options, id?: StreamId): void {
  const { args } = client;
  const store = storeOf(client);
  const effect = client.effect(args.count);
  if (!effect) return;
  const threshold = options.isApproximate ? options.thresholdIndex : -1;
  for (let at = 0; at < args.count; at++) {
    if (id && at === options.idIndex) writeIdText(client, id, effect);
    else if (at === threshold - 1) effect.text("=");
    else if (at !== threshold) effect.arg(args, at);
    else if (options.minId) writeIdText(client, store.entries.firstStoredId(store.nodeTree(stream)), effect);
    else effect.bulkInteger(store.length(stream));
  }
}

function chooseId(options: Options, last: StreamId, nowMs: number): StreamId {
  const { ms, sequence } = last;
  const isUsual = !options.id && options.idMs === undefined && typeof ms === "number" && sequence < INT32_MAX;
  if (!isUsual) return chooseAnyId(options, last, nowMs);
  return { ms: Math.max(ms, nowMs), sequence: nowMs > ms ? 0 : (sequence as number) + 1 };
}

function chooseAnyId({ id, idMs }: Options, last: StreamId, nowMs: number): StreamId {
  if (typeof last.ms === "bigint" && compareIds(last, MAX_ID) === 0) {
    throw new ReplyError("ERR The stream has exhausted the last possible ID, unable to add more items");
  }
  const ms = idMs ?? (typeof last.ms === "bigint" ? last.ms : Math.max(nowMs, last.ms));
  const chosen = id ?? (ms === last.ms ? (idAfter(last) as StreamId) : { ms, sequence: 0 });
  if (compareIds(chosen, last) > 0 && (idMs === undefined || chosen.ms === idMs)) return chosen;
  throw new ReplyError("ERR The ID specified in XADD is equal or smaller than the target stream top item");
}

function add(client: Client): void {
  const { db, args, reply } = client;
  const store = storeOf(client);
  const options = args.is(2, "*") ? NO_OPTIONS : new Options().parse(client, true);
  const fields = fieldSpansOf(args, options.idIndex + 1, args.count - options.idIndex - 1);
  if (fields.count < 2 || fields.count % 2 !== 0) throw wrongArity("xadd");
  if (options.id && isMinId(options.id)) throw new ReplyError("ERR The ID specified in XADD must be greater than 0-0");
  if (fields.bytes > MAX_ENTRY_BYTES) throw new ReplyError("ERR Elements are too large to be stored");
  const existing = db.write(args, 1, Type.Stream);
  if (existing === MISSING && !options.createsStream) {
    reply.nil();
    return;
  }
  const record = existing === MISSING ? createStream(client, 1) : existing;
  const stream = streamOf(client, record);
  const id = chooseId(options, store.lastId(stream), db.keyspace.nowMs);
  store.append(stream, id, fields, db.keyspace.settings);
  writeIdText(client, id);
  const trimmed = options.thresholdIndex === 0 ? 0 : trim(client, stream, options);
  db.grew(record, store.length(stream), EventClass.Stream, "xadd");
  if (trimmed > 0) db.notify(args, 1, EventClass.Stream, "xtrim");
  if (!options.id || options.isApproximate) passOnExactly(client, stream, options, id);
}

const TRIMMING = "MAXLEN|MINID [=|~] threshold [LIMIT count]";

export const addingCommands = [
  command({
    name: "xadd",
    arity: -5,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | UPDATE),
    tips: NONDETERMINISTIC,
    syntax: `key [NOMKSTREAM] [${TRIMMING}] *|id field value [field value ...]`,
    summary: "Adds an entry to the end of a stream.",
    run: add,
  }),
  command({
    name: "xtrim",
    arity: -4,
    flags: WRITE,
    keys: key(1, RW | DELETE),
    tips: NONDETERMINISTIC,
    syntax: `key ${TRIMMING}`,
    summary: "Removes a stream's oldest entries.",
    run({ client, db, args, reply }) {
      const options = new Options().parse(client, false);
      const record = db.write(args, 1, Type.Stream);
      const removed = record === MISSING ? 0 : trim(client, streamOf(client, record), options);
      reply.integer(removed);
      if (removed === 0) return;
      db.changed(record, EventClass.Stream, "xtrim", removed);
      if (options.isApproximate) passOnExactly(client, streamOf(client, record), options);
    },
  }),
];
