import { type Pointer, ptr } from "bun:ffi";
import { type Address, type Connection, type ConnectionHandler, IGNORING_HANDLER } from "../net.ts";
import { BROKEN, type EventLoop, READABLE, type Watcher, WRITABLE } from "./event-loop.ts";
import { addressOf } from "./socket-address.ts";
import { EAGAIN, EINTR, errno, errorOf, libc } from "./syscalls.ts";

export const SOL_SOCKET = 1;
const SO_ERROR = 4;
const SO_KEEPALIVE = 9;
const IPPROTO_TCP = 6;
const TCP_NODELAY = 1;
const TCP_KEEPIDLE = 4;
const TCP_KEEPINTVL = 5;
const TCP_KEEPCNT = 6;
const KEEPALIVE_PROBES = 3;
const MSG_NOSIGNAL = 0x4000;
const READ_BYTES = 512 * 1024;

export function setOption(descriptor: number, level: number, option: number, value: number): void {
  libc.setsockopt(descriptor, level, option, Int32Array.of(value), 4);
}

/** The one buffer that all of a loop's connections read into. */
export class ReadBuffer {
  readonly bytes = Buffer.from(new ArrayBuffer(READ_BYTES));
  readonly view = new DataView(this.bytes.buffer);
  readonly address: Pointer = ptr(this.bytes);
}

export class EpollConnection implements Connection, Watcher {
  handler: ConnectionHandler = IGNORING_HANDLER;
  readonly kind: "tcp" | "unix";
  descriptor = -1;
  readonly #loop: EventLoop;
  readonly #buffer: ReadBuffer;
  #remote: Address | undefined;
  #local: Address | undefined;
  #state: "dialling" | "open" | "closed" = "dialling";
  #wantsInput = true;
  #hasEnded = false;
  #isFull = false;

  constructor(loop: EventLoop, buffer: ReadBuffer, path: string | undefined) {
    this.#loop = loop;
    this.#buffer = buffer;
    this.kind = path ? "unix" : "tcp";
    if (path) this.#remote = this.#local = { host: path, port: 0 };
  }

  get isClosed(): boolean {
    return this.#state === "closed";
  }

  get remote(): Address {
    if (!this.#remote?.host) this.#remote = addressOf(this.descriptor, "remote");
    return this.#remote;
  }

  get local(): Address {
    if (!this.#local?.host) this.#local = addressOf(this.descriptor, "local");
    return this.#local;
  }

  attach(descriptor: number, state: "dialling" | "open"): void {
    this.descriptor = descriptor;
    this.#state = state;
    this.setNoDelay(true);
    this.#loop.watch(descriptor, this.#interest(), this);
  }

  onReady(events: number): void {
    if (this.#state === "dialling") {
      this.#finishDialling();
      return;
    }
    if ((events & WRITABLE) !== 0 && this.#isFull) {
      this.#isFull = false;
      this.#updateInterest();
      this.handler.onDrain();
    }
    if (this.#state !== "open") return;
    if ((events & READABLE) !== 0 && this.#wantsInput && !this.#hasEnded) this.#read();
    else if ((events & BROKEN) !== 0) this.lose();
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#state !== "open" || this.#isFull || start === end) return 0;
    const sent = libc.send(this.descriptor, start === 0 ? bytes : ptr(bytes, start), end - start, MSG_NOSIGNAL);
    if (sent === end - start) return sent;
    // After a failure too: the loop then reports the socket as broken.
    this.#isFull = true;
    this.#updateInterest();
    return Math.max(sent, 0);
  }

  setReading(enabled: boolean): void {
    if (this.#wantsInput === enabled) return;
    this.#wantsInput = enabled;
    this.#updateInterest();
  }

  setNoDelay(enabled: boolean): void {
    if (this.kind === "tcp") setOption(this.descriptor, IPPROTO_TCP, TCP_NODELAY, enabled ? 1 : 0);
  }

  setKeepAlive(idleSeconds: number): void {
    if (this.kind !== "tcp") return;
    setOption(this.descriptor, SOL_SOCKET, SO_KEEPALIVE, idleSeconds > 0 ? 1 : 0);
    if (idleSeconds === 0) return;
    setOption(this.descriptor, IPPROTO_TCP, TCP_KEEPIDLE, idleSeconds);
    setOption(this.descriptor, IPPROTO_TCP, TCP_KEEPINTVL, Math.ceil(idleSeconds / KEEPALIVE_PROBES));
    setOption(this.descriptor, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
  }

  close(): void {
    if (this.descriptor >= 0) this.#loop.close(this.descriptor);
    this.descriptor = -1;
    this.#state = "closed";
    this.handler = IGNORING_HANDLER;
  }

  lose(error?: Error): void {
    const handler = this.handler;
    this.close();
    handler.onClose(error);
  }

  #read(): void {
    const { bytes, view, address } = this.#buffer;
    const length = libc.recv(this.descriptor, address, READ_BYTES, 0);
    if (length > 0) {
      this.handler.onData(bytes, view, length);
    } else if (length < 0) {
      if (errno() !== EAGAIN && errno() !== EINTR) this.lose(errorOf());
    } else if (this.handler.onEnd) {
      this.#hasEnded = true;
      this.#updateInterest();
      this.handler.onEnd();
    } else {
      this.lose();
    }
  }

  #finishDialling(): void {
    const failure = new Int32Array(1);
    libc.getsockopt(this.descriptor, SOL_SOCKET, SO_ERROR, failure, Int32Array.of(4));
    if (failure[0] !== 0) {
      this.lose(errorOf(failure[0]));
      return;
    }
    this.#state = "open";
    this.#updateInterest();
    this.handler.onOpen?.();
  }

  #interest(): number {
    if (this.#state === "dialling") return WRITABLE;
    return (this.#wantsInput && !this.#hasEnded ? READABLE : 0) | (this.#isFull ? WRITABLE : 0);
  }

  #updateInterest(): void {
    if (this.descriptor >= 0) this.#loop.change(this.descriptor, this.#interest());
  }
}
