import { Type } from "../../keyspace/encoding.ts";
import type { Args } from "../../resp/args.ts";
import { NO_SUCH_KEY } from "../../resp/reply-error.ts";
import type { Value } from "../../resp/writer.ts";
import type { Client } from "../../server/client.ts";
import { command, READONLY } from "../../server/command.ts";
import { helpCommand } from "../../server/command-table.ts";
import { ACCESS, key, RO } from "../../server/key-spec.ts";
import { subcommandSyntaxError } from "../../server/refusals.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { NULL } from "../../structures/handle.ts";
import { type Consumer, type Group, NEVER_ACTIVE, UNKNOWN_COUNT } from "../../structures/stream/groups.ts";
import { formatId } from "../../structures/stream/id.ts";
import { lagOf } from "../../structures/stream/progress.ts";
import type { Stream, StreamStore } from "../../structures/stream/stream.ts";
import { NO_LIMIT, storeOf, streamOf, writeEntries, writeEntry } from "./access.ts";
import { GroupView } from "./group-view.ts";
import { elapsedMs } from "./pending.ts";

const KEY = 2;
const DEFAULT_FULL_COUNT = 10;

function requireStream(client: Client): Stream {
  const stream = streamOf(client, client.db.read(client.args, KEY, Type.Stream));
  if (stream === NULL) throw NO_SUCH_KEY;
  return stream;
}

function nameOf(store: StreamStore, holder: Group | Consumer): string {
  return store.trees.cells.name(holder);
}

function describeProgress(store: StreamStore, stream: Stream, group: Group): Record<string, Value> {
  const lastId = store.groups.lastId(group);
  const entriesRead = store.groups.entriesRead(group);
  return {
    "last-delivered-id": formatId(lastId),
    "entries-read": entriesRead === UNKNOWN_COUNT ? null : entriesRead,
    lag: lagOf(store.history(stream), lastId, entriesRead),
  };
}

function describePending(
  store: StreamStore,
  holder: Group | Consumer,
  limit: number,
  withOwners: boolean,
): Record<string, Value> {
  const { groups } = store;
  const count = groups.pendingCount(holder);
  const pending = Array.from({ length: Math.min(count, limit) }, (_, rank) => {
    const entry = groups.pendingAt(holder, rank);
    const owner = withOwners ? [nameOf(store, groups.owner(entry))] : [];
    return [formatId(groups.pendingId(entry)), ...owner, groups.deliveryMs(entry), groups.deliveryCount(entry)];
  });
  return { "pel-count": count, pending };
}

function describeGroupFully(store: StreamStore, stream: Stream, group: Group, limit: number): Value {
  const { groups } = store;
  return {
    name: nameOf(store, group),
    ...describeProgress(store, stream, group),
    ...describePending(store, group, limit, true),
    consumers: groups.consumers(group).map((consumer) => ({
      name: nameOf(store, consumer),
      "seen-time": groups.seenMs(consumer),
      "active-time": groups.activeMs(consumer),
      ...describePending(store, consumer, limit, false),
    })),
  };
}

/** How many items each list of FULL shows, or undefined without FULL. */
function parseFullLimit(args: Args): number | undefined {
  if (args.count === 3) return undefined;
  const hasCount = args.count === 6 && args.is(4, "count");
  if (!args.is(3, "full") || (args.count !== 4 && !hasCount)) throw subcommandSyntaxError(args);
  const count = hasCount ? args.integer(5) : DEFAULT_FULL_COUNT;
  return count < 0 ? DEFAULT_FULL_COUNT : count || NO_LIMIT;
}

function describeStream(client: Client): void {
  const { args, reply } = client;
  const store = storeOf(client);
  const stream = requireStream(client);
  const limit = parseFullLimit(args);
  const history = store.history(stream);
  const groups = store.groups.list(store.groupTree(stream));
  const fields = Object.entries({
    length: history.length,
    "radix-tree-keys": store.nodeCount(stream),
    "radix-tree-nodes": store.trees.nodeCount(store.nodeTree(stream)),
    "last-generated-id": formatId(history.lastId),
    "max-deleted-entry-id": formatId(history.maxDeletedId),
    "entries-added": history.entriesAdded,
    "recorded-first-entry-id": formatId(history.firstId),
  });
  reply.map(fields.length + (limit === undefined ? 3 : 2));
  for (const [name, value] of fields) reply.text(name).value(value);
  if (limit !== undefined) {
    reply.text("entries");
    writeEntries(client, store.cursor(stream), limit);
    reply.text("groups").value(groups.map((group) => describeGroupFully(store, stream, group, limit)));
    return;
  }
  reply.text("groups").integer(groups.length);
  for (const end of ["first", "last"] as const) {
    const cursor = store.edge(stream, end);
    reply.text(`${end}-entry`);
    if (cursor) writeEntry(client, cursor);
    else reply.nil();
  }
}

function describeGroups(client: Client): void {
  const store = storeOf(client);
  const stream = requireStream(client);
  const describe = (group: Group): Value => ({
    name: nameOf(store, group),
    consumers: store.groups.consumerCount(group),
    pending: store.groups.pendingCount(group),
    ...describeProgress(store, stream, group),
  });
  client.reply.value(store.groups.list(store.groupTree(stream)).map(describe));
}

function describeConsumers(client: Client): void {
  const { store, groups, group } = new GroupView(client, requireStream(client), KEY).requireGroup();
  const describe = (consumer: Consumer): Value => ({
    name: nameOf(store, consumer),
    pending: groups.pendingCount(consumer),
    idle: elapsedMs(client, groups.seenMs(consumer)),
    inactive: groups.activeMs(consumer) === NEVER_ACTIVE ? NEVER_ACTIVE : elapsedMs(client, groups.activeMs(consumer)),
  });
  client.reply.value(groups.consumers(group).map(describe));
}

const INSPECTING = { flags: READONLY, keys: key(KEY, RO | ACCESS) };

export const infoCommands = [
  command({ name: "xinfo", arity: -2, flags: 0, summary: "Describes streams, groups and consumers." }),
  command({
    name: "xinfo|stream",
    arity: -3,
    ...INSPECTING,
    syntax: "key [FULL [COUNT count]]",
    summary: "Describes a stream.",
    run: describeStream,
  }),
  command({
    name: "xinfo|groups",
    arity: 3,
    ...INSPECTING,
    syntax: "key",
    summary: "Describes a stream's groups.",
    run: describeGroups,
  }),
  command({
    name: "xinfo|consumers",
    arity: 4,
    ...INSPECTING,
    tips: NONDETERMINISTIC,
    syntax: "key group",
    summary: "Describes a group's consumers.",
    run: describeConsumers,
  }),
  helpCommand("xinfo"),
];
