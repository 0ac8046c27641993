import type { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { type Client, ClientFlag } from "./client.ts";
import {
  ALLOW_BUSY,
  type Command,
  type CommandSpec,
  type Continuation,
  DENY_OOM,
  FAST,
  LOADING,
  MAY_REPLICATE,
  NO_ASYNC_LOADING,
  NO_SCRIPT,
  NOT_QUEUED,
  SKIP_SLOWLOG,
  STALE,
  WRITE,
} from "./command.ts";
import { HANDLED, Stage, type Verdict } from "./guards.ts";
import { keyRange, RO } from "./key-spec.ts";
import type { Server } from "./server.ts";
import { Watches } from "./watches.ts";

export interface QueuedCommand {
  readonly command: Command;
  readonly args: Args;
}

export interface Transaction {
  readonly queue: QueuedCommand[];
  /** The flags that EXEC is judged by. */
  flags: number;
  hasFailed: boolean;
}

const CONTROL = NO_SCRIPT | LOADING | STALE | FAST | ALLOW_BUSY;
const EXEC_FLAGS = NO_SCRIPT | LOADING | STALE | SKIP_SLOWLOG | NOT_QUEUED;
/** EXEC has one of the first kind if any queued command has it, and one of the second only if all do. */
const RESTRICTIONS = WRITE | DENY_OOM | MAY_REPLICATE | NO_ASYNC_LOADING;
const PERMISSIONS = LOADING | STALE;
/** About what a queued command and each of its arguments cost, beyond their bytes. */
const COMMAND_OVERHEAD_BYTES = 256;
const ARGUMENT_OVERHEAD_BYTES = 16;
/** About what a watched key costs. */
const WATCH_BYTES = 256;

/** MULTI, EXEC, DISCARD and WATCH. */
export class Transactions {
  readonly watches: Watches;
  readonly #server: Server;
  readonly #open = new Map<Client, Transaction>();

  constructor(server: Server) {
    this.#server = server;
    this.watches = new Watches(server.keyspace);
    server.hooks.clientReset.listen((client) => this.discard(client));
    server.clients.report.addMemory((client) => (this.watches.byClient.get(client)?.length ?? 0) * WATCH_BYTES);
    server.clients.report.add((client, fields) => {
      fields.multi = this.#open.get(client)?.queue.length ?? -1;
      fields.watch = this.watches.byClient.get(client)?.length ?? 0;
      if (this.watches.spoiled.has(client)) fields.flags += "d";
    });
  }

  of(client: Client): Transaction | undefined {
    return this.#open.get(client);
  }

  discard(client: Client): void {
    this.watches.forget(client);
    if (!this.#open.delete(client)) return;
    client.flags &= ~ClientFlag.Multi;
    if (client.session) client.session.heldBytes = 0;
    if (this.#open.size === 0) this.#server.guards.set(Stage.Queue, undefined);
  }

  /** Answers a command that may not run. That dooms an open transaction, and ends it if the command was EXEC. */
  reject(client: Client, { message }: ReplyError): void {
    const transaction = this.#open.get(client);
    if (transaction) transaction.hasFailed = true;
    client.command.rejectedCalls++;
    if (client.command.name !== "exec") {
      client.fail(message);
      return;
    }
    this.discard(client);
    // A redirection must reach a cluster client as it is.
    const isRouting = /^(MOVED|ASK|CROSSSLOT|TRYAGAIN|CLUSTERDOWN) /.test(message);
    client.fail(isRouting ? message : `EXECABORT Transaction discarded because of: ${message.replace(/^ERR /, "")}`);
  }

  commands(): CommandSpec[] {
    return [
      {
        name: "multi",
        arity: 1,
        flags: CONTROL | NOT_QUEUED,
        summary: "Starts queueing commands for a transaction.",
        run: (client) => {
          if (client.has(ClientFlag.Multi)) throw new ReplyError("ERR MULTI calls can not be nested");
          client.flags |= ClientFlag.Multi;
          this.#open.set(client, { queue: [], flags: EXEC_FLAGS, hasFailed: false });
          this.#server.guards.set(Stage.Queue, this.#enqueue);
          client.reply.ok();
        },
      },
      {
        name: "exec",
        arity: 1,
        flags: EXEC_FLAGS,
        flagsOfCall: (client) => this.#open.get(client)?.flags ?? EXEC_FLAGS,
        summary: "Runs the queued commands as one.",
        run: (client) => this.#exec(client),
      },
      {
        name: "discard",
        arity: 1,
        flags: CONTROL | NOT_QUEUED,
        summary: "Drops the queued commands.",
        run: (client) => {
          if (!client.has(ClientFlag.Multi)) throw new ReplyError("ERR DISCARD without MULTI");
          this.discard(client);
          client.reply.ok();
        },
      },
      {
        name: "watch",
        arity: -2,
        flags: CONTROL | NOT_QUEUED,
        keys: keyRange(1, -1, RO),
        syntax: "key [key ...]",
        summary: "Makes the next EXEC fail if one of the keys changes first.",
        run: (client) => {
          if (client.has(ClientFlag.Multi)) throw new ReplyError("ERR WATCH inside MULTI is not allowed");
          for (const key of client.args.texts(1)) this.watches.watch(client, key);
          client.reply.ok();
        },
      },
      {
        name: "unwatch",
        arity: 1,
        flags: CONTROL,
        summary: "Forgets the watched keys.",
        run: (client) => {
          this.watches.forget(client);
          client.reply.ok();
        },
      },
    ];
  }

  readonly #enqueue = (client: Client, flags: number): Verdict => {
    if (!client.has(ClientFlag.Multi) || (flags & NOT_QUEUED) !== 0) return undefined;
    const { args, command, session } = client;
    const transaction = this.#open.get(client) as Transaction;
    if (!transaction.hasFailed) {
      transaction.queue.push({ command, args: args.copy() });
      transaction.flags = (transaction.flags | (flags & RESTRICTIONS)) & (flags | ~PERMISSIONS);
      if (session)
        session.heldBytes += args.totalLength() + args.count * ARGUMENT_OVERHEAD_BYTES + COMMAND_OVERHEAD_BYTES;
    }
    client.reply.rawText("+QUEUED\r\n");
    return HANDLED;
  };

  *#exec(client: Client): Continuation {
    const { dispatcher, guards } = this.#server;
    const transaction = this.#open.get(client);
    if (!transaction) throw new ReplyError("ERR EXEC without MULTI");
    const isSpoiled = this.watches.isSpoiled(client);
    this.watches.forget(client);
    if (transaction.hasFailed || isSpoiled) {
      this.discard(client);
      if (transaction.hasFailed) throw new ReplyError("EXECABORT Transaction discarded because of previous errors.");
      client.reply.nilArray();
      return;
    }
    const { args, command } = client;
    const wasDenied = client.has(ClientFlag.DenyBlocking);
    client.flags |= ClientFlag.DenyBlocking;
    client.reply.array(transaction.queue.length);
    for (const queued of transaction.queue) {
      client.command = queued.command;
      client.args = queued.args;
      // The user's rights may have changed since the command was queued.
      const refusal = guards.at(Stage.Acl)?.(client, queued.command.flags);
      if (refusal instanceof ReplyError) {
        const cause = refusal.message.replace(/^NOPERM /, "");
        client.fail(
          `NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. ${cause}`,
        );
        client.failures--;
        continue;
      }
      const continuation = dispatcher.call(client);
      if (continuation) yield* continuation;
    }
    client.args = args;
    client.command = command;
    client.hasOwnEffects = true;
    client.setFlag(ClientFlag.DenyBlocking, wasDenied);
    this.discard(client);
  }
}
