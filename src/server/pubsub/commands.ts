import { globMatches } from "../../bytes/glob.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { type Client, ClientFlag } from "../client.ts";
import {
  type CommandSpec,
  command,
  FAST,
  LOADING,
  MAY_REPLICATE,
  NO_SCRIPT,
  PUBSUB,
  STALE,
  WHILE_SUBSCRIBED,
} from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { key, keyRange, NOT_KEY } from "../key-spec.ts";
import { TO_REPLICAS } from "../propagation.ts";
import { subcommandSyntaxError } from "../refusals.ts";
import type { Server } from "../server.ts";
import { installNotifications } from "./notifications.ts";
import { type ChannelKind, PREFIXES, type SubscriptionKind } from "./pubsub.ts";

const FLAGS = PUBSUB | LOADING | STALE;
const NOUNS = { channel: "channel", pattern: "pattern", shard: "shardchannel" } as const;
const PLURALS = { channel: "channels", pattern: "the channels that match patterns", shard: "shard channels" } as const;

/** A confirmation is the command's reply, yet it is a push, and so passes CLIENT REPLY OFF. */
function confirm(client: Client, kind: SubscriptionKind, name: string | null): void {
  const writer = client.has(ClientFlag.Muted) ? client.pushes() : client.reply;
  writer.push(3).text(client.command.name).value(name).integer(client.server.pubsub.countOf(client, kind));
}

function subscriptionCommands(kind: SubscriptionKind): CommandSpec[] {
  const noun = NOUNS[kind];
  const shared = {
    flags: FLAGS | NO_SCRIPT | WHILE_SUBSCRIBED,
    keys: kind === "shard" ? [keyRange(1, -1, NOT_KEY)] : [],
  };
  return [
    command({
      ...shared,
      name: `${PREFIXES[kind]}subscribe`,
      arity: -2,
      syntax: `${noun} [${noun} ...]`,
      summary: `Listens for messages on ${PLURALS[kind]}.`,
      run({ client, args, server }) {
        if (kind === "shard" && client.has(ClientFlag.DenyBlocking))
          throw new ReplyError("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
        for (const name of args.texts(1)) {
          server.pubsub.subscribe(client, kind, name);
          confirm(client, kind, name);
        }
      },
    }),
    command({
      ...shared,
      name: `${PREFIXES[kind]}unsubscribe`,
      arity: -1,
      syntax: `[${noun} [${noun} ...]]`,
      summary: `Stops listening on ${PLURALS[kind]}: those named, or all.`,
      run({ client, args, server: { pubsub } }) {
        const names = args.count > 1 ? args.texts(1) : pubsub.subscriptions[kind].namesOf(client);
        if (names.length === 0) confirm(client, kind, null);
        for (const name of names) {
          pubsub.unsubscribe(client, kind, name);
          confirm(client, kind, name);
        }
      },
    }),
  ];
}

function publish(client: Client, kind: ChannelKind): void {
  const { args, reply, server } = client;
  const channel = args.text(1);
  const message = args.bytes(2);
  reply.integer(server.pubsub.deliver(kind, channel, message));
  server.pubsub.published.emit(kind, channel, message);
  // In a cluster the bus carries it to the replicas.
  if (server.mode !== "cluster") client.passOnAsSent(TO_REPLICAS);
}

function channelCommands(kind: ChannelKind): CommandSpec[] {
  const noun = NOUNS[kind];
  const infix = kind === "shard" ? "shard" : "";
  return [
    command({
      name: `${PREFIXES[kind]}publish`,
      arity: 3,
      flags: FLAGS | FAST | MAY_REPLICATE,
      keys: kind === "shard" ? [key(1, NOT_KEY)] : [],
      syntax: `${noun} message`,
      summary: `Sends a message to the subscribers of a ${kind === "shard" ? "shard channel" : "channel"}.`,
      run: (client) => publish(client, kind),
    }),
    command({
      name: `pubsub|${infix}channels`,
      arity: -2,
      flags: FLAGS,
      syntax: "[pattern]",
      summary: `The ${PLURALS[kind]} that have subscribers.`,
      run({ args, server, reply }) {
        if (args.count > 3) throw subcommandSyntaxError(args);
        const pattern = args.count === 3 ? args.text(2) : "*";
        reply.words([...server.pubsub.subscriptions[kind].byName.keys()].filter((name) => globMatches(pattern, name)));
      },
    }),
    command({
      name: `pubsub|${infix}numsub`,
      arity: -2,
      flags: FLAGS,
      syntax: `[${noun} [${noun} ...]]`,
      summary: `How many subscribers each of these ${PLURALS[kind]} has.`,
      run({ args, server, reply }) {
        const { byName } = server.pubsub.subscriptions[kind];
        reply.value(args.texts(2).flatMap((name) => [name, byName.get(name)?.size ?? 0]));
      },
    }),
  ];
}

const patternCountCommand = command({
  name: "pubsub|numpat",
  arity: 2,
  flags: FLAGS,
  summary: "How many different patterns have subscribers.",
  run: ({ server, reply }) => void reply.integer(server.pubsub.subscriptions.pattern.byName.size),
});

/** A sentinel gets only the commands that subscribe to channels and patterns, and declares its own PUBLISH. */
export function installPubSub(server: Server): void {
  const { commands, info, pubsub } = server;
  const { channel, pattern, shard } = pubsub.subscriptions;
  info.add("Clients", () => ({ pubsub_clients: pubsub.subscribers.size }));
  info.add("Stats", () => ({
    pubsub_channels: channel.byName.size,
    pubsub_patterns: pattern.byName.size,
    pubsubshard_channels: shard.byName.size,
  }));
  commands.add("pubsub", [...subscriptionCommands("channel"), ...subscriptionCommands("pattern")]);
  if (server.mode === "sentinel") return;
  commands.add("pubsub", [
    ...subscriptionCommands("shard"),
    command({ name: "pubsub", arity: -2, flags: 0, summary: "Inspects subscriptions." }),
    ...channelCommands("channel"),
    patternCountCommand,
    ...channelCommands("shard"),
    helpCommand("pubsub"),
  ]);
  installNotifications(server);
}
