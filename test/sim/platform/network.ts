import { systemError } from "../../../src/platform/errors.ts";
import { type Address, type Connection, IGNORING_HANDLER, type Net } from "../../../src/platform/net.ts";
import type { Life } from "./machine.ts";
import type { Scheduler } from "./scheduler.ts";

/** What follows the last byte of one direction. */
const END = "end";
const RESET = "reset";

/** One end of a TCP connection. Bytes arrive in order, late, and cut anywhere; a partition holds them back. */
class Socket implements Connection {
  handler = IGNORING_HANDLER;
  readonly kind = "tcp";
  readonly descriptor = -1;
  peer: Socket | undefined;
  state: "dialling" | "open" | "closed" = "dialling";
  #incoming: (Buffer | typeof END | typeof RESET)[] = [];
  #incomingBytes = 0;
  #isReading = true;
  #isFull = false;
  #isDeliveryDue = false;

  constructor(
    readonly network: Network,
    readonly life: Life,
    readonly local: Address,
    readonly remote: Address,
  ) {
    life.sockets.add(this);
  }

  write(bytes, start, end) {
    if (this.state !== "open" || this.#isFull || start === end) return 0;
    const { peer, network } = this;
    const length = Math.min(end - start, network.bufferBytes - peer.#incomingBytes);
    this.#isFull = length < end - start;
    if (length <= 0) return 0;
    const sent = Buffer.from(bytes.subarray(start, start + length));
    network.onSend(this, sent);
    peer.#incomingBytes += length;
    peer.receive(sent);
    return length;
  }

  setReading(enabled) {
    this.#isReading = enabled;
    this.scheduleDelivery();
  }

  setNoDelay() {}

  setKeepAlive() {}

  close(sign: typeof END | typeof RESET | "silently" = END) {
    if (this.state === "closed") return;
    this.state = "closed";
    this.handler = IGNORING_HANDLER;
    this.life.sockets.delete(this);
    if (sign !== "silently") this.peer?.receive(sign);
  }

  lose(error?: Error) {
    const { handler } = this;
    this.close();
    handler.onClose(error);
  }

  receive(item) {
    if (item === RESET) this.#incoming.length = 0;
    this.#incoming.push(item);
    this.scheduleDelivery();
  }

  scheduleDelivery() {
    if (this.#isDeliveryDue || this.#incoming.length === 0) return;
    this.#isDeliveryDue = true;
    this.network.carry(this.remote.host, this.local.host, () => {
      const arrive = () => {
        this.#isDeliveryDue = false;
        this.#deliver();
      };
      if (this.life.isAlive) this.life.after(0, arrive);
      else arrive();
    });
  }

  #deliver() {
    const { network, peer } = this;
    const [first] = this.#incoming;
    if (this.state === "closed") {
      // A host that has lost power says nothing until it is back; then, like any closed socket, it answers data with a reset.
      if (!this.life.machine.hasPower) return void network.scheduler.after(1000, () => this.scheduleDelivery());
      if (this.#incoming.splice(0).some((item) => typeof item !== "string") && peer.state !== "closed")
        peer.receive(RESET);
    } else if (first === RESET) {
      this.lose(systemError("ECONNRESET"));
    } else if (first === END && this.#isReading) {
      this.#incoming.length = 0;
      if (this.handler.onEnd) this.handler.onEnd();
      else this.lose();
    } else if (this.#isReading && this.state === "open") {
      this.#deliverBytes();
    }
  }

  #deliverBytes() {
    const { network, peer } = this;
    const { random } = network.scheduler;
    const count = this.#incoming.findIndex((item) => typeof item === "string");
    const chunks = this.#incoming.splice(0, count < 0 ? this.#incoming.length : count) as Buffer[];
    const bytes = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
    const length = random.chance(network.splitChance) ? 1 + random.below(bytes.length) : bytes.length;
    if (length < bytes.length) this.#incoming.unshift(Buffer.from(bytes.subarray(length)));
    this.#incomingBytes -= length;
    this.handler.onData(bytes, new DataView(bytes.buffer, bytes.byteOffset, bytes.length), length);
    // The real buffer is reused, so nothing may go on reading this one.
    bytes.fill(0xee);
    this.scheduleDelivery();
    if (!peer.#isFull) return;
    peer.life.after(0, () => {
      if (!peer.#isFull) return;
      peer.#isFull = false;
      peer.handler.onDrain();
    });
  }
}

export class Network {
  minLatencyMs = 0.1;
  maxLatencyMs = 2;
  splitChance = 0.1;
  bufferBytes = 64 * 1024;
  /** Sees every byte as it is sent: for invariants about what must be on disk first, and for counting traffic. */
  onSend: (from: Socket, bytes: Buffer) => void = () => {};
  readonly names = new Map<string, string>();
  readonly #listeners = new Map<string, { life: Life; accept: (connection: Connection) => void }>();
  /** For each direction that is cut, what is waiting to pass. */
  readonly #cuts = new Map<string, (() => void)[]>();
  #nextPort = 0;

  constructor(
    readonly scheduler: Scheduler,
    readonly hasPower: (host: string) => boolean,
  ) {}

  /** One direction only. */
  cut(from: string, to: string) {
    if (!this.#cuts.has(`${from} ${to}`)) this.#cuts.set(`${from} ${to}`, []);
  }

  partition(some: readonly string[], others: readonly string[]) {
    for (const a of some) {
      for (const b of others) {
        this.cut(a, b);
        this.cut(b, a);
      }
    }
  }

  heal() {
    const waiting = [...this.#cuts.values()].flat();
    this.#cuts.clear();
    for (const retry of waiting) retry();
  }

  carry(from: string, to: string, arrive: () => void) {
    const latencyMs = this.minLatencyMs + this.scheduler.random.fraction() * (this.maxLatencyMs - this.minLatencyMs);
    this.scheduler.after(latencyMs, () => {
      const waiting = this.#cuts.size > 0 && this.#cuts.get(`${from} ${to}`);
      if (waiting) waiting.push(() => this.carry(from, to, arrive));
      else arrive();
    });
  }

  /** Breaks a connection at both ends, and loses what was on its way. */
  reset(socket: Socket) {
    socket.receive(RESET);
    socket.peer?.receive(RESET);
  }

  netOf(life: Life): Net {
    const { host } = life.machine;
    const takePort = () => 32_768 + (this.#nextPort++ % 28_000);
    return {
      listen: async ({ host: bound = "", port }, accept) => {
        if (bound.includes(":")) throw systemError("EADDRNOTAVAIL");
        const address = { host, port: port || takePort() };
        const key = `${host} ${address.port}`;
        if (this.#listeners.get(key)?.life.isAlive) throw systemError("EADDRINUSE");
        this.#listeners.set(key, { life, accept });
        return { address, close: () => void (this.#listeners.get(key)?.life === life && this.#listeners.delete(key)) };
      },
      dial: ({ host: name, port }, handler) => {
        const remote = { host: this.names.get(name) ?? (name === "127.0.0.1" ? host : name), port };
        const socket = new Socket(this, life, { host, port: takePort() }, remote);
        socket.handler = handler;
        if (life.isAlive) this.#connect(socket);
        return socket;
      },
      resolve: (name) =>
        new Promise((resolve, reject) => {
          life.after(1, () =>
            this.names.has(name) ? resolve([this.names.get(name)]) : reject(systemError("ENOTFOUND")),
          );
        }),
      checkTls: () => Promise.reject(new Error("TLS is not simulated")),
    };
  }

  #connect(socket: Socket) {
    const { local, remote } = socket;
    this.carry(local.host, remote.host, () =>
      this.carry(remote.host, local.host, () => {
        if (socket.state === "closed") return;
        if (!this.hasPower(remote.host)) return void this.scheduler.after(1000, () => this.#connect(socket));
        const listener = this.#listeners.get(`${remote.host} ${remote.port}`);
        if (!listener?.life.isAlive) return void socket.life.after(0, () => socket.lose(systemError("ECONNREFUSED")));
        const accepted = new Socket(this, listener.life, remote, local);
        [socket.peer, accepted.peer] = [accepted, socket];
        const open = (end: Socket, announce: () => void) =>
          end.life.after(0, () => {
            if (end.state === "closed") return;
            end.state = "open";
            announce();
            end.scheduleDelivery();
          });
        open(accepted, () => listener.accept(accepted));
        open(socket, () => socket.handler.onOpen?.());
      }),
    );
  }
}
