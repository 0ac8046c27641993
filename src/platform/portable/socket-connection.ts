import type { Socket } from "node:net";
import { type Address, type Connection, type ConnectionHandler, IGNORING_HANDLER } from "../net.ts";

/** The socket queues whatever it is given, so each write is capped to keep back-pressure visible. */
const WRITE_LIMIT_BYTES = 256 * 1024;
/** How long a peer that does not read may keep a closed connection's last bytes alive. */
const LINGER_MS = 5000;

function addressOf(host: string | undefined, port: number | undefined): Address {
  return { host: host?.replace(/^::ffff:(?=\d+\.)/, "") ?? "", port: port ?? 0 };
}

export class SocketConnection implements Connection {
  handler: ConnectionHandler = IGNORING_HANDLER;
  readonly kind: Connection["kind"];
  readonly descriptor = -1;
  remote: Address = { host: "", port: 0 };
  local: Address = this.remote;
  readonly #socket: Socket;
  readonly #path: string | undefined;
  readonly #onActivity: () => void;
  #state: "dialling" | "open" | "full" | "closed" = "dialling";

  constructor(socket: Socket, kind: Connection["kind"], path: string | undefined, onActivity: () => void) {
    this.#onActivity = onActivity;
    this.#socket = socket;
    this.kind = kind;
    this.#path = path;
    socket.on("data", (data: Buffer) => {
      this.handler.onData(data, new DataView(data.buffer, data.byteOffset, data.length), data.length);
    });
    socket.on("drain", () => {
      if (this.#state !== "full") return;
      this.#state = "open";
      this.handler.onDrain();
    });
    socket.on("end", () => (this.handler.onEnd ? this.handler.onEnd() : this.#lose()));
    socket.on("error", (error) => this.#lose(error));
    socket.on("close", () => this.#lose());
  }

  markOpen(): void {
    if (this.#state !== "dialling") return;
    this.#state = "open";
    const socket = this.#socket;
    this.remote = addressOf(this.#path ?? socket.remoteAddress, socket.remotePort);
    this.local = addressOf(this.#path ?? socket.localAddress, socket.localPort);
    this.setNoDelay(true);
    this.handler.onOpen?.();
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#state !== "open") return 0;
    const length = Math.min(end - start, WRITE_LIMIT_BYTES);
    this.#onActivity();
    const hasRoom = this.#socket.write(Buffer.from(bytes.subarray(start, start + length)));
    if (!hasRoom) this.#state = "full";
    else if (start + length < end) return length + this.write(bytes, start + length, end);
    return length;
  }

  setReading(enabled: boolean): void {
    this.#onActivity();
    if (enabled) this.#socket.resume();
    else this.#socket.pause();
  }

  setNoDelay(enabled: boolean): void {
    if (this.kind !== "unix") this.#socket.setNoDelay(enabled);
  }

  setKeepAlive(idleSeconds: number): void {
    if (this.kind !== "unix") this.#socket.setKeepAlive(idleSeconds > 0, idleSeconds * 1000);
  }

  close(): void {
    if (this.#state === "closed") return;
    this.#onActivity();
    const socket = this.#socket;
    if (this.#state === "dialling" || socket.destroyed) socket.destroy();
    else {
      const linger = setTimeout(() => socket.destroy(), LINGER_MS).unref();
      socket.once("close", () => clearTimeout(linger)).end(() => socket.destroy());
    }
    this.#state = "closed";
    this.handler = IGNORING_HANDLER;
  }

  #lose(error?: Error): void {
    const handler = this.handler;
    this.close();
    handler.onClose(error);
  }
}
