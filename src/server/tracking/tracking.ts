import type { Database } from "../../keyspace/database.ts";
import { EventClass, type KeyObserver } from "../../keyspace/events.ts";
import { type Client, ClientFlag } from "../client.ts";
import { READONLY } from "../command.ts";
import { NOT_KEY } from "../key-spec.ts";
import type { Server } from "../server.ts";
import { Broadcasts } from "./broadcasts.ts";
import { ReadKeys } from "./read-keys.ts";
import { Tracker } from "./tracker.ts";

/** How many keys beyond `tracking-table-max-keys` are given up at a time. */
const SHED_KEYS = 1000;
const PREFIX_OVERHEAD_BYTES = 192;

/** Client-side caching: tells clients when keys that they may have cached change. Attached only while one asks. */
export class Tracking implements KeyObserver {
  readonly broadcasts = new Broadcasts();
  readonly #server: Server;
  readonly #trackers = new Map<number, Tracker>();
  readonly #readKeys = new ReadKeys();

  constructor(server: Server) {
    const { clients, config, hooks, info, memory } = server;
    this.#server = server;
    hooks.clientReset.listen((client) => this.turnOff(client));
    config.onChange(["tracking-table-max-keys"], () => this.#shedExcess());
    memory.add({ name: "tracking.table", bytes: () => this.#readKeys.memoryBytes });
    clients.report.addMemory((client) => {
      const tracker = this.of(client);
      return tracker ? tracker.prefixBytes + tracker.prefixes.size * PREFIX_OVERHEAD_BYTES : 0;
    });
    clients.report.add((client, fields) => {
      const tracker = this.of(client);
      if (!tracker) return;
      fields.redir = tracker.redirectId;
      fields.flags += (tracker.isRedirectBroken ? "R" : "") + (tracker.mode === "bcast" ? "B" : "");
    });
    info.add("Clients", () => ({ tracking_clients: this.#trackers.size }));
    info.add("Stats", () => ({
      tracking_total_keys: this.#readKeys.size,
      tracking_total_items: this.#readKeys.readerCount,
      tracking_total_prefixes: this.broadcasts.byPrefix.size,
    }));
  }

  of(client: Client): Tracker | undefined {
    return client.has(ClientFlag.Tracking) ? this.#trackers.get(client.id) : undefined;
  }

  turnOn(client: Client): Tracker {
    const tracker = this.of(client) ?? new Tracker(client);
    client.flags |= ClientFlag.Tracking;
    this.#trackers.set(client.id, tracker);
    this.#attach();
    return tracker;
  }

  turnOff(client: Client): void {
    const tracker = this.of(client);
    if (!tracker) return;
    client.flags &= ~ClientFlag.Tracking;
    this.broadcasts.remove(tracker);
    this.#trackers.delete(client.id);
    if (this.#trackers.size === 0) this.#readKeys.clear();
    this.#attach();
  }

  keyChanged(_: Database, key: string): void {
    const writer = this.#server.dispatcher.current;
    this.#broadcast(key, writer);
    this.#invalidate(key, writer);
  }

  /** A key that expires during a client's command is not that client's own write. */
  keyEvent(_: Database, key: string, eventClass: EventClass): void {
    if (eventClass === EventClass.Expired) this.#broadcast(key, undefined);
  }

  beforeFlush(): void {
    for (const tracker of this.#trackers.values()) tracker.invalidate(null);
    this.#readKeys.clear();
  }

  beforeSwap(): void {
    this.beforeFlush();
  }

  #attach(): void {
    const { hooks, keyspace } = this.#server;
    const isInUse = this.#trackers.size > 0;
    keyspace.observe(this, isInUse);
    hooks.commandRan.listen(this.#rememberReads, isInUse);
    hooks.afterCommand.listen(this.#afterCommand, isInUse);
    hooks.beforeReplies.listen(this.#sendBroadcasts, isInUse);
    hooks.tick.listen(this.#tick, isInUse);
  }

  /** A script's own keys do not count, only those that its commands read. */
  readonly #rememberReads = ({ caller, command, args }: Client): void => {
    if ((command.flags & READONLY) === 0 || command.group === "scripting" || !this.of(caller)?.remembersReads) return;
    command.visitKeys(args, (index, flags) => {
      if ((flags & NOT_KEY) === 0) this.#readKeys.add(args.text(index), caller.id);
    });
  };

  readonly #afterCommand = (client: Client): void => {
    const tracker = this.of(client);
    if (!tracker) return;
    if (!client.has(ClientFlag.Multi) && client.command.parent?.name !== "client") tracker.hasException = false;
    this.#shedExcess();
  };

  readonly #sendBroadcasts = (): void => {
    if (this.#server.isQuiet) this.broadcasts.send();
  };

  readonly #tick = (): void => {
    this.#shedExcess();
    this.#readKeys.releaseCursor();
  };

  #broadcast(key: string, writer: Client | undefined): void {
    if (this.broadcasts.noteChange(key, writer)) this.#server.clients.scheduleRound();
  }

  #invalidate(key: string, writer: Client | undefined): void {
    for (const id of this.#readKeys.take(key)) {
      const tracker = this.#trackers.get(id);
      if (!tracker || tracker.mode === "bcast" || (tracker.ignoresOwnWrites && tracker.client === writer)) continue;
      tracker.invalidate([key]);
    }
  }

  /** A key can be forgotten only by telling its readers that it changed. */
  #shedExcess(): void {
    const limit = this.#server.settings["tracking-table-max-keys"];
    for (let left = SHED_KEYS; left > 0 && limit > 0 && this.#readKeys.size > limit; left--) {
      this.#invalidate(this.#readKeys.oldest(), undefined);
    }
  }
}
