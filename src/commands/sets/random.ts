import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, key, RO, RW } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { parseSampleCount, replyWithSampleHeader, sample } from "../sampling.ts";
import { replyWithMembers } from "./members.ts";

/** The most members that one SREM passes on. */
const EFFECT_MEMBERS = 1024;

/** Replies with each member, but with no header. */
function popMembers({ client, db, args, reply }: Client, set: KeyRecord, count: number): void {
  const { sets } = db.keyspace;
  for (let left = count; left > 0; left -= EFFECT_MEMBERS) {
    const batch = Math.min(left, EFFECT_MEMBERS);
    const effect = client.effect(2 + batch);
    effect?.text("SREM").arg(args, 1);
    for (let i = 0; i < batch; i++) {
      const member = sets.pop(set, sets.member);
      member.writeTo(reply);
      if (effect) member.writeTo(effect);
    }
  }
  db.changed(set, EventClass.Set, "spop", count);
}

function popAll({ client, db, args }: Client, set: KeyRecord): void {
  const lazily = db.keyspace.settings["lazyfree-lazy-server-del"];
  replyWithMembers(client, set);
  db.changed(set, EventClass.Set, "spop", db.keyspace.sets.length(set));
  db.remove(args, 1, set, lazily);
  db.notify(args, 1, EventClass.Generic, "del");
  const effect = client.effect(2);
  effect?.text(lazily ? "UNLINK" : "DEL").arg(args, 1);
}

function pop({ client, db, args, reply }: Client): void {
  if (args.count > 3) throw SYNTAX_ERROR;
  const count = args.count === 3 ? args.nonNegative(2) : undefined;
  const set = db.write(args, 1, Type.Set);
  if (count === undefined) {
    if (set === MISSING) reply.nil();
    else popMembers(client, set, 1);
  } else if (set === MISSING || count === 0) {
    reply.set(0);
  } else if (count >= db.keyspace.sets.length(set)) {
    popAll(client, set);
  } else {
    reply.set(count);
    popMembers(client, set, count);
  }
}

function randomMember({ client, db, args, reply }: Client): void {
  const { sets } = db.keyspace;
  if (args.count > 3) throw SYNTAX_ERROR;
  const count = args.count === 3 ? parseSampleCount(args) : 1;
  const set = db.read(args, 1, Type.Set);
  replyWithSampleHeader(client, count, set === MISSING ? 0 : sets.length(set));
  if (set !== MISSING) sample(client, sets, set, count, (place) => sets.read(set, place, sets.member).writeTo(reply));
}

export const setRandomCommands = [
  command({
    name: "spop",
    arity: -2,
    flags: WRITE | FAST,
    keys: key(1, RW | ACCESS | DELETE),
    tips: NONDETERMINISTIC,
    syntax: "key [count]",
    summary: "Takes random members from a set.",
    run: pop,
  }),
  command({
    name: "srandmember",
    arity: -2,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    tips: NONDETERMINISTIC,
    syntax: "key [count]",
    summary: "Random members of a set. A negative count allows repeats.",
    run: randomMember,
  }),
];
