import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Writer } from "../../resp/writer.ts";
import type { Client } from "../../server/client.ts";
import { NULL } from "../../structures/handle.ts";
import type { Consumer, Group, Name, Pending, StreamGroups } from "../../structures/stream/groups.ts";
import type { Stream, StreamStore } from "../../structures/stream/stream.ts";
import { reportBookkeeping, storeOf } from "./access.ts";
import { writeIdText } from "./ids.ts";

export function nameAt(args: Args, index: number): Name {
  return { block: args.block, start: args.start(index), length: args.length(index) };
}

export function writeName(writer: Writer, { block, start, length }: Name): Writer {
  return writer.bulk(block, start, length);
}

/** The group that a command names, and the forms in which changes to it reach the AOF and replicas. */
export class GroupView {
  readonly store: StreamStore;
  readonly groups: StreamGroups;
  readonly stream: Stream;
  /** NULL if the stream or the group is missing. */
  readonly group: Group;
  readonly #client: Client;
  readonly #keyIndex: number;
  readonly #groupIndex: number;

  constructor(client: Client, stream: Stream, keyIndex: number, groupIndex = keyIndex + 1) {
    this.store = storeOf(client);
    this.groups = this.store.groups;
    this.stream = stream;
    this.group =
      stream === NULL ? NULL : this.groups.find(this.store.groupTree(stream), nameAt(client.args, groupIndex));
    this.#client = client;
    this.#keyIndex = keyIndex;
    this.#groupIndex = groupIndex;
  }

  /** For commands to which a missing key is a missing group. */
  requireKeyAndGroup(context = ""): this {
    if (this.group !== NULL) return this;
    const { args } = this.#client;
    const names = `key '${args.text(this.#keyIndex)}' or consumer group '${args.text(this.#groupIndex)}'`;
    throw new ReplyError(`NOGROUP No such ${names}${context}`);
  }

  requireGroup(): this {
    if (this.group !== NULL) return this;
    const { args } = this.#client;
    const names = `group '${args.text(this.#groupIndex)}' for key name '${args.text(this.#keyIndex)}'`;
    throw new ReplyError(`NOGROUP No such consumer ${names}`);
  }

  findConsumer(index: number): Consumer {
    return this.groups.findConsumer(this.group, nameAt(this.#client.args, index));
  }

  createConsumer(index: number): Consumer {
    const { db, args } = this.#client;
    const consumer = this.groups.addConsumer(this.group, nameAt(args, index), db.keyspace.nowMs);
    reportBookkeeping(this.#client, this.#keyIndex, "xgroup-createconsumer");
    return consumer;
  }

  /**
   * Runs `work` for the consumer named at `index`, which is created if it is new. The command itself is not passed on,
   * so `work` names its effects.
   */
  actAs(index: number, work: (consumer: Consumer) => void): void {
    const client = this.#client;
    const existing = this.findConsumer(index);
    const consumer = existing === NULL ? this.createConsumer(index) : existing;
    client.hasOwnEffects = true;
    this.groups.setSeenMs(consumer, client.db.keyspace.nowMs);
    work(consumer);
    // Otherwise a claim has created it on the other side.
    if (existing === NULL && this.groups.pendingCount(consumer) === 0) {
      this.#naming(client.effect(5)?.text("XGROUP").text("CREATECONSUMER"))?.arg(client.args, index);
    }
  }

  /** As a claim that recreates the pending entry exactly, or drops it if its entry is gone. */
  passOnPending(pending: Pending, consumer: Consumer): void {
    const { groups } = this;
    const client = this.#client;
    const effect = this.#naming(client.effect(14)?.text("XCLAIM"));
    if (!effect) return;
    writeName(effect, groups.name(consumer)).text("0");
    writeIdText(client, groups.pendingId(pending), effect).text("TIME").bulkInteger(groups.deliveryMs(pending));
    effect.text("RETRYCOUNT").bulkInteger(groups.deliveryCount(pending)).text("FORCE").text("JUSTID").text("LASTID");
    writeIdText(client, groups.lastId(this.group), effect);
  }

  passOnProgress(): void {
    const { groups, group } = this;
    const effect = this.#naming(this.#client.effect(7)?.text("XGROUP").text("SETID"));
    if (!effect) return;
    writeIdText(this.#client, groups.lastId(group), effect).text("ENTRIESREAD").bulkInteger(groups.entriesRead(group));
  }

  #naming(effect: Writer | undefined): Writer | undefined {
    const { args } = this.#client;
    return effect?.arg(args, this.#keyIndex).arg(args, this.#groupIndex);
  }
}
