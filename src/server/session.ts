import { Block, copyBytes } from "../bytes/block.ts";
import { EMPTY_BLOCK, MAX_BLOCK_BYTES } from "../bytes/block-pool.ts";
import { type Connection, type ConnectionHandler, formatAddress } from "../platform/net.ts";
import { ParseProgress } from "../resp/request-parser.ts";
import type { WriterOwner } from "../resp/writer.ts";
import { Client, ClientFlag } from "./client.ts";
import { OutputGauge } from "./output-gauge.ts";
import type { Server } from "./server.ts";

const INPUT_PIECE_BYTES = 16 * 1024;
const UNCHECKED_REPLY_BYTES = 16 * 1024;
const UNAUTHENTICATED_QUERY_LIMIT_BYTES = 1024 * 1024;
const UNAUTHENTICATED_OUTPUT_LIMIT_BYTES = 1024 * 1024;

/** A client's connection: input that could not run yet, and replies that have not left yet. */
export class Session implements ConnectionHandler, WriterOwner {
  readonly client: Client;
  readonly connection: Connection;
  readonly progress = new ParseProgress();
  /** Holds no memory while there is no such input. */
  query: Block = EMPTY_BLOCK;
  queryStart = 0;
  queryEnd = 0;
  /** Input that has been parsed but is still held, as by MULTI. It counts towards the query limit. */
  heldBytes = 0;
  /** Is given the bytes of each request once it has run. A replica passes on its master's stream with this. */
  onRequestDone: ((block: Block, start: number, length: number) => void) | undefined = undefined;
  /** The request that made the client wait, kept for `onRequestDone`. */
  unfinishedRequest: Buffer | undefined = undefined;
  isFlushScheduled = false;
  #hasInputEnded = false;
  #isBackedUp = false;
  readonly #gauge = new OutputGauge();
  readonly #server: Server;

  constructor(server: Server, id: number, connection: Connection) {
    this.#server = server;
    this.connection = connection;
    this.client = new Client(server, id, this);
    connection.handler = this;
  }

  get address(): string {
    return formatAddress(this.connection.remote);
  }

  get isLocal(): boolean {
    return this.connection.kind === "unix" || /^(127\.|::1$)/.test(this.connection.remote.host);
  }

  get queryBytes(): number {
    return this.queryEnd - this.queryStart;
  }

  onData(bytes: Buffer, view: DataView, length: number): void {
    const { clients, pipeline, stats } = this.#server;
    stats.reads++;
    stats.inputBytes += length;
    if (this.client.has(ClientFlag.Closed | ClientFlag.CloseAfterReply)) return;
    if (clients.readBlock.bytes !== bytes) clients.readBlock = new Block(bytes, view);
    const input = clients.readBlock;
    const start = this.queryEnd === 0 ? 0 : this.#continueKept(input, length);
    if (start < length) {
      const consumed = pipeline.run(this, input, start, length);
      if (consumed < length) this.#keep(input, consumed, length - consumed);
    }
    if (this.queryEnd > 0 || this.heldBytes > 0) this.#enforceQueryLimit();
  }

  /**
   * Adds new input to what was kept, and returns how much it took. Only the rest of an unfinished argument is copied at
   * first: if that ends the request, those after it can run where they are. Otherwise the input is copied in pieces,
   * since what a client holds counts against `maxmemory`.
   */
  #continueKept(input: Block, length: number): number {
    let taken = 0;
    let wanted = this.progress.missingBytes || INPUT_PIECE_BYTES;
    while (taken < length && this.queryEnd > 0) {
      const piece = Math.min(wanted, length - taken);
      this.#keep(input, taken, piece);
      taken += piece;
      this.#enforceQueryLimit();
      this.runPending();
      wanted = Math.max(this.progress.missingBytes, INPUT_PIECE_BYTES);
    }
    return taken;
  }

  /** Runs the input that was kept, as far as it can be run now. */
  runPending(): void {
    this.reportFinishedRequest();
    if (this.queryEnd > 0) {
      this.queryStart = this.#server.pipeline.run(this, this.query, this.queryStart, this.queryEnd);
      if (this.queryStart === this.queryEnd) this.#releaseQuery();
      else if (this.queryBytes < this.query.bytes.length / 16) this.#moveQuery(this.queryBytes);
    }
    if (this.#hasInputEnded) this.onEnd();
  }

  /** Call as soon as a request that waited has run: until then a replica's data is ahead of its offset. */
  reportFinishedRequest(): void {
    const finished = this.client.wait === undefined ? this.unfinishedRequest : undefined;
    if (!finished) return;
    this.unfinishedRequest = undefined;
    this.onRequestDone?.(new Block(finished), 0, finished.length);
  }

  #releaseQuery(): void {
    this.#server.pool.give(this.query);
    this.query = EMPTY_BLOCK;
    this.queryStart = this.queryEnd = 0;
  }

  onDrain(): void {
    this.#server.clients.scheduleFlush(this);
  }

  /** What was sent is still answered, but a client that waits for data is taken to have left, and takes none. */
  onEnd(): void {
    this.#hasInputEnded = true;
    const { wait } = this.client;
    if (wait?.outlivesInput) return;
    if (wait) this.#server.blocking.cancel(this.client);
    this.closeAfterReply();
  }

  onClose(): void {
    this.#server.clients.close(this.client);
  }

  closeAfterReply(): void {
    this.client.flags |= ClientFlag.CloseAfterReply;
    this.#server.clients.scheduleFlush(this);
  }

  onOutput(): void {
    this.#server.clients.scheduleFlush(this);
  }

  /** Closes the client if this much output breaks its class's limit. */
  admitsOutput(bytes: number): boolean {
    const { client } = this;
    if (client.has(ClientFlag.Closed)) return false;
    this.#server.hooks.bufferGrew.emit(client);
    if (bytes <= MAX_BLOCK_BYTES && !this.#isOverLimit(bytes)) return true;
    this.closeForOutputLimit();
    return false;
  }

  closeForOutputLimit(): void {
    const { client } = this;
    const { clients, log, stats } = this.#server;
    log.warning(
      `Client ${clients.describe(client)} scheduled to be closed ASAP for overcoming of output buffer limits.`,
    );
    stats.outputLimitDisconnections++;
    clients.close(client);
  }

  /** Sends a long pipeline's replies so far, while they are still in the cache and before their buffer must grow. */
  flushEarly(): void {
    const { settings, dispatcher, hooks } = this.#server;
    const { hardBytes, softBytes } = settings["client-output-buffer-limit"].normal;
    // A limit applies to the pipeline's replies as a whole.
    const isLimited = hardBytes > 0 || softBytes > 0 || settings["maxmemory-clients"] !== 0;
    if (isLimited || this.#isBackedUp || dispatcher.isRunning) return;
    dispatcher.endBatch();
    hooks.beforeReplies.emit();
    this.flush();
    dispatcher.beginBatch();
  }

  flush(): void {
    const { client } = this;
    const { reply } = client;
    // The last part of a long reply may have crossed the limit without making the buffer grow.
    if (reply.length > UNCHECKED_REPLY_BYTES) this.admitsOutput(reply.length);
    if (reply.length > 0 && !client.has(ClientFlag.Closed)) {
      const written = this.connection.write(reply.block.bytes, reply.start, reply.end);
      const stats = this.#server.stats;
      stats.writes++;
      stats.outputBytes += written;
      reply.consume(written);
      this.#isBackedUp = reply.length > 0;
      if (reply.length > 0) {
        if (written > 0) client.lastActiveMs = this.#server.platform.clock.nowMs();
        this.admitsOutput(reply.length);
        return;
      }
    } else if (reply.length === 0) {
      reply.consume(0);
    }
    this.#gauge.reset();
    if (client.has(ClientFlag.CloseAfterReply)) this.#server.clients.close(client);
  }

  #isOverLimit(bytes: number): boolean {
    const { client } = this;
    if (client.has(ClientFlag.Unauthenticated) && bytes > UNAUTHENTICATED_OUTPUT_LIMIT_BYTES) return true;
    const kind = client.has(ClientFlag.Replica) ? "slave" : client.has(ClientFlag.Subscriber) ? "pubsub" : "normal";
    const { settings, platform } = this.#server;
    return this.#gauge.isOver(settings["client-output-buffer-limit"][kind], bytes, platform.clock);
  }

  #keep(input: Block, start: number, length: number): void {
    if (this.queryBytes + length > MAX_BLOCK_BYTES) this.#closeForQueryLimit();
    if (this.client.has(ClientFlag.Closed)) return;
    if (length > this.query.bytes.length - this.queryEnd) this.#moveQuery(this.queryBytes + length);
    copyBytes(input, start, this.query, this.queryEnd, length);
    this.queryEnd += length;
    this.#server.hooks.bufferGrew.emit(this.client);
  }

  #moveQuery(capacity: number): void {
    const { pool } = this.#server;
    const length = this.queryBytes;
    const old = this.query;
    // Half as much again, so that a buffer that is nearly full is not moved on every read.
    this.query = pool.take(Math.min(Math.max(capacity, length + (length >> 1)), MAX_BLOCK_BYTES));
    copyBytes(old, this.queryStart, this.query, 0, length);
    pool.give(old);
    this.queryStart = 0;
    this.queryEnd = length;
  }

  #enforceQueryLimit(): void {
    if (this.client.has(ClientFlag.Closed)) return;
    const limit = this.client.has(ClientFlag.Unauthenticated)
      ? UNAUTHENTICATED_QUERY_LIMIT_BYTES
      : this.#server.settings["client-query-buffer-limit"];
    if (this.queryBytes + this.heldBytes > limit && !this.client.has(ClientFlag.Master)) this.#closeForQueryLimit();
  }

  #closeForQueryLimit(): void {
    const { clients, log, stats } = this.#server;
    log.warning(`Closing client that reached max query buffer length: ${clients.describe(this.client)}`);
    stats.queryLimitDisconnections++;
    clients.close(this.client);
  }
}
