import { decodeLatin1, encodeLatin1 } from "../bytes/latin1.ts";
import { describeError } from "../platform/errors.ts";
import { readFile, replaceFile } from "../platform/files.ts";
import { randomHex } from "../platform/random.ts";
import type { Server } from "../server/server.ts";
import { StartupError } from "../server/startup-error.ts";
import { Member } from "./member.ts";
import { CorruptNodesFile, formatNodesFile, parseNodesFile } from "./nodes-file.ts";
import type { SteadyClock } from "./steady-clock.ts";
import { type ChangeKind, Topology } from "./topology.ts";

/** Keeps the topology in nodes.conf. */
export class Store {
  readonly topology: Topology;
  /** The most urgent change that is not on disk. */
  #unsaved: ChangeKind | undefined = undefined;
  readonly #server: Server;
  readonly #clock: SteadyClock;
  readonly #path: string;

  /** Locks the file, and reads it or makes up a new node. Throws StartupError. */
  constructor(server: Server, clock: SteadyClock) {
    this.#server = server;
    this.#clock = clock;
    this.#path = server.settings["cluster-config-file"];
    try {
      this.#lock();
      this.topology = this.#load() ?? this.#create();
      this.save();
    } catch (error) {
      if (error instanceof StartupError) throw error;
      const kind = error instanceof CorruptNodesFile ? "Corrupted" : "Cannot use the";
      throw new StartupError(`${kind} cluster config file ${this.#path}: ${describeError(error)}`);
    }
    this.topology.changed.listen((kind) => {
      if (this.#unsaved !== "own") this.#unsaved = kind;
    });
  }

  /** Whether the file must be written before anything more leaves this node. */
  get isDue(): boolean {
    return this.#unsaved === "own";
  }

  /** Makes hearsay due too. Returns `isDue`. */
  hurry(): boolean {
    this.#unsaved &&= "own";
    return this.isDue;
  }

  /** The file is whole and synced when this returns. Throws the disk's error. */
  save(): void {
    const text = formatNodesFile(this.topology, this.#clock.skewMs());
    replaceFile(this.#server.platform.disk, this.#path, encodeLatin1(text));
    this.#unsaved = undefined;
  }

  /** The lock is on a file of its own, because one on nodes.conf would be lost each time that is replaced. */
  #lock(): void {
    const lock = this.#server.platform.disk.tryLock(`${this.#path}.lock`);
    if (!lock) {
      throw new StartupError(
        `The cluster config file ${this.#path} is already used by a different node. ` +
          "Give each node its own folder (dir) or its own cluster-config-file.",
      );
    }
    this.#server.hooks.stopping.listen(() => lock.release());
  }

  #load(): Topology | undefined {
    const { platform, settings, log } = this.#server;
    if (!platform.disk.status(this.#path)?.size) return undefined;
    const topology = parseNodesFile(decodeLatin1(readFile(platform.disk, this.#path)), settings["tls-cluster"]);
    for (const member of topology.members) if (member.standing === "failed") member.failedMs = this.#clock.nowMs();
    log.notice(`Node configuration loaded, I'm ${topology.myself.id}`);
    return topology;
  }

  #create(): Topology {
    const { platform, log } = this.#server;
    const myself = new Member(randomHex(platform.random));
    myself.shardId = randomHex(platform.random);
    myself.role = "master";
    log.notice(`No cluster configuration found, I'm ${myself.id}`);
    return new Topology(myself);
  }
}
