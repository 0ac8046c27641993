import type { Block } from "../../bytes/block.ts";
import type { Connection } from "../../platform/net.ts";
import { Writer } from "../../resp/writer.ts";
import { ClientFlag } from "../../server/client.ts";
import type { Session } from "../../server/session.ts";
import type { Backlog } from "../backlog.ts";
import type { Context } from "../context.ts";

/** Runs the master's commands, and adds the bytes of each to this node's own stream once it has been applied. */
export class CommandStream {
  readonly session: Session;
  readonly #context: Context;
  readonly #backlog: Backlog;
  /** A transaction counts only once it has run, so that a link that is cut inside one resumes at its MULTI. */
  readonly #transaction: Writer;
  #reportedAofOffset = -1;

  /** The connection keeps its handler, which passes the input on to `session`. */
  constructor(context: Context, connection: Connection) {
    const { server, history } = context;
    const { handler } = connection;
    this.#context = context;
    this.#backlog = history.keep();
    this.#transaction = new Writer(server.pool);
    this.session = server.clients.adopt(connection, ClientFlag.Master | ClientFlag.Silent | ClientFlag.DenyBlocking);
    this.session.client.db = server.keyspace.databases[history.dbId] ?? this.session.client.db;
    this.session.onRequestDone = (block, start, length) => this.#relay(block, start, length);
    connection.handler = handler;
  }

  /** Counts what has arrived but is not applied yet. */
  get receivedOffset(): number {
    const { queryBytes, unfinishedRequest } = this.session;
    return this.#backlog.end + this.#transaction.length + (unfinishedRequest?.length ?? 0) + queryBytes;
  }

  acknowledge(): void {
    const { aof } = this.#context.persistence;
    this.#reportedAofOffset = aof.syncedOffset;
    const synced = aof.isEnabled && aof.syncedOffset >= 0 ? ["FACK", aof.syncedOffset] : [];
    this.session.client.pushes().words(["REPLCONF", "ACK", this.#backlog.end, ...synced]);
  }

  /** A client of the master may be in WAITAOF. */
  reportSync(): void {
    if (this.#context.persistence.aof.syncedOffset > this.#reportedAofOffset) this.acknowledge();
  }

  #relay(block: Block, start: number, length: number): void {
    const { client } = this.session;
    const transaction = this.#transaction;
    if (client.has(ClientFlag.Multi)) {
      transaction.raw(block, start, length);
      return;
    }
    if (transaction.length > 0) {
      this.#backlog.append(transaction.block, transaction.start, transaction.length);
      transaction.consume(transaction.length);
    }
    this.#backlog.append(block, start, length);
    this.#context.history.dbId = client.db.id;
    client.server.clients.scheduleRound();
  }
}
