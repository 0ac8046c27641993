import { describeError } from "../../platform/errors.ts";
import { type Address, type Connection, type ConnectionHandler, formatAddress } from "../../platform/net.ts";
import { SendQueue } from "../../platform/send-queue.ts";
import type { Word } from "../../resp/args.ts";
import { Writer } from "../../resp/writer.ts";
import { dialOptions } from "../../server/dial.ts";
import type { Context } from "../context.ts";
import { CommandStream } from "./command-stream.ts";
import { Download } from "./download.ts";
import { LineReader, NO_BYTES, Payload } from "./framing.ts";
import { Handshake, type Outcome } from "./handshake.ts";

/** As ROLE names them. */
export type LinkState = "connecting" | "handshake" | "sync" | "connected";

/** `cut` is a link that worked, `unreachable` one that never did, and `refused` one whose snapshot was not taken. */
export type LinkFailure = "cut" | "unreachable" | "refused";

export interface LinkOwner {
  /** Whether PSYNC is to ask the master to take over. */
  readonly isFailingOver: boolean;
  /** The link may be closed from here. */
  psyncAnswered(outcome: Outcome): void;
  /** This node's own replicas cannot go on from where they are. */
  historyChanged(): void;
  linkIsUp(): void;
  /** The link is closed already. */
  linkFailed(failure: LinkFailure, error?: unknown): void;
}

/** One connection to the master, from the dial to its end. */
export class Link implements ConnectionHandler {
  state: LinkState = "connecting";
  lastHeardMs: number;
  /** Set while the state is "sync", once the snapshot has begun to arrive. */
  download: Download | undefined = undefined;
  stream: CommandStream | undefined = undefined;
  readonly #context: Context;
  readonly #owner: LinkOwner;
  readonly #connection: Connection;
  readonly #queue: SendQueue;
  readonly #lines = new LineReader();
  #onLine: (line: string) => void = () => {};
  /** Input that the download could not take yet. No more is read meanwhile. */
  #held = NO_BYTES;
  #isCut = false;
  #isClosed = false;

  constructor(context: Context, address: Address, owner: LinkOwner) {
    const { server } = context;
    this.#context = context;
    this.#owner = owner;
    this.lastHeardMs = server.platform.clock.monotonicMs();
    server.log.notice(`Connecting to MASTER ${formatAddress(address)}`);
    this.#connection = server.platform.net.dial(dialOptions(server, address, "tls-replication"), this);
    this.#queue = new SendQueue(this.#connection);
  }

  onOpen(): void {
    const { log, settings } = this.#context.server;
    log.notice("MASTER <-> REPLICA sync started");
    this.state = "handshake";
    const handshake = new Handshake({
      settings,
      log,
      request: () => this.#request(),
      send: (words) => this.#send(words),
    });
    this.#onLine = (line) => {
      const outcome = handshake.receive(line);
      if (outcome && handshake.state === "psync") this.#owner.psyncAnswered(outcome);
      if (outcome && !this.#isClosed) this.#proceed(outcome);
    };
  }

  onData(bytes: Buffer, view: DataView, length: number): void {
    const { counters, server } = this.#context;
    if (this.#isClosed) return;
    this.lastHeardMs = server.platform.clock.monotonicMs();
    counters.total_net_repl_input_bytes += length;
    if (this.stream !== undefined) this.stream.session.onData(bytes, view, length);
    else this.#receive(bytes.subarray(0, length));
  }

  onDrain(): void {
    this.#queue.flush();
    this.stream?.session.onDrain();
  }

  onClose(error?: Error): void {
    const cause = error ? describeError(error) : "connection lost";
    // A snapshot that has arrived whole is still worth loading: the next link can go on from it.
    if (this.download?.payload.isComplete) this.#isCut = true;
    else if (this.state === "connected") this.fail("cut", "Connection with master lost.");
    else if (this.state === "sync") this.fail("cut", `I/O error trying to sync with MASTER: ${cause}`);
    else this.fail("unreachable", `Error condition on socket for SYNC: ${cause}`);
  }

  /** For a download that was waiting for a script to end. */
  tick(): void {
    if (this.#held.length > 0) this.#resume();
  }

  everySecond(): void {
    const { settings, platform } = this.#context.server;
    const nowMs = platform.clock.monotonicMs();
    if (this.download?.isBusy) this.lastHeardMs = nowMs;
    // The master may count this replica as online already, and so be timing it.
    if (this.download && this.#queue.queuedBytes === 0) this.#queue.send(Buffer.from("\n"));
    this.stream?.acknowledge();
    if (nowMs - this.lastHeardMs <= settings["repl-timeout"] * 1000) return;
    if (this.state === "connected") this.fail("cut", "MASTER timeout: no data nor PING received...");
    else if (this.state === "sync")
      this.fail("cut", "Timeout receiving bulk data from MASTER... If this keeps happening, raise repl-timeout.");
    else this.fail("cut", "Timeout connecting to the MASTER...");
  }

  fail(failure: LinkFailure, message: string, error?: unknown): void {
    if (this.#isClosed) return;
    this.#context.server.log.warning(message);
    this.close();
    this.#owner.linkFailed(failure, error);
  }

  close(): void {
    this.#isClosed = true;
    this.download?.cancel();
    if (!this.stream) {
      this.#connection.close();
      return;
    }
    this.stream.session.onRequestDone = undefined;
    this.#context.server.clients.close(this.stream.session.client);
  }

  #send(words: Word[]): void {
    const writer = new Writer(this.#context.server.pool).words(words);
    this.#queue.send(Buffer.from(writer.block.bytes.subarray(writer.start, writer.end)));
    writer.consume(writer.length);
  }

  #request(): Word[] {
    const { history, server } = this.#context;
    if (!history.backlog) {
      server.log.notice("Partial resynchronization not possible (no cached master)");
      return ["?", -1];
    }
    server.log.notice(`Trying a partial resynchronization (request ${history.id}:${history.offset + 1}).`);
    return [history.id, history.offset + 1, ...(this.#owner.isFailingOver ? ["FAILOVER"] : [])];
  }

  #receive(bytes: Buffer): void {
    let input = bytes;
    while (input.length > 0 && !this.#isClosed) {
      if (this.stream) {
        this.stream.session.onData(input, new DataView(input.buffer, input.byteOffset, input.length), input.length);
        return;
      }
      if (this.download?.isBusy || this.#held.length > 0) {
        this.#held = Buffer.concat([this.#held, input]);
        this.#connection.setReading(false);
        return;
      }
      try {
        input = this.download ? this.download.push(input) : this.#readLine(input);
      } catch (error) {
        this.#refuse(error);
      }
    }
  }

  #resume(): void {
    if (this.#isClosed || this.download?.isBusy) return;
    const held = this.#held;
    this.#held = NO_BYTES;
    this.#connection.setReading(true);
    this.#receive(held);
  }

  #readLine(input: Buffer): Buffer {
    const [line, rest] = this.#lines.read(input);
    if (line !== undefined) this.#onLine(line);
    return rest;
  }

  #proceed(outcome: Outcome): void {
    const { history, server } = this.#context;
    if (outcome.kind === "failed") {
      this.fail("unreachable", outcome.reason);
    } else if (outcome.kind === "full") {
      server.log.notice(`Full resync from master: ${outcome.id}:${outcome.offset}`);
      this.state = "sync";
      this.#onLine = (line) => {
        if (line !== "") this.#beginDownload(new Payload(line), outcome);
      };
    } else if (!history.backlog) {
      this.fail("refused", "Bad protocol from MASTER: it offers to continue a stream that this node never had");
    } else {
      server.log.notice("Successful partial resynchronization with master.");
      if (outcome.id !== undefined && outcome.id !== history.id) {
        server.log.notice(`Master replication ID changed to ${outcome.id}`);
        history.branch(outcome.id);
        this.#owner.historyChanged();
      }
      server.log.notice("MASTER <-> REPLICA sync: Master accepted a Partial Resynchronization.");
      this.#beginStream();
    }
  }

  #beginDownload(payload: Payload, { id, offset }: { id: string; offset: number }): void {
    this.download = new Download(this.#context, payload, id, offset, {
      ready: () => this.#resume(),
      historyChanged: () => this.#owner.historyChanged(),
      failed: (error) => this.#refuse(error),
      succeeded: () => {
        this.download = undefined;
        this.#context.server.log.notice("MASTER <-> REPLICA sync: Finished with success");
        if (this.#isCut) this.fail("cut", "Connection with master lost.");
        else this.#beginStream();
        this.#resume();
      },
    });
  }

  #beginStream(): void {
    this.state = "connected";
    this.lastHeardMs = this.#context.server.platform.clock.monotonicMs();
    this.stream = new CommandStream(this.#context, this.#connection);
    this.stream.acknowledge();
    this.#owner.linkIsUp();
  }

  #refuse(error: unknown): void {
    this.fail("refused", `Failed trying to sync with MASTER: ${describeError(error)}`, error);
  }
}
