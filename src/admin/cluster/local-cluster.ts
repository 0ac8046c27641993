import { join } from "node:path";
import { decodeLatin1 } from "../../bytes/latin1.ts";
import { BUS_PORT_OFFSET } from "../../cluster/endpoint.ts";
import { describeError } from "../../platform/errors.ts";
import { readFile } from "../../platform/files.ts";
import { type Address, MAX_PORT } from "../../platform/net.ts";
import type { Child } from "../../platform/process.ts";
import { DEFAULT_HOST } from "../endpoint.ts";
import { AdminError, UsageError } from "../errors.ts";
import { createCluster, planCreation } from "./create.ts";
import type { ClusterSession } from "./session.ts";

export interface LocalClusterOptions {
  readonly masters: number;
  readonly replicas: number;
  /** The nodes take this port and those after it. */
  readonly firstPort: number;
  /** Each node keeps its files and its log in a folder below, named for its port. */
  readonly folder: string;
  /** Further `--directive value` words for every node. */
  readonly directives: readonly string[];
}

const LOG_FILE = "server.log";
const LOG_LINES_SHOWN = 3;

/** Servers on this machine, each a child process, joined into a cluster. */
export class LocalCluster {
  readonly addresses: readonly Address[];
  readonly #session: ClusterSession;
  readonly #options: LocalClusterOptions;
  readonly #children: Child[] = [];
  #isStopped = false;

  constructor(session: ClusterSession, options: LocalClusterOptions) {
    const length = options.masters * (options.replicas + 1);
    if (options.firstPort + length - 1 + BUS_PORT_OFFSET > MAX_PORT) {
      throw new UsageError(`Each node also needs its port plus ${BUS_PORT_OFFSET}. Choose a lower --port.`);
    }
    this.addresses = Array.from({ length }, (_, index) => ({ host: DEFAULT_HOST, port: options.firstPort + index }));
    this.#session = session;
    this.#options = options;
  }

  /** In a folder that was used before, the same cluster comes back with its data. Call `stop` also if this throws. */
  async start(): Promise<void> {
    const session = this.#session;
    for (const address of this.addresses) await this.#requireFree(address);
    if (this.#isStopped) throw new AdminError("The cluster was stopped before it started.");
    await Promise.all(this.addresses.map((address) => this.#startNode(address)));
    await createCluster(session, await planCreation(session, this.addresses, this.#options.replicas));
  }

  /** Resolves once no node is running. */
  async ended(): Promise<void> {
    await Promise.allSettled(this.#children.map(({ exited }) => exited));
  }

  stop(signal: "SIGTERM" | "SIGKILL" = "SIGTERM"): Promise<void> {
    this.#isStopped = true;
    for (const child of this.#children) child.kill(signal);
    return this.ended();
  }

  /** Otherwise a server that is not ours could be taken for a node. */
  async #requireFree({ host, port }: Address): Promise<void> {
    try {
      (await this.#session.platform.net.listen({ host, port }, (connection) => connection.close())).close();
    } catch (error) {
      throw new AdminError(`Cannot use port ${port}: ${describeError(error)}. Choose other ports with --port.`);
    }
  }

  async #startNode(address: Address): Promise<void> {
    const { disk, process } = this.#session.platform;
    const folder = join(this.#options.folder, String(address.port));
    disk.makeFolder(folder);
    const settings = {
      port: address.port,
      bind: address.host,
      dir: folder,
      logfile: LOG_FILE,
      "repl-diskless-sync-delay": 0,
    };
    const words = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    const child = process.spawn([...process.selfCommand, "server", "--cluster", ...words, ...this.#options.directives]);
    this.#children.push(child);
    let hasExited = false;
    void Promise.allSettled([child.exited]).then(() => {
      hasExited = true;
    });
    await this.#session.waitUntil(async () => {
      if (hasExited) throw new AdminError(`The node on port ${address.port} stopped. ${this.#lastWords(folder)}`);
      const reply = await this.#session
        .link(address)
        .send("PING")
        .catch(() => undefined);
      return reply === "PONG" ? undefined : `the node on port ${address.port} does not answer`;
    });
  }

  #lastWords(folder: string): string {
    const { disk } = this.#session.platform;
    const path = join(folder, LOG_FILE);
    if (!disk.status(path)) return "Try its directives with 'rts server' to see why.";
    return `Its log ends:\n${decodeLatin1(readFile(disk, path)).trim().split("\n").slice(-LOG_LINES_SHOWN).join("\n")}`;
  }
}
