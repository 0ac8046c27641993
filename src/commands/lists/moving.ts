import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { parseTimeoutMs } from "../../server/blocking.ts";
import type { Client } from "../../server/client.ts";
import { BLOCKING, command, DENY_OOM, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, INSERT, key, RW } from "../../server/key-spec.ts";
import { parseEnd } from "../multi-pop.ts";
import { HEAD, TAIL, waitForLists } from "./ends.ts";

const SOURCE_AND_DESTINATION = [key(1, RW | ACCESS | DELETE), key(2, RW | INSERT)];

function isLeft(args: Args, index: number): boolean {
  return parseEnd(args, index, "left", "right");
}

/** Returns false, with no reply, if the source is missing. */
function move({ db, args, reply }: Client, fromHead: boolean, toHead: boolean): boolean {
  const { lists } = db.keyspace;
  const source = db.write(args, 1, Type.List);
  if (source === MISSING) return false;
  const old = db.write(args, 2, Type.List);
  const target = old === MISSING ? lists.create() : old;
  const element = lists.peek(source, fromHead, lists.element).spelled().kept();
  lists.pop(source, fromHead);
  lists.reserve(target, 1, element.length);
  lists.push(target, toHead, element);
  element.writeTo(reply);
  db.changed(db.store(args, 2, old, target), EventClass.List, toHead ? "lpush" : "rpush", 0);
  db.changed(source, EventClass.List, fromHead ? "lpop" : "rpop");
  return true;
}

/** The timeout is the last argument, and the command is passed on without it, as `plainName`. */
function moveOrWait(client: Client, fromHead: boolean, toHead: boolean, plainName: string): void {
  const { args, reply } = client;
  const timeoutMs = parseTimeoutMs(client, args.count - 1, "seconds");
  if (move(client, fromHead, toHead)) {
    const effect = client.effect(args.count - 1)?.text(plainName);
    for (let at = 1; at < args.count - 1; at++) effect?.arg(args, at);
  } else if (!waitForLists(client, 1, 1, timeoutMs)) {
    reply.nil();
  }
}

export const listMovingCommands = [
  command({
    name: "lmove",
    arity: 5,
    flags: WRITE | DENY_OOM,
    keys: SOURCE_AND_DESTINATION,
    syntax: "source destination LEFT|RIGHT LEFT|RIGHT",
    summary: "Moves an element from an end of one list to an end of another.",
    run({ client, args, reply }) {
      if (!move(client, isLeft(args, 3), isLeft(args, 4))) reply.nil();
    },
  }),
  command({
    name: "rpoplpush",
    arity: 3,
    flags: WRITE | DENY_OOM,
    keys: SOURCE_AND_DESTINATION,
    syntax: "source destination",
    summary: "Moves the tail of one list to the head of another.",
    run({ client, reply }) {
      if (!move(client, TAIL, HEAD)) reply.nil();
    },
  }),
  command({
    name: "blmove",
    arity: 6,
    flags: WRITE | DENY_OOM | BLOCKING,
    keys: SOURCE_AND_DESTINATION,
    syntax: "source destination LEFT|RIGHT LEFT|RIGHT timeout",
    summary: "Like LMOVE, but waits if the source is empty.",
    run: ({ client, args }) => moveOrWait(client, isLeft(args, 3), isLeft(args, 4), "LMOVE"),
  }),
  command({
    name: "brpoplpush",
    arity: 4,
    flags: WRITE | DENY_OOM | BLOCKING,
    keys: SOURCE_AND_DESTINATION,
    syntax: "source destination timeout",
    summary: "Like RPOPLPUSH, but waits if the source is empty.",
    run: (client) => moveOrWait(client, TAIL, HEAD, "RPOPLPUSH"),
  }),
];
