import { Block } from "../bytes/block.ts";
import { BlockPool } from "../bytes/block-pool.ts";
import type { Clock, Timer } from "../platform/clock.ts";
import { systemError } from "../platform/errors.ts";
import type { Connection, DialOptions } from "../platform/net.ts";
import type { Platform } from "../platform/platform.ts";
import type { Word } from "./args.ts";
import type { Reply } from "./reply.ts";
import { MalformedReply, ReplyParser, type ReplyParserOptions } from "./reply-parser.ts";
import { Writer } from "./writer.ts";

export interface RespClientOptions extends ReplyParserOptions {
  /** How long the peer may stay silent while it is dialled or owes a reply. Default: for ever. */
  readonly timeoutMs?: number;
  onOpen?(): void;
  /** Gets RESP3 pushes, and replies that no command waits for, such as RESP2's pub/sub messages. */
  onPush?(reply: Reply): void;
  /** The connection failed or the peer left. Not called for `close`. */
  onClose?(error: Error): void;
}

/** Called as the reply is read, before any later one. */
export interface ReplyReceiver {
  resolve(reply: Reply): void;
  reject(error: Error): void;
}

/**
 * One pipelined connection. Commands may be sent at once, and those of one turn leave in one write. An error reply is a
 * value, a `ReplyError`; only a lost connection rejects. It never dials again.
 */
export class RespClient {
  readonly connection: Connection;
  /** Can change between commands. */
  timeoutMs: number;
  readonly #clock: Clock;
  readonly #options: RespClientOptions;
  readonly #parser: ReplyParser;
  readonly #output = new Writer(new BlockPool());
  #receivers: ReplyReceiver[] = [];
  #answered = 0;
  #isOpen = false;
  #isFlushDue = false;
  #failure: Error | undefined;
  #watchdog: Timer | undefined;
  #watchdogDueMs = Number.POSITIVE_INFINITY;
  #quietSinceMs: number;

  constructor({ net, clock }: Pick<Platform, "net" | "clock">, target: DialOptions, options: RespClientOptions = {}) {
    this.#clock = clock;
    this.#options = options;
    this.#parser = new ReplyParser(options);
    this.timeoutMs = options.timeoutMs ?? Number.POSITIVE_INFINITY;
    this.#quietSinceMs = clock.monotonicMs();
    this.connection = net.dial(target, {
      onOpen: () => {
        this.#isOpen = true;
        this.#onProgress();
        options.onOpen?.();
      },
      onData: (bytes, _view, length) => this.#receive(bytes, length),
      onDrain: () => this.#onProgress(),
      onClose: (error) => this.#fail(error ?? new Error("Connection closed by peer")),
    });
    this.#watch();
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  get isClosed(): boolean {
    return this.#failure !== undefined;
  }

  /** Commands that have no reply yet. The caller bounds them. */
  get pendingCount(): number {
    return this.#receivers.length - this.#answered;
  }

  get unsentBytes(): number {
    return this.#output.length;
  }

  /** Strings are byte strings. The words are copied at once. */
  send(words: readonly Word[]): Promise<Reply> {
    return new Promise((resolve, reject) => this.request(words, { resolve, reject }));
  }

  /** `send` without a promise. On a closed client, `reject` is called at once. */
  request(words: readonly Word[], receiver: ReplyReceiver): void {
    if (this.#failure) {
      receiver.reject(this.#failure);
      return;
    }
    if (this.#isOpen && this.pendingCount === 0) this.#quietSinceMs = this.#clock.monotonicMs();
    this.#receivers.push(receiver);
    this.post(words);
    this.#watch();
  }

  /** Sends a command whose replies, if any, go to `onPush`. In RESP2, no `send` may follow while they are due. */
  post(words: readonly Word[]): void {
    if (this.#failure) return;
    this.#output.words(words);
    this.#flushSoon();
  }

  /** `post`, for bytes that are commands already. */
  postEncoded(bytes: Uint8Array): void {
    if (this.#failure) return;
    this.#output.raw(new Block(bytes), 0, bytes.length);
    this.#flushSoon();
  }

  /** Commands without a reply are rejected. */
  close(reason: Error = new Error("Connection closed")): void {
    if (this.#failure) return;
    this.#failure = reason;
    this.#isOpen = false;
    this.#watchdog?.cancel();
    this.connection.close();
    this.#output.consume(this.#output.length);
    const unanswered = this.#receivers.splice(0).slice(this.#answered);
    this.#answered = 0;
    for (const receiver of unanswered) receiver.reject(reason);
  }

  #fail(error: Error): void {
    if (this.#failure) return;
    this.close(error);
    this.#options.onClose?.(error);
  }

  #onProgress(): void {
    this.#quietSinceMs = this.#clock.monotonicMs();
    this.#flush();
  }

  #flushSoon(): void {
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    this.#clock.beforeWaiting(() => {
      this.#isFlushDue = false;
      this.#flush();
    });
  }

  #flush(): void {
    const output = this.#output;
    if (output.length > 0) output.consume(this.connection.write(output.block.bytes, output.start, output.end));
  }

  #receive(bytes: Buffer, length: number): void {
    this.#quietSinceMs = this.#clock.monotonicMs();
    const parser = this.#parser;
    try {
      for (let at = 0; at < length && !this.#failure; at = parser.position) {
        const reply = parser.read(bytes, at, length);
        if (reply === undefined) return;
        if (parser.isPush || this.pendingCount === 0) this.#options.onPush?.(reply);
        else this.#nextReceiver().resolve(reply);
      }
    } catch (error) {
      if (!(error instanceof MalformedReply)) throw error;
      this.#fail(error);
    }
  }

  #nextReceiver(): ReplyReceiver {
    const receiver = this.#receivers[this.#answered++];
    if (2 * this.#answered >= this.#receivers.length) {
      this.#receivers = this.#receivers.slice(this.#answered);
      this.#answered = 0;
    }
    return receiver;
  }

  /** One timer serves all commands: when it fires early, it is set again. */
  #watch(): void {
    const dueMs = this.#quietSinceMs + this.timeoutMs;
    if (dueMs >= this.#watchdogDueMs) return;
    this.#watchdog?.cancel();
    this.#watchdogDueMs = dueMs;
    this.#watchdog = this.#clock.after(dueMs - this.#clock.monotonicMs(), () => {
      // After a stall of this process, the reply may be waiting unread.
      this.#clock.nextTurn(() => this.#checkSilence());
    });
  }

  #checkSilence(): void {
    this.#watchdogDueMs = Number.POSITIVE_INFINITY;
    if (this.#failure || (this.#isOpen && this.pendingCount === 0)) return;
    if (this.#clock.monotonicMs() >= this.#quietSinceMs + this.timeoutMs) this.#fail(systemError("ETIMEDOUT"));
    else this.#watch();
  }
}
