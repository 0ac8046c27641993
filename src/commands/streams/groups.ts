import type { Int64 } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, WRITE } from "../../server/command.ts";
import { helpCommand } from "../../server/command-table.ts";
import { DELETE, INSERT, key, RW, UPDATE } from "../../server/key-spec.ts";
import { subcommandSyntaxError } from "../../server/refusals.ts";
import { NULL } from "../../structures/handle.ts";
import { finish } from "../../structures/steps.ts";
import { UNKNOWN_COUNT } from "../../structures/stream/groups.ts";
import { MIN_ID } from "../../structures/stream/id.ts";
import { createStream, reportBookkeeping, streamOf } from "./access.ts";
import { GroupView, nameAt } from "./group-view.ts";
import { parseId, parseIdOrEdge } from "./ids.ts";

const KEY = 2;
const ID = 4;
const CONSUMER = 4;
/** A group with more pending entries is freed in the background. */
const FREE_AT_ONCE_PENDING = 4096;

const KEY_REQUIRED = new ReplyError(
  "ERR The XGROUP subcommand requires the key to exist. " +
    "Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically.",
);

function parseOptions(args: Args, isCreating: boolean): { makesStream: boolean; entriesRead: Int64 } {
  let makesStream = false;
  let entriesRead: Int64 = UNKNOWN_COUNT;
  for (let at = ID + 1; at < args.count; at++) {
    if (isCreating && args.is(at, "mkstream")) {
      makesStream = true;
    } else if (args.is(at, "entriesread") && at + 1 < args.count) {
      entriesRead = args.int64(++at);
      if (entriesRead < UNKNOWN_COUNT) throw new ReplyError("ERR value for ENTRIESREAD must be positive or -1");
    } else {
      throw subcommandSyntaxError(args);
    }
  }
  return { makesStream, entriesRead };
}

function viewOf(client: Client, mayBeMissing = false): GroupView {
  const stream = streamOf(client, client.db.write(client.args, KEY, Type.Stream));
  if (stream === NULL && !mayBeMissing) throw KEY_REQUIRED;
  return new GroupView(client, stream, KEY);
}

function create(client: Client): void {
  const { db, args, reply } = client;
  const { makesStream, entriesRead } = parseOptions(args, true);
  let { stream, group, store } = viewOf(client, makesStream);
  if (args.count > ID + 4) throw subcommandSyntaxError(args);
  const lastId = !args.is(ID, "$") ? parseId(args, ID) : stream === NULL ? MIN_ID : store.lastId(stream);
  if (group !== NULL) throw new ReplyError("BUSYGROUP Consumer Group name already exists");
  if (stream === NULL) {
    const record = createStream(client, KEY);
    db.changed(record, EventClass.Stream, "", 0);
    stream = streamOf(client, record);
  }
  store.groups.add(store.groupTree(stream), nameAt(args, KEY + 1), lastId, entriesRead);
  reportBookkeeping(client, KEY, "xgroup-create");
  reply.ok();
}

function setId(client: Client): void {
  const { args, reply } = client;
  const { entriesRead } = parseOptions(args, false);
  const { store, stream, group } = viewOf(client).requireGroup();
  if (args.count > ID + 3) throw subcommandSyntaxError(args);
  store.groups.setProgress(group, args.is(ID, "$") ? store.lastId(stream) : parseIdOrEdge(args, ID), entriesRead);
  reportBookkeeping(client, KEY, "xgroup-setid");
  reply.ok();
}

function destroy(client: Client): void {
  const { db, args, reply, server } = client;
  const { store, groups, stream, group } = viewOf(client);
  reply.integer(group === NULL ? 0 : 1);
  if (group === NULL) return;
  const isLarge = groups.pendingCount(group) > FREE_AT_ONCE_PENDING;
  const steps = groups.remove(store.groupTree(stream), group);
  if (isLarge) db.keyspace.reclaimer.add(steps, 1);
  else finish(steps);
  reportBookkeeping(client, KEY, "xgroup-destroy");
  // Its waiting readers must learn that it has gone.
  server.blocking.keyChanged(db, args.text(KEY));
}

export const groupCommands = [
  command({ name: "xgroup", arity: -2, flags: 0, summary: "Manages consumer groups." }),
  command({
    name: "xgroup|create",
    arity: -5,
    flags: WRITE | DENY_OOM,
    keys: key(KEY, RW | INSERT),
    syntax: "key group id|$ [MKSTREAM] [ENTRIESREAD entries-read]",
    summary: "Creates a group that starts reading after an id.",
    run: create,
  }),
  command({
    name: "xgroup|setid",
    arity: -5,
    flags: WRITE,
    keys: key(KEY, RW | UPDATE),
    syntax: "key group id|$ [ENTRIESREAD entries-read]",
    summary: "Sets the id after which a group reads next.",
    run: setId,
  }),
  command({
    name: "xgroup|destroy",
    arity: 4,
    flags: WRITE,
    keys: key(KEY, RW | DELETE),
    syntax: "key group",
    summary: "Removes a group, with its consumers and pending entries.",
    run: destroy,
  }),
  command({
    name: "xgroup|createconsumer",
    arity: 5,
    flags: WRITE | DENY_OOM,
    keys: key(KEY, RW | INSERT),
    syntax: "key group consumer",
    summary: "Adds a consumer to a group.",
    run(client) {
      const view = viewOf(client).requireGroup();
      const isNew = view.findConsumer(CONSUMER) === NULL;
      if (isNew) view.createConsumer(CONSUMER);
      client.reply.integer(isNew ? 1 : 0);
    },
  }),
  command({
    name: "xgroup|delconsumer",
    arity: 5,
    flags: WRITE,
    keys: key(KEY, RW | DELETE),
    syntax: "key group consumer",
    summary: "Removes a consumer, with its pending entries.",
    run(client) {
      const view = viewOf(client).requireGroup();
      const consumer = view.findConsumer(CONSUMER);
      client.reply.integer(consumer === NULL ? 0 : view.groups.pendingCount(consumer));
      if (consumer === NULL) return;
      view.groups.removeConsumer(view.group, consumer);
      reportBookkeeping(client, KEY, "xgroup-delconsumer");
    },
  }),
  helpCommand("xgroup"),
];
