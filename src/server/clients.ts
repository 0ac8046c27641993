import type { Block } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import type { Connection } from "../platform/net.ts";
import { type Client, ClientFlag } from "./client.ts";
import { ClientReport } from "./client-report.ts";
import type { Server } from "./server.ts";
import { Session } from "./session.ts";

const PROTECTED_MODE_REFUSAL =
  "DENIED rts is running in protected mode: no password is set, so it takes connections from this machine only. " +
  "Either set one with 'requirepass' or an ACL user, or, if this network is trusted, start the server with " +
  "'--protected-mode no' or send 'CONFIG SET protected-mode no' from this machine.";
const NEVER_IDLE = ClientFlag.Master | ClientFlag.Replica | ClientFlag.Subscriber | ClientFlag.Monitor;

/** The open connections: admitting them, sending their replies and closing them. */
export class Clients {
  /** In order of arrival. */
  readonly byId = new Map<number, Client>();
  readonly report = new ClientReport();
  /** The transport's read buffer, kept so that it is wrapped only once. */
  readBlock: Block = EMPTY_BLOCK;
  readonly #server: Server;
  #nextId = 1;
  readonly #toFlush: (Session | undefined)[] = [];
  #flushCount = 0;
  readonly #toClose: Client[] = [];
  #isRoundScheduled = false;
  #sweep: Iterator<Client> = this.byId.values();

  constructor(server: Server) {
    this.#server = server;
    server.hooks.tick.listen(() => this.#checkSome());
  }

  takeId(): number {
    return this.#nextId++;
  }

  /** As CLIENT LIST shows it. */
  describe(client: Client): string {
    return this.report.line(client);
  }

  accept(connection: Connection): void {
    const { settings, stats, log } = this.#server;
    if (this.byId.size >= settings.maxclients) {
      this.#refuse(connection, "ERR max number of clients reached");
      return;
    }
    const session = new Session(this.#server, this.takeId(), connection);
    const isOpen = this.#server.acl.isOpenToAll;
    if (isOpen && settings["protected-mode"] && !session.isLocal) {
      this.#refuse(connection, PROTECTED_MODE_REFUSAL);
      return;
    }
    if (log.isEnabled("verbose")) log.verbose(`Accepted ${session.address}`);
    stats.connections++;
    session.client.setFlag(ClientFlag.Unauthenticated, !isOpen);
    this.#register(session);
  }

  /** Serves commands from a connection that this node dialled: the link to its master. */
  adopt(connection: Connection, flags: number): Session {
    const session = new Session(this.#server, this.takeId(), connection);
    session.client.flags = flags;
    this.#register(session);
    return session;
  }

  /** Unsent replies are dropped. Inside a command the client only stops, and is taken apart once that is safe. */
  close(client: Client): void {
    if (client.has(ClientFlag.Closed)) return;
    client.flags |= ClientFlag.Closed;
    this.byId.delete(client.id);
    if (!this.#server.dispatcher.isRunning) {
      this.#dismantle(client);
      return;
    }
    // A master must see its replica leave now, however long the running command takes.
    if (client.has(ClientFlag.Master)) client.session?.connection.close();
    this.#toClose.push(client);
    this.scheduleRound();
  }

  scheduleFlush(session: Session): void {
    if (session.isFlushScheduled) return;
    session.isFlushScheduled = true;
    this.#toFlush[this.#flushCount++] = session;
    this.scheduleRound();
  }

  /** Makes sure that `beforeReplies` fires soon, even if no client has a reply. */
  scheduleRound(): void {
    if (this.#isRoundScheduled) return;
    this.#isRoundScheduled = true;
    this.#server.platform.clock.beforeWaiting(this.sendReplies);
  }

  readonly sendReplies = (): void => {
    const { blocking, dispatcher, hooks } = this.#server;
    blocking.resumeClients();
    this.#isRoundScheduled = false;
    hooks.beforeReplies.emit();
    const sessions = this.#toFlush;
    // Those that closing a client adds are left for the next round, as the hook has not seen their commands.
    const count = this.#flushCount;
    for (let i = 0; i < count; i++) {
      const session = sessions[i] as Session;
      session.isFlushScheduled = false;
      // A suspended command's reply is unfinished, and its effects are not in the AOF yet.
      if (session.client !== dispatcher.suspended) session.flush();
    }
    for (let i = 0; i < this.#flushCount; i++)
      sessions[i] = i + count < this.#flushCount ? sessions[i + count] : undefined;
    this.#flushCount -= count;
    if (this.#toClose.length === 0) return;
    for (const client of this.#toClose.splice(0)) {
      if (client === dispatcher.suspended) this.#toClose.push(client);
      else this.#dismantle(client);
    }
  };

  #register({ client, connection }: Session): void {
    connection.setKeepAlive(this.#server.settings["tcp-keepalive"]);
    this.byId.set(client.id, client);
    this.#server.hooks.clientOpened.emit(client);
  }

  #refuse(connection: Connection, message: string): void {
    const line = Buffer.from(`-${message}\r\n`);
    connection.write(line, 0, line.length);
    connection.close();
    this.#server.stats.rejectedConnections++;
  }

  #dismantle(client: Client): void {
    const { blocking, hooks } = this.#server;
    blocking.cancel(client);
    hooks.clientReset.emit(client);
    hooks.clientClosed.emit(client);
    client.session?.connection.close();
    client.reply.consume(client.reply.length);
  }

  /** Looks at every client about once a second, a share at each tick. */
  #checkSome(): void {
    const { settings, platform, log, hz } = this.#server;
    const nowMs = platform.clock.nowMs();
    for (let left = Math.ceil(this.byId.size / hz) + 4; left > 0; left--) {
      const { value: client, done } = this.#sweep.next();
      if (done) {
        this.#sweep = this.byId.values();
        return;
      }
      const mayIdle = settings.timeout === 0 || client.has(NEVER_IDLE) || client.wait !== undefined;
      if (!mayIdle && nowMs - client.lastActiveMs > settings.timeout * 1000) {
        log.verbose("Closing idle client");
        this.close(client);
      } else if (client.reply.length > 0) {
        client.session?.admitsOutput(client.reply.length);
      }
    }
  }
}
