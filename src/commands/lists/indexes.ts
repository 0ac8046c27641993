import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import { NO_SUCH_KEY, ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { BRIEF, command, DENY_OOM, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, key, RO, RW, UPDATE } from "../../server/key-spec.ts";

/** A negative index counts from the tail. */
function fromHead(index: number, length: number): number {
  return index < 0 ? index + length : index;
}

function firstOfRange(start: number, length: number): number {
  return Math.max(fromHead(start, length), 0);
}

function sizeOfRange(start: number, stop: number, length: number): number {
  return Math.max(Math.min(fromHead(stop, length) + 1, length) - firstOfRange(start, length), 0);
}

function range({ db, args, reply }: Client): void {
  const { lists } = db.keyspace;
  const start = args.integer(2);
  const stop = args.integer(3);
  const list = db.read(args, 1, Type.List);
  const length = list === MISSING ? 0 : lists.length(list);
  const count = sizeOfRange(start, stop, length);
  reply.array(count);
  if (count > 0) lists.writeRange(list, firstOfRange(start, length), count, reply);
}

function trim({ db, args, reply }: Client): void {
  const { lists } = db.keyspace;
  const start = args.integer(2);
  const stop = args.integer(3);
  const list = db.write(args, 1, Type.List);
  reply.ok();
  if (list === MISSING) return;
  const length = lists.length(list);
  const kept = sizeOfRange(start, stop, length);
  const first = kept === 0 ? 0 : firstOfRange(start, length);
  lists.removeRange(list, first + kept, length - first - kept);
  lists.removeRange(list, 0, first);
  db.changed(list, EventClass.List, "ltrim", length - kept);
}

function getAtIndex({ db, args, reply }: Client): void {
  const { lists } = db.keyspace;
  const list = db.read(args, 1, Type.List);
  if (list === MISSING) return void reply.nil();
  const index = fromHead(args.integer(2), lists.length(list));
  if (index < 0 || index >= lists.length(list)) reply.nil();
  else lists.read(list, index, lists.element).writeTo(reply);
}

function setAtIndex({ db, args, reply }: Client): void {
  const { lists } = db.keyspace;
  const list = db.write(args, 1, Type.List);
  if (list === MISSING) throw NO_SUCH_KEY;
  const index = fromHead(args.integer(2), lists.length(list));
  if (index < 0 || index >= lists.length(list)) throw new ReplyError("ERR index out of range");
  lists.reserve(list, 1, args.length(3));
  lists.replace(list, index, lists.element.setArg(args, 3));
  reply.ok();
  db.changed(list, EventClass.List, "lset");
}

export const listIndexCommands = [
  command({
    name: "llen",
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO),
    syntax: "key",
    summary: "The number of elements in a list.",
    run({ db, args, reply }) {
      const list = db.read(args, 1, Type.List);
      reply.integer(list === MISSING ? 0 : db.keyspace.lists.length(list));
    },
  }),
  command({
    name: "lrange",
    arity: 4,
    flags: READONLY | BRIEF,
    keys: key(1, RO | ACCESS),
    syntax: "key start stop",
    summary: "The elements of a list between two indexes.",
    run: range,
  }),
  command({
    name: "ltrim",
    arity: 4,
    flags: WRITE,
    keys: key(1, RW | DELETE),
    syntax: "key start stop",
    summary: "Keeps only the elements of a list between two indexes.",
    run: trim,
  }),
  command({
    name: "lindex",
    arity: 3,
    flags: READONLY | BRIEF,
    keys: key(1, RO | ACCESS),
    syntax: "key index",
    summary: "The element of a list at an index.",
    run: getAtIndex,
  }),
  command({
    name: "lset",
    arity: 4,
    flags: WRITE | DENY_OOM,
    keys: key(1, RW | UPDATE),
    syntax: "key index element",
    summary: "Replaces the element of a list at an index.",
    run: setAtIndex,
  }),
];
