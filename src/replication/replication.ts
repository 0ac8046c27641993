import type { Persistence } from "../persistence/persistence.ts";
import { type Address, formatAddress } from "../platform/net.ts";
import { WRITE } from "../server/command.ts";
import { Hook } from "../server/hook.ts";
import type { Server } from "../server/server.ts";
import { StartupError } from "../server/startup-error.ts";
import { debugActions, roleCommands } from "./commands.ts";
import type { Context } from "./context.ts";
import { Counters } from "./counters.ts";
import { History, positionIn } from "./history.ts";
import { addReplicationInfo } from "./info.ts";
import { Admission } from "./master/admission.ts";
import { Failover } from "./master/failover.ts";
import { waitForReplicas } from "./master/farewell.ts";
import { installMinReplicas } from "./master/min-replicas.ts";
import { Replicas } from "./master/replicas.ts";
import { Waiting } from "./master/waiting.ts";
import { reviewReplicaGuards } from "./replica/guards.ts";
import { LocalExpiry } from "./replica/local-expiry.ts";
import { Upstream } from "./replica/upstream.ts";

const ROLE_CHANGED = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)";

/** A node's role, and both sides of replication: a replica may have replicas of its own. */
export class Replication {
  /** It has become a master, or follows another one. */
  readonly roleChanged = new Hook();
  readonly history: History;
  readonly replicas: Replicas;
  readonly upstream: Upstream;
  readonly failover: Failover;
  readonly localExpiry: LocalExpiry;
  readonly #server: Server;
  #nextSecondMs = 0;

  /** Build it after persistence, and before the data is loaded. Throws StartupError. */
  constructor(server: Server, persistence: Persistence) {
    const { commands, config, hooks, settings } = server;
    const history = new History(server, () => persistence.aof.appendedCommands);
    const context: Context = { server, persistence, history, counters: new Counters() };
    this.#server = server;
    this.history = history;
    this.replicas = new Replicas(context);
    this.upstream = new Upstream(context, () => this.replicas.dropAll());
    this.failover = new Failover(context, this);
    this.localExpiry = new LocalExpiry(server);
    persistence.replication = {
      offset: () => history.offset,
      auxFields: () => history.auxFields(),
      resumeFromRdb: (aux) => this.#resumeFromRdb(aux),
      resumeFromAof: (offset) => history.forget(offset),
    };
    commands.add("server", [
      ...new Admission(context, this).commands(),
      ...roleCommands(this),
      this.failover.command(),
    ]);
    commands.add("generic", new Waiting(context, this.replicas).commands());
    server.debug.add(debugActions(history));
    server.shutdown.steps.unshift((request) => waitForReplicas(context, this.replicas, request));
    installMinReplicas(server, this.replicas);
    addReplicationInfo(context, this);
    hooks.tick.listen(() => this.#tick());
    config.onChange(["replica-read-only", "replica-serve-stale-data"], this.#reviewGuards);
    this.upstream.changed.listen(this.#reviewGuards);
    if (!settings.replicaof) return;
    if (server.mode === "cluster") throw new StartupError("replicaof directive not allowed in cluster mode");
    this.follow(settings.replicaof);
  }

  /** Undefined on a master. */
  get master(): Address | undefined {
    return this.upstream.address;
  }

  /** On a replica, how much of its master's stream it has applied: 0 while its data belongs to no stream. */
  get offset(): number {
    return this.#server.isReplica && !this.history.backlog ? 0 : this.history.offset;
  }

  get isLinkUp(): boolean {
    return this.upstream.isUp;
  }

  /** How long ago the master was last heard from. Infinity if the link never was up. */
  get dataAgeMs(): number {
    const { link, downSinceMs, lastHeardMs } = this.upstream;
    if (!this.isLinkUp && downSinceMs === undefined) return Number.POSITIVE_INFINITY;
    return this.#server.platform.clock.monotonicMs() - (link && this.isLinkUp ? link.lastHeardMs : lastHeardMs);
  }

  /** Call once the data is loaded. A master that was named before is dialled only now. */
  start(): void {
    this.upstream.start();
  }

  isFollowing({ host, port }: Address): boolean {
    return this.master?.port === port && this.master.host.toLowerCase() === host.toLowerCase();
  }

  /** Does nothing if that is the master already. With `onFailoverAnswer`, it is asked to take over from this node. */
  follow({ host, port }: Address, onFailoverAnswer?: (isAccepted: boolean) => void): void {
    const { blocking, dispatcher, propagation, transactions } = this.#server;
    if (this.isFollowing({ host, port })) return;
    // The other commands of a transaction that demotes a master change its data, and never reach its stream.
    const flagsAround = (dispatcher.current && transactions.of(dispatcher.current)?.flags) ?? 0;
    if (!this.master && (propagation.hasPending || (flagsAround & WRITE) !== 0)) this.forgetHistory();
    for (const client of [...blocking.waiting.keys()]) {
      if (!client.wait?.onTimeout) continue;
      blocking.timeOut(client, ROLE_CHANGED);
      client.session?.closeAfterReply();
    }
    this.#assumeRole({ host, port });
    this.upstream.aimAt({ host, port }, onFailoverAnswer);
    this.roleChanged.emit();
  }

  /** Does nothing on a master. */
  becomeMaster(): void {
    const { history, master } = this;
    if (!master) return;
    this.upstream.aimAt(undefined);
    history.branch();
    this.#server.log.notice(
      `No longer a replica of ${formatAddress(master)}. Setting secondary replication ID to ${history.previousId}, ` +
        `valid up to offset: ${history.offset + 1}. New replication ID is ${history.id}`,
    );
    this.replicas.dropAll();
    this.#assumeRole(undefined);
    this.roleChanged.emit();
  }

  /** Drops the cached master: the next sync is a full one, and until then the data counts as never synced. */
  forgetHistory(): void {
    this.upstream.aimAt(this.master);
    this.upstream.downSinceMs = undefined;
    this.replicas.dropAll();
    this.history.forget();
  }

  #assumeRole(master: Address | undefined): void {
    const server = this.#server;
    server.isReplica = master !== undefined;
    server.log.role = master ? "S" : "M";
    // A cluster keeps roles in its own file, and CONFIG REWRITE must not add them to the other.
    if (server.mode !== "cluster") server.settings.replicaof = master;
    if (master) server.keyspace.expiryHolds.add("replica");
    else server.keyspace.expiryHolds.delete("replica");
    this.history.followRole();
    this.#reviewGuards();
  }

  readonly #reviewGuards = (): void => {
    reviewReplicaGuards(this.#server, this.isLinkUp);
    this.localExpiry.review();
  };

  #resumeFromRdb(aux: ReadonlyMap<string, string>): void {
    const position = positionIn(aux);
    if (!position) return;
    this.history.adopt(position);
    // The master may have gone further before it stopped, so what it writes from here on is another history.
    if (!this.master) this.history.branch();
  }

  #tick(): void {
    const nowMs = this.#server.platform.clock.monotonicMs();
    if (nowMs < this.#nextSecondMs) return;
    this.#nextSecondMs = Math.max(this.#nextSecondMs + 1000, nowMs + 500);
    this.upstream.link?.everySecond();
    this.replicas.everySecond();
  }
}
