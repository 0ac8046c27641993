import { type Client, ClientFlag } from "../client.ts";
import { BORROWED_REPLY_BYTES } from "../client-report.ts";
import type { Server } from "../server.ts";

/** A lower limit would evict the very client that came to raise it. */
const MIN_LIMIT_BYTES = 128 * 1024;
const NEVER_EVICTED = ClientFlag.NoEvict | ClientFlag.Master | ClientFlag.Replica;

/**
 * A running total of the clients' memory, kept only while `maxmemory` or `maxmemory-clients` needs one, and the
 * latter's enforcement. A client is counted again when a buffer grows, and after each round until its buffers are empty.
 */
export class ClientMemory {
  #totalBytes = 0;
  /** 0 for none. */
  #limitBytes = 0;
  #isStale = false;
  #ticks = 0;
  readonly #server: Server;
  readonly #counted = new Map<Client, number>();
  readonly #changing = new Set<Client>();

  constructor(server: Server) {
    this.#server = server;
    server.config.onChange(["maxmemory", "maxmemory-clients"], () => this.#configure());
    this.#configure();
  }

  /** Without replicas, whose buffers would only grow if keys were evicted for them. */
  get totalBytes(): number {
    if (this.#isStale) this.#recount(this.#changing);
    return this.#totalBytes;
  }

  #configure(): void {
    const { clients, hooks, settings } = this.#server;
    const setting = settings["maxmemory-clients"];
    const limitBytes = setting < 0 ? (-setting * settings.maxmemory) / 100 : setting;
    const isCounting = limitBytes > 0 || settings.maxmemory > 0;
    this.#limitBytes = limitBytes > 0 ? Math.max(limitBytes, MIN_LIMIT_BYTES) : 0;
    hooks.clientOpened.listen(this.#count, isCounting);
    hooks.clientClosed.listen(this.#count, isCounting);
    hooks.bufferGrew.listen(this.#onGrowth, isCounting);
    hooks.beforeReplies.listen(this.#onRound, isCounting);
    hooks.tick.listen(this.#onTick, isCounting);
    hooks.afterCommand.listen(this.#onCommand, limitBytes > 0);
    this.#counted.clear();
    this.#changing.clear();
    this.#totalBytes = 0;
    if (isCounting) this.#recount(clients.byId.values());
  }

  readonly #count = (client: Client): void => {
    const isCounted = !client.has(ClientFlag.Closed | ClientFlag.Replica);
    const bytes = isCounted ? this.#server.clients.report.memoryBytes(client) : 0;
    this.#totalBytes += bytes - (this.#counted.get(client) ?? 0);
    if (isCounted) this.#counted.set(client, bytes);
    else this.#counted.delete(client);
    if (isCounted && (client.reply.length > 0 || client.session?.queryEnd)) this.#changing.add(client);
    else this.#changing.delete(client);
  };

  readonly #onGrowth = (client: Client): void => {
    this.#count(client);
    if (this.#limitBytes > 0 && this.#totalBytes > this.#limitBytes) this.#server.clients.scheduleRound();
  };

  readonly #onCommand = (client: Client): void => {
    // A long reply can grow within its buffer, of which no hook tells.
    if (client.reply.length > BORROWED_REPLY_BYTES) this.#count(client);
    this.#changing.add(client);
    if (this.#totalBytes > this.#limitBytes) this.#enforce();
  };

  readonly #onRound = (): void => {
    // The replies are about to leave, and only those that cannot should count.
    if (this.#limitBytes > 0) this.#server.platform.clock.beforeWaiting(this.#enforce);
    this.#isStale = true;
  };

  readonly #onTick = (): void => {
    const { clients, hz } = this.#server;
    if (++this.#ticks % hz === 0) this.#recount(clients.byId.values());
    this.#onRound();
  };

  #recount(clients: Iterable<Client>): void {
    this.#isStale = false;
    for (const client of clients) this.#count(client);
  }

  /** Closes the largest clients first. */
  readonly #enforce = (): void => {
    const { clients, log, stats } = this.#server;
    this.#recount(this.#changing);
    if (this.#limitBytes === 0 || this.#totalBytes <= this.#limitBytes) return;
    const candidates = [...this.#counted].filter(([client]) => !client.has(NEVER_EVICTED));
    for (const [client] of candidates.sort(([, a], [, b]) => b - a)) {
      if (this.#totalBytes <= this.#limitBytes) return;
      log.notice(`Evicting client: ${clients.describe(client)}`);
      stats.evictedClients++;
      clients.close(client);
      this.#count(client);
    }
  };
}
