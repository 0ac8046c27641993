import type { File } from "../../platform/disk.ts";
import { type Address, type Connection, formatAddress } from "../../platform/net.ts";
import { SendQueue } from "../../platform/send-queue.ts";
import type { Client } from "../../server/client.ts";
import { OutputGauge } from "../../server/output-gauge.ts";
import type { Session } from "../../server/session.ts";
import type { Backlog } from "../backlog.ts";
import type { Context } from "../context.ts";

const FILE_PIECE_BYTES = 256 * 1024;
/** So that one fast replica does not keep the clients waiting. */
const FILE_PIECES_PER_ROUND = 4;

/** What a client has said with REPLCONF before it asks to sync. */
export class Introduction {
  host = "";
  port = 0;
  /** It takes a snapshot that ends in a mark. */
  takesEndMark = false;
  /** It takes a new id after +CONTINUE. */
  takesNewId = false;
  wantsStream = true;
  wantsKeys = true;
  wantsFunctions = true;

  get isFiltered(): boolean {
    return !this.wantsKeys || !this.wantsFunctions;
  }
}

export type ReplicaState =
  /** For a snapshot to start. It has no position yet. */
  | "waiting"
  /** Its snapshot is being written to disk. */
  | "saving"
  /** It is being sent that file. */
  | "sending"
  /** It is being sent a snapshot as that is made. */
  | "piping"
  /** It has the end mark, and gets the stream once it acknowledges. Otherwise it could not find the mark. */
  | "loading"
  | "streaming"
  | "gone";

/** One replica as its master sees it. Its session reads its acknowledgements; all that it is sent goes through here. */
export class Replica {
  readonly client: Client;
  readonly introduction: Introduction;
  /** It came with PSYNC. With SYNC it neither learns offsets nor reports them. */
  readonly acknowledges: boolean;
  readonly arrivedMs: number;
  readonly gauge = new OutputGauge();
  state: ReplicaState = "waiting";
  /** The next byte of the stream that it needs. */
  position = Number.POSITIVE_INFINITY;
  /** What it has applied, and synced to its AOF: -1 until it says. */
  ackOffset = -1;
  aofOffset = -1;
  /** It has not drawn level since its full sync began. */
  isCatchingUp = false;
  /** When it last had nothing queued, or took some of it. */
  lastProgressMs: number;
  readonly #context: Context;
  readonly #connection: Connection;
  readonly #queue: SendQueue;
  #file: { readonly handle: File; readonly piece: Buffer; leftBytes: number } | undefined;

  constructor(context: Context, session: Session, introduction: Introduction, acknowledges: boolean) {
    this.#context = context;
    this.#connection = session.connection;
    this.#queue = new SendQueue(session.connection);
    this.client = session.client;
    this.introduction = introduction;
    this.acknowledges = acknowledges;
    this.arrivedMs = this.lastProgressMs = context.server.platform.clock.monotonicMs();
  }

  /** Where it listens. */
  get address(): Address {
    return { host: this.introduction.host || this.#connection.remote.host, port: this.introduction.port };
  }

  get name(): string {
    const { host, port } = this.address;
    return port === 0 ? `${host}:<unknown-replica-port>` : formatAddress({ host, port });
  }

  get isOnline(): boolean {
    return this.state === "loading" || this.state === "streaming";
  }

  get isBackedUp(): boolean {
    return this.#queue.queuedBytes > 0;
  }

  get unsentBytes(): number {
    return Math.max(this.#context.history.offset - this.position, 0);
  }

  /** Any input counts, as a replica that is loading sends newlines. */
  get silentSeconds(): number {
    return Math.max(Math.floor((this.#context.server.platform.clock.nowMs() - this.client.lastActiveMs) / 1000), 0);
  }

  /** Goes before the stream. The bytes must not change while it `isBackedUp`. */
  send(bytes: Uint8Array | string): void {
    if (!this.isBackedUp) this.#noteProgress();
    this.#queue.send(typeof bytes === "string" ? Buffer.from(bytes, "latin1") : bytes);
    this.#count(bytes.length);
  }

  /** Takes over the file. */
  sendFile(handle: File): void {
    this.#file = { handle, piece: Buffer.allocUnsafeSlow(FILE_PIECE_BYTES), leftBytes: handle.size() };
    this.state = "sending";
    this.send(`$${this.#file.leftBytes}\r\n`);
    this.#context.server.clients.scheduleRound();
  }

  goOnline(state: "loading" | "streaming"): void {
    const { clients, platform } = this.#context.server;
    this.state = state;
    this.client.lastActiveMs = platform.clock.nowMs();
    clients.scheduleRound();
  }

  /** Writes what the connection takes now. Throws if the snapshot's file cannot be read. */
  flush(backlog: Backlog): void {
    if (this.isBackedUp) {
      const queuedBytes = this.#queue.queuedBytes;
      this.#queue.flush();
      if (this.#queue.queuedBytes < queuedBytes) this.#noteProgress();
    }
    if (this.#file) this.#flushFile(this.#file);
    if (this.state !== "streaming" || this.isBackedUp || this.position >= backlog.end) return;
    const position = backlog.send(this.#connection, this.position);
    this.#count(position - this.position);
    this.position = position;
  }

  release(): void {
    this.state = "gone";
    this.#closeFile();
  }

  #flushFile(file: { readonly handle: File; readonly piece: Buffer; leftBytes: number }): void {
    const { clients, log, platform } = this.#context.server;
    for (let pieces = 0; !this.isBackedUp; pieces++) {
      if (file.leftBytes === 0) {
        this.#closeFile();
        this.goOnline("streaming");
        log.notice(`Synchronization with replica ${this.name} succeeded`);
        return;
      }
      if (pieces === FILE_PIECES_PER_ROUND) {
        platform.clock.nextTurn(() => clients.scheduleRound());
        return;
      }
      const length = file.handle.read(file.piece.subarray(0, Math.min(file.leftBytes, FILE_PIECE_BYTES)), null);
      if (length === 0) throw new Error("the file is shorter than it was");
      file.leftBytes -= length;
      this.send(file.piece.subarray(0, length));
    }
  }

  #closeFile(): void {
    this.#file?.handle.close();
    this.#file = undefined;
  }

  #noteProgress(): void {
    this.lastProgressMs = this.#context.server.platform.clock.monotonicMs();
  }

  #count(bytes: number): void {
    this.#context.counters.total_net_repl_output_bytes += bytes;
    this.#context.server.stats.outputBytes += bytes;
  }
}
