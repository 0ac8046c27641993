import { describeError } from "../../platform/errors.ts";
import { type Client, ClientFlag } from "../../server/client.ts";
import { Hook } from "../../server/hook.ts";
import type { Backlog } from "../backlog.ts";
import type { Context } from "../context.ts";
import type { Replica } from "./replica.ts";

/** This node's replicas: sending them the stream, and dropping those that stall. */
export class Replicas {
  /** In order of arrival. It is replaced, never changed, so a loop over it may drop replicas. */
  all: readonly Replica[] = [];
  /** One has acknowledged, come online or left. */
  readonly changed = new Hook();
  /** Each has been sent what it would take. */
  readonly flushed = new Hook();
  /** One is about to be dropped for this much unsent stream. */
  readonly overflowed = new Hook<[replica: Replica, unsentBytes: number]>();
  readonly #context: Context;
  #wantsAcks = false;
  #seconds = 0;
  #secondsAlone = 0;

  constructor(context: Context) {
    this.#context = context;
    const { clients, hooks } = context.server;
    // Registered after the AOF's listener, so no replica is ahead of the file.
    hooks.beforeReplies.listen(() => this.#flush());
    hooks.clientClosed.listen((client) => this.#remove(this.of(client)));
    clients.report.add((client, fields) => {
      const unsentBytes = this.of(client)?.unsentBytes;
      if (!unsentBytes) return;
      fields.omem = unsentBytes;
      fields["tot-mem"] = Number(fields["tot-mem"]) + unsentBytes;
    });
  }

  of(client: Client): Replica | undefined {
    return client.has(ClientFlag.Replica) ? this.all.find((replica) => replica.client === client) : undefined;
  }

  add(replica: Replica): void {
    const { client } = replica;
    client.flags |= ClientFlag.Replica;
    client.session?.connection.setNoDelay(!this.#context.server.settings["repl-disable-tcp-nodelay"]);
    this.all = [...this.all, replica];
    this.#secondsAlone = 0;
  }

  drop(replica: Replica): void {
    this.#remove(replica);
    this.#context.server.clients.close(replica.client);
  }

  /** They reconnect, and learn what has changed. */
  dropAll(): void {
    for (const replica of this.all) this.drop(replica);
  }

  acknowledge(replica: Replica, offset: number, aofOffset: number): void {
    replica.ackOffset = Math.max(replica.ackOffset, offset);
    replica.aofOffset = Math.max(replica.aofOffset, aofOffset);
    if (replica.state === "loading") {
      replica.goOnline("streaming");
      this.#context.server.log.notice(`Synchronization with replica ${replica.name} succeeded`);
    }
    this.changed.emit();
  }

  /** One GETACK serves all who ask in a round. During a pause it waits, as it would move the offset. */
  requestAcks(): void {
    this.#wantsAcks = true;
    this.#context.server.clients.scheduleRound();
  }

  everySecond(): void {
    const { history, server } = this.#context;
    const { settings, pause } = server;
    const isPingDue = ++this.#seconds % settings["repl-ping-replica-period"] === 0;
    if (isPingDue && this.all.length > 0 && !pause.isActive) history.inject(["PING"]);
    for (const replica of this.all) this.#watch(replica);
    if (this.all.length > 0) server.clients.scheduleRound();
    this.#secondsAlone = this.all.length > 0 || server.isReplica ? 0 : this.#secondsAlone + 1;
    const ttlSeconds = settings["repl-backlog-ttl"];
    if (!history.backlog || ttlSeconds === 0 || this.#secondsAlone <= ttlSeconds) return;
    history.forget();
    server.log.notice(`Replication backlog freed after ${ttlSeconds} seconds without connected replicas.`);
  }

  #watch(replica: Replica): void {
    const { settings, log, platform } = this.#context.server;
    const timeoutSeconds = settings["repl-timeout"];
    if (replica.isBackedUp && platform.clock.monotonicMs() - replica.lastProgressMs > timeoutSeconds * 1000) {
      log.warning(`Disconnecting timedout replica (full sync): ${replica.name}`);
      this.drop(replica);
    } else if (replica.isOnline && replica.acknowledges && replica.silentSeconds > timeoutSeconds) {
      log.warning(`Disconnecting timedout replica (streaming sync): ${replica.name}`);
      this.drop(replica);
    } else if (replica.state === "waiting" || replica.state === "saving") {
      replica.send("\n");
    }
  }

  #flush(): void {
    const { history, server } = this.#context;
    const { backlog } = history;
    if (backlog === undefined) return;
    if (this.#wantsAcks && !server.pause.isActive) {
      this.#wantsAcks = false;
      if (this.all.length > 0) history.inject(["REPLCONF", "GETACK", "*"]);
    }
    const replicas = this.all;
    let neededFrom = backlog.end;
    for (let i = 0; i < replicas.length; i++) {
      this.#serve(replicas[i], backlog);
      if (replicas[i].state !== "gone") neededFrom = Math.min(neededFrom, replicas[i].position);
    }
    backlog.trim(neededFrom);
    if (!this.flushed.isEmpty) this.flushed.emit();
  }

  #serve(replica: Replica, backlog: Backlog): void {
    const { client, state } = replica;
    if (client.reply.length > 0) this.#complainOfReply(client);
    else if (!client.has(ClientFlag.Closed) && this.#admitsLag(replica) && this.#write(replica, backlog)) {
      if (replica.state !== state) this.changed.emit();
      if (replica.state !== "streaming") return;
      if (replica.position === backlog.end && replica.ackOffset >= 0) replica.isCatchingUp = false;
      if (replica.introduction.wantsStream || replica.isBackedUp) return;
      this.#context.server.log.notice(
        `RDB transfer completed, rdb only replica (${replica.name}) should be disconnected asap`,
      );
    }
    this.drop(replica);
  }

  #write(replica: Replica, backlog: Backlog): boolean {
    try {
      replica.flush(backlog);
      return true;
    } catch (error) {
      this.#context.server.log.warning(`Read error sending DB to replica ${replica.name}: ${describeError(error)}`);
      return false;
    }
  }

  #admitsLag(replica: Replica): boolean {
    const { settings, platform } = this.#context.server;
    const { unsentBytes } = replica;
    // What fits in the backlog costs nothing more, and a partial resync may start that far behind.
    const chargedBytes = unsentBytes > settings["repl-backlog-size"] ? unsentBytes : 0;
    if (!replica.gauge.isOver(settings["client-output-buffer-limit"].slave, chargedBytes, platform.clock)) return true;
    this.overflowed.emit(replica, unsentBytes);
    replica.client.session?.closeForOutputLimit();
    return false;
  }

  #complainOfReply({ reply, command }: Client): void {
    const { log } = this.#context.server;
    const [line] = reply.block.text(reply.start, Math.min(reply.length, 256)).split("\r\n");
    if (line.startsWith("-")) {
      log.warning(
        `== CRITICAL == This master is sending an error to its replica: '${line}' after processing the command '${command.name}'`,
      );
    }
    log.warning(
      `Replica generated a reply to command '${command.name}', disconnecting it: it would corrupt the stream`,
    );
  }

  #remove(replica: Replica | undefined): void {
    if (!replica || replica.state === "gone") return;
    this.#context.server.log.notice(`Connection with replica ${replica.name} lost.`);
    replica.release();
    this.all = this.all.filter((other) => other !== replica);
    this.changed.emit();
    this.#context.server.clients.scheduleRound();
  }
}
