import { globMatches } from "../../bytes/glob.ts";
import { keySlot } from "../../bytes/key-slot.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { Writer } from "../../resp/writer.ts";
import { type Client, ClientFlag } from "../client.ts";
import { WHILE_SUBSCRIBED } from "../command.ts";
import { Stage, type Verdict } from "../guards.ts";
import { Hook } from "../hook.ts";
import type { Server } from "../server.ts";
import { addTo, removeFrom } from "../set-maps.ts";
import { Subscriptions } from "./subscriptions.ts";

export type SubscriptionKind = "channel" | "pattern" | "shard";
export type ChannelKind = "channel" | "shard";
/** Bytes, or a byte string. */
export type Message = Uint8Array | string;

const KINDS: readonly SubscriptionKind[] = ["channel", "pattern", "shard"];
/** What each kind puts before "subscribe", "unsubscribe" and "message". */
export const PREFIXES = { channel: "", pattern: "p", shard: "s" } as const;

/** Subscriptions, and the delivery of messages to this node's own clients. */
export class PubSub {
  readonly subscriptions = { channel: new Subscriptions(), pattern: new Subscriptions(), shard: new Subscriptions() };
  readonly subscribers = new Set<Client>();
  /** A client has sent PUBLISH or SPUBLISH. The message's bytes are reused afterwards. */
  readonly published = new Hook<[kind: ChannelKind, channel: string, message: Uint8Array]>();
  readonly #server: Server;
  readonly #shardChannelsBySlot = new Map<number, Set<string>>();
  /** A message is encoded once, for all its receivers. */
  readonly #encoded: Writer;

  constructor(server: Server) {
    this.#server = server;
    this.#encoded = new Writer(server.pool);
    const { channel, pattern, shard } = this.subscriptions;
    server.hooks.clientReset.listen((client) => {
      if (!this.subscribers.has(client)) return;
      for (const kind of KINDS)
        for (const name of this.subscriptions[kind].namesOf(client)) this.unsubscribe(client, kind, name);
    });
    server.clients.report.addMemory((client) =>
      client.has(ClientFlag.Subscriber)
        ? channel.memoryBytesOf(client) + pattern.memoryBytesOf(client) + shard.memoryBytesOf(client)
        : 0,
    );
    server.clients.report.add((client, fields) => {
      fields.sub = channel.countOf(client);
      fields.psub = pattern.countOf(client);
      fields.ssub = shard.countOf(client);
    });
  }

  subscribe(client: Client, kind: SubscriptionKind, name: string): void {
    this.subscriptions[kind].add(client, name);
    if (kind === "shard") addTo(this.#shardChannelsBySlot, slotOf(name), name);
    this.#noteSubscriber(client, true);
  }

  unsubscribe(client: Client, kind: SubscriptionKind, name: string): void {
    const subscriptions = this.subscriptions[kind];
    subscriptions.remove(client, name);
    if (kind === "shard" && !subscriptions.byName.has(name)) removeFrom(this.#shardChannelsBySlot, slotOf(name), name);
    const isStillSubscriber = KINDS.some((each) => this.subscriptions[each].countOf(client) > 0);
    this.#noteSubscriber(client, isStillSubscriber);
  }

  /** The number that confirmations carry. Channels and patterns are counted together. */
  countOf(client: Client, kind: SubscriptionKind): number {
    const { channel, pattern, shard } = this.subscriptions;
    return kind === "shard" ? shard.countOf(client) : channel.countOf(client) + pattern.countOf(client);
  }

  /** Returns the number of receivers. */
  deliver(kind: ChannelKind, channel: string, message: Message): number {
    let receivers = 0;
    const direct = this.subscriptions[kind].byName.get(channel);
    if (direct) receivers += this.#send(direct, [`${PREFIXES[kind]}message`, channel, message]);
    if (kind === "shard") return receivers;
    for (const [pattern, clients] of this.subscriptions.pattern.byName) {
      if (globMatches(pattern, channel)) receivers += this.#send(clients, ["pmessage", pattern, channel, message]);
    }
    return receivers;
  }

  /** Ends the subscriptions to a slot's shard channels, and tells their clients. */
  dropSlot(slot: number): void {
    for (const name of [...(this.#shardChannelsBySlot.get(slot) ?? [])]) {
      for (const client of [...(this.subscriptions.shard.byName.get(name) ?? [])]) {
        this.unsubscribe(client, "shard", name);
        client.pushes().push(3).text("sunsubscribe").text(name).integer(this.countOf(client, "shard"));
      }
    }
  }

  #send(clients: ReadonlySet<Client>, words: readonly Message[]): number {
    const receivers = clients.size;
    const encoded = this.#encoded;
    for (const word of words) encoded.value(word);
    for (const client of clients) client.pushes().push(words.length).raw(encoded.block, encoded.start, encoded.length);
    encoded.consume(encoded.length);
    return receivers;
  }

  #noteSubscriber(client: Client, isSubscriber: boolean): void {
    client.setFlag(ClientFlag.Subscriber, isSubscriber);
    if (isSubscriber) this.subscribers.add(client);
    else this.subscribers.delete(client);
    this.#server.guards.set(Stage.Subscribed, this.subscribers.size > 0 ? guardSubscriber : undefined);
  }
}

function slotOf(channel: string): number {
  return keySlot(Buffer.from(channel, "latin1"), 0, channel.length);
}

/** In RESP2 a reply could not be told from a message. */
function guardSubscriber(client: Client, flags: number): Verdict {
  if (!client.has(ClientFlag.Subscriber) || client.reply.protocol === 3 || (flags & WHILE_SUBSCRIBED) !== 0) return;
  return new ReplyError(
    `ERR Can't execute '${client.command.name}': ` +
      "only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context",
  );
}
