import type { Database } from "../keyspace/database.ts";
import type { Args } from "../resp/args.ts";
import { Writer } from "../resp/writer.ts";
import type { Wait } from "./blocking.ts";
import type { Command } from "./command.ts";
import { TO_ALL } from "./propagation.ts";
import type { Server } from "./server.ts";
import type { Session } from "./session.ts";

export const ClientFlag = {
  Unauthenticated: 1 << 0,
  /** It reads no more, and closes once its replies are out. */
  CloseAfterReply: 1 << 1,
  /** It is closed, or will be as soon as that is safe. */
  Closed: 1 << 2,
  Multi: 1 << 3,
  /** A command that would block answers as if it had timed out: in EXEC and scripts. */
  DenyBlocking: 1 << 4,
  /** It has at least one subscription. */
  Subscriber: 1 << 5,
  Monitor: 1 << 6,
  /** The link from this node's master. */
  Master: 1 << 7,
  Replica: 1 << 8,
  /** It replays the AOF. */
  Loader: 1 << 9,
  Script: 1 << 10,
  /** Replies to its commands are thrown away. */
  Silent: 1 << 11,
  /** The same, for the next command only. */
  SkipNextReply: 1 << 12,
  NoTouch: 1 << 13,
  NoEvict: 1 << 14,
  Asking: 1 << 15,
  ReadOnly: 1 << 16,
  Tracking: 1 << 17,
  /** The reply of the command that is running will be thrown away. */
  Muted: 1 << 24,
} as const;

/** Commands that were accepted once already. Guards let them through, and no key has expired for them. */
export const MUST_OBEY = ClientFlag.Master | ClientFlag.Loader;

/**
 * Whoever runs commands: a connection, a script or the AOF loader. A handler receives it, and usually takes `db`,
 * `args` and `reply` from it. State that one feature alone needs lives in that feature, keyed by the client.
 */
export class Client {
  readonly id: number;
  readonly server: Server;
  /** Undefined for a client that has no connection. */
  readonly session: Session | undefined;
  /** Itself, so that a handler can take it along with the other fields. */
  readonly client: Client = this;
  readonly reply: Writer;
  db: Database;
  /** The running or waiting command. At other times `command` is the latest one, and `args` means nothing. */
  args: Args;
  command: Command;
  flags = 0;
  /** Set while it is blocked. */
  wait: Wait | undefined = undefined;
  /** For a script's client, the client that runs the script: its user, tracking and READONLY apply. Otherwise itself. */
  caller: Client = this;
  /** Where its writes go. Only scripts change this. */
  targets = TO_ALL;
  /** The running command has named its effects, so it is not passed on as it came. */
  hasOwnEffects = false;
  /** Error replies that no command has been charged with yet. */
  failures = 0;
  /** The replication offset after its latest write, for WAIT. */
  writeOffset = 0;
  /** Pushes that wait for the running command's reply to be complete. */
  heldPushes: Writer | undefined = undefined;
  name = "";
  libraryName = "";
  libraryVersion = "";
  readonly createdMs: number;
  lastActiveMs: number;

  constructor(server: Server, id: number, session?: Session) {
    this.id = id;
    this.server = server;
    this.session = session;
    this.reply = new Writer(server.pool, session);
    this.db = server.keyspace.databases[0];
    this.args = server.dispatcher.noArgs;
    this.command = server.dispatcher.noCommand;
    this.createdMs = this.lastActiveMs = server.platform.clock.nowMs();
  }

  has(flags: number): boolean {
    return (this.flags & flags) !== 0;
  }

  setFlag(flags: number, isSet: boolean): void {
    this.flags = isSet ? this.flags | flags : this.flags & ~flags;
  }

  /** Where to write a push, so that it neither lands inside a reply nor is thrown away with one. */
  pushes(): Writer {
    const { dispatcher, pool } = this.server;
    const isReplying = this === dispatcher.current || this === dispatcher.suspended || this.has(ClientFlag.Muted);
    if (!isReplying && this.heldPushes === undefined) return this.reply;
    this.heldPushes ??= new Writer(pool, this.session);
    this.heldPushes.protocol = this.reply.protocol;
    return this.heldPushes;
  }

  releasePushes(): void {
    const held = this.heldPushes;
    if (held === undefined || this === this.server.dispatcher.suspended) return;
    this.heldPushes = undefined;
    this.reply.raw(held.block, held.start, held.length);
    held.consume(held.length);
  }

  /** Replies with an error and counts it. Handlers usually throw a ReplyError instead. */
  fail(message: string): void {
    this.server.stats.countError(message);
    this.failures++;
    this.reply.error(message);
    if (this.has(MUST_OBEY)) this.server.hooks.obeyedCommandFailed.emit(this, message);
  }

  /**
   * Names the deterministic form in which the running command reaches the AOF and replicas, in place of the command
   * itself. Write exactly `words` bulk strings. Undefined when nobody listens, so the encoding costs nothing then:
   *
   *     client.effect(3)?.text("PEXPIREAT").arg(args, 1).bulkInteger(whenMs);
   */
  effect(words: number, targets = TO_ALL): Writer | undefined {
    this.hasOwnEffects = true;
    return this.server.propagation.begin(this.db.id, targets & this.targets)?.array(words);
  }

  /** Passes the running command on even though it changed nothing here. */
  passOnAsSent(targets = TO_ALL): void {
    this.hasOwnEffects = true;
    this.server.propagation.begin(this.db.id, targets & this.targets)?.command(this.args);
  }
}
