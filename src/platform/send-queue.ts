import type { Connection } from "./net.ts";

/** Keeps what a connection could not take. Call `flush` from `onOpen` and `onDrain`, and bound `queuedBytes`. */
export class SendQueue {
  readonly #connection: Connection;
  #chunks: Uint8Array[] = [];
  #sentOfFirst = 0;
  queuedBytes = 0;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** `bytes` must not change afterwards. */
  send(bytes: Uint8Array): void {
    this.#chunks.push(bytes);
    this.queuedBytes += bytes.length;
    if (this.#chunks.length === 1) this.flush();
  }

  flush(): void {
    let sentChunks = 0;
    for (const chunk of this.#chunks) {
      const taken = this.#connection.write(chunk, this.#sentOfFirst, chunk.length);
      this.queuedBytes -= taken;
      this.#sentOfFirst += taken;
      if (this.#sentOfFirst < chunk.length) break;
      this.#sentOfFirst = 0;
      sentChunks++;
    }
    this.#chunks.splice(0, sentChunks);
  }
}
