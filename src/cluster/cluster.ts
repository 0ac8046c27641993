import type { Settings } from "../config/directives.ts";
import type { Timer } from "../platform/clock.ts";
import { describeError } from "../platform/errors.ts";
import { MAX_PORT } from "../platform/net.ts";
import { randomHex } from "../platform/random.ts";
import type { Replication } from "../replication/replication.ts";
import type { Log } from "../server/log.ts";
import type { Server } from "../server/server.ts";
import { StartupError } from "../server/startup-error.ts";
import { Bus } from "./bus/bus.ts";
import { Claims } from "./claims.ts";
import { Duties } from "./duties.ts";
import { BUS_PORT_OFFSET } from "./endpoint.ts";
import { Election } from "./failover/election.ts";
import { ManualFailover } from "./failover/manual.ts";
import { considerMigration } from "./failover/replica-migration.ts";
import { FailureDetector } from "./failure-detector.ts";
import { Gossip } from "./gossip.ts";
import { Health } from "./health.ts";
import type { Member } from "./member.ts";
import { Membership } from "./membership.ts";
import { Messenger } from "./messenger.ts";
import { Pinger } from "./pinger.ts";
import { receive } from "./receiver.ts";
import { SteadyClock } from "./steady-clock.ts";
import { Store } from "./store.ts";
import type { Topology } from "./topology.ts";

const TICK_MS = 100;

const ANNOUNCED_DIRECTIVES = [
  "port",
  "tls-port",
  "cluster-announce-ip",
  "cluster-announce-port",
  "cluster-announce-tls-port",
  "cluster-announce-bus-port",
  "cluster-announce-hostname",
  "cluster-announce-human-nodename",
  "cluster-replica-no-failover",
] as const;

function busPortOf(settings: Settings): number {
  const port = settings["cluster-port"] || settings[settings["tls-cluster"] ? "tls-port" : "port"] + BUS_PORT_OFFSET;
  if (port <= MAX_PORT) return port;
  throw new StartupError(
    `The cluster bus listens ${BUS_PORT_OFFSET} above the port, which must therefore be ` +
      `${MAX_PORT - BUS_PORT_OFFSET} or less. Choose another port, or set cluster-port.`,
  );
}

/**
 * A node's part in the cluster. Packets, ticks and commands change the topology and queue messages. `#settle` then
 * runs once for the whole turn: it saves nodes.conf, and only after that lets packets and replies leave.
 */
export class Cluster {
  readonly server: Server;
  readonly settings: Settings;
  readonly log: Log;
  readonly clock: SteadyClock;
  readonly store: Store;
  readonly topology: Topology;
  readonly bus: Bus;
  readonly health: Health;
  readonly duties: Duties;
  readonly messenger = new Messenger(this);
  readonly membership = new Membership(this);
  readonly pinger = new Pinger(this);
  readonly gossip = new Gossip(this);
  readonly failures = new FailureDetector(this);
  readonly claims = new Claims(this);
  readonly election = new Election(this);
  readonly manualFailover = new ManualFailover(this);
  readonly #busPort: number;
  #timer: Timer | undefined = undefined;
  #isSettled = true;
  #needsReview = true;

  /** Build it before the data is loaded. Throws StartupError. */
  constructor(server: Server, replication: Replication) {
    this.server = server;
    this.settings = server.settings;
    this.log = server.log;
    this.#busPort = busPortOf(server.settings);
    this.clock = new SteadyClock(server.platform.clock);
    this.store = new Store(server, this.clock);
    this.topology = this.store.topology;
    this.bus = new Bus(server, this.clock, {
      onDialled: (member) => this.pinger.ping(member),
      onPacket: (link, packet) => receive(this, link, packet),
      onOutput: () => this.settleSoon(),
    });
    this.health = new Health(this);
    this.duties = new Duties(this, replication);
    this.topology.changed.listen(() => this.#reviewSoon());
    this.#describeMyself();
    server.config.onChange(ANNOUNCED_DIRECTIVES, () => this.#describeMyself());
    server.config.onChange(["cluster-require-full-coverage"], () => this.#reviewSoon());
    server.hooks.beforeReplies.listen(() => this.#settle());
    server.hooks.stopping.listen(() => this.#stop());
  }

  get nodeTimeoutMs(): number {
    return this.settings["cluster-node-timeout"];
  }

  /** Joins the bus. Call it before loading, so that a node with much data is not taken for dead. Throws StartupError. */
  async listen(): Promise<void> {
    await this.bus.listen(this.#busPort);
    if (!this.server.isStopped) this.#tick();
  }

  /** Call it once the data is loaded. */
  start(): void {
    this.duties.start();
    this.#reviewSoon();
  }

  settleSoon(): void {
    this.#isSettled = false;
    this.server.clients.scheduleRound();
  }

  /** Makes sure that the replies of this turn show nothing that a crash could take back. */
  saveBeforeReplying(): void {
    if (this.store.hurry()) this.settleSoon();
  }

  becomeReplicaOf(master: Member): void {
    const { topology } = this;
    if (master.shardId !== topology.myself.shardId) this.duties.disownData();
    topology.makeReplica(topology.myself, master);
    this.#assumeRole();
  }

  /** Takes over the master's slots. This node's config epoch must be the newest by now. */
  replaceMaster(): void {
    const { topology } = this;
    const slots = topology.myself.leader.slots.toArray();
    topology.makeMaster(topology.myself);
    for (const slot of slots) topology.assign(slot, topology.myself);
    this.#assumeRole();
  }

  /** Leaves the cluster, as a master without slots. With `isHard`, also as a node that nobody has ever seen. */
  reset(isHard: boolean): void {
    const { topology } = this;
    const { myself } = topology;
    const { random } = this.server.platform;
    this.membership.forgetEveryone();
    if (isHard) {
      topology.currentEpoch = topology.lastVoteEpoch = myself.configEpoch = 0n;
      topology.rename(myself, randomHex(random));
      this.log.notice(`Node hard reset, now I'm ${myself.id}`);
    }
    if (isHard || !myself.isMaster) topology.setShardId(myself, randomHex(random));
    topology.makeMaster(myself);
    topology.unassignAll(myself);
    topology.closeOpenSlots();
    this.#assumeRole();
  }

  #assumeRole(): void {
    this.election.reset();
    this.manualFailover.reset();
    this.#review();
    this.messenger.announce();
  }

  #describeMyself(): void {
    const { settings, topology } = this;
    const { myself } = topology;
    myself.endpoint = {
      ip: settings["cluster-announce-ip"] || myself.endpoint.ip,
      tcpPort: settings["cluster-announce-port"] || settings.port,
      tlsPort: settings["cluster-announce-tls-port"] || settings["tls-port"],
      busPort: settings["cluster-announce-bus-port"] || this.#busPort,
    };
    myself.hostname = settings["cluster-announce-hostname"];
    myself.humanName = settings["cluster-announce-human-nodename"];
    myself.refusesFailover = settings["cluster-replica-no-failover"];
    topology.touch(myself);
    this.messenger.announce();
  }

  #tick(): void {
    this.#timer = this.server.platform.clock.after(TICK_MS, () => this.#tick());
    if (this.server.isTickPaused) return;
    const nowMs = this.clock.nowMs();
    this.bus.enforceBufferLimit();
    this.membership.tick(nowMs);
    this.pinger.tick(nowMs);
    this.failures.tick(nowMs);
    this.manualFailover.tick(nowMs);
    this.election.advance();
    considerMigration(this, nowMs);
    if (this.#needsReview || !this.health.isUp) this.#reviewSoon();
    this.saveBeforeReplying();
  }

  #reviewSoon(): void {
    this.#needsReview = true;
    this.settleSoon();
  }

  /** Draws the consequences of the topology. Duties that cannot be done now are tried again at the next tick. */
  #review(): void {
    this.health.evaluate();
    this.#needsReview = !this.duties.carryOut();
  }

  #settle(): void {
    if (this.#isSettled || this.server.isStopped) return;
    if (this.#needsReview) this.#review();
    this.messenger.sendAnnouncement();
    this.#isSettled = true;
    try {
      if (this.store.isDue) this.store.save();
    } catch (error) {
      // Going on would mean making promises that a restart breaks.
      this.log.warning(`Fatal: can't update cluster config file: ${describeError(error)}`);
      this.server.stop(1);
      return;
    }
    this.bus.flush();
  }

  #stop(): void {
    this.#timer?.cancel();
    this.bus.stop();
  }
}
