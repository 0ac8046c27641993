import { loadConfig } from "../../src/config/load.ts";
import { startNode } from "../../src/node/node.ts";
import { RespClient } from "../../src/resp/client.ts";
import { infoFields } from "../../src/resp/reply.ts";
import { ReplyError } from "../../src/resp/reply-error.ts";
import type { World } from "./platform/world.ts";

export const PORT = 6379;

const SERVER_DEFAULTS = { "protected-mode": "no", "enable-debug-command": "yes", save: '""', hz: 5, databases: 2 };

/** A machine that runs a server from /data/node.conf, and an operator's connection to it. */
export class Host {
  readonly machine;
  readonly name: string;
  port = PORT;
  /** While a disk is failing, a process may give up. */
  mayExit = false;
  #client: RespClient | undefined;

  /** `operator` is the platform that commands are sent from. */
  constructor(
    readonly world: World,
    readonly operator,
  ) {
    this.machine = world.addMachine();
    this.name = this.machine.host;
  }

  get address() {
    return { host: this.name, port: this.port };
  }

  configure(directives) {
    const lines = Object.entries({ ...SERVER_DEFAULTS, ...directives }).map((words) => `${words.join(" ")}\n`);
    this.machine.storage.put("/data/node.conf", lines.join(""));
    return this;
  }

  launch(platform) {
    return startNode(platform, loadConfig(platform, ["node.conf"]));
  }

  /** Returns when it is ready, or has ended. No fault may leave files that stop the next start. */
  async start() {
    this.#client?.close();
    const platform = this.machine.boot();
    const { life } = this.machine;
    const end = (error) => {
      if (life.isAlive && error && !this.mayExit) this.world.fail(error);
      life.end("end");
    };
    let isReady = false;
    this.launch(platform).then((server) => {
      isReady = true;
      server.stopped.then((code) => end(code !== 0 && new Error(`${this.name} exited with ${code}`)));
    }, end);
    await this.world.until(() => life.isAlive && !isReady && `${this.name} has not started`, 60_000, 5);
  }

  /** Undefined if there is no answer. */
  send(...words) {
    if (!this.#client || this.#client.isClosed)
      this.#client = new RespClient(this.operator, this.address, { timeoutMs: 3000 });
    return this.#client.send(words).catch(() => undefined);
  }

  async call(...words) {
    const reply = await this.send(...words);
    if (reply !== undefined && !(reply instanceof ReplyError)) return reply;
    throw new Error(`${this.name} answered ${words.join(" ")} with ${reply?.message ?? "nothing"}`);
  }

  /** Of INFO or CLUSTER INFO. Empty if there is no answer. */
  async fields(...words) {
    const reply = await this.send(...words);
    return typeof reply === "string" ? Object.fromEntries(infoFields(reply)) : {};
  }
}

/** Says how a replica differs from its master, if it does. */
export async function findLag(master: Host, replica: Host) {
  const [ours, theirs] = await Promise.all([master, replica].map((host) => host.fields("INFO", "replication")));
  if (theirs.master_link_status !== "up") return `${replica.name} has no link to its master`;
  if (ours.master_replid !== theirs.master_replid || ours.master_repl_offset !== theirs.master_repl_offset)
    return `${replica.name} is at offset ${theirs.master_repl_offset}, and its master at ${ours.master_repl_offset}`;
  const digests = await Promise.all([master, replica].map((host) => host.send("DEBUG", "DIGEST")));
  return digests[0] === digests[1] && digests[0] ? undefined : `${replica.name} has other data than its master`;
}
