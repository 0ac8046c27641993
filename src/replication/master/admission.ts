import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import { type Client, ClientFlag } from "../../server/client.ts";
import {
  ADMIN,
  ALLOW_BUSY,
  type CommandSpec,
  LOADING,
  NO_ASYNC_LOADING,
  NO_MULTI,
  NO_SCRIPT,
  STALE,
} from "../../server/command.ts";
import type { Context } from "../context.ts";
import type { Replication } from "../replication.ts";
import { FullSync } from "./full-sync.ts";
import { Introduction, Replica } from "./replica.ts";

const SYNC_FLAGS = ADMIN | NO_SCRIPT | NO_ASYNC_LOADING | NO_MULTI;
const MAX_HOST_BYTES = 255;

/** The commands by which a replica joins this node: REPLCONF, PSYNC and SYNC. */
export class Admission {
  readonly #context: Context;
  readonly #replication: Replication;
  readonly #fullSync: FullSync;
  readonly #introductions = new WeakMap<Client, Introduction>();

  constructor(context: Context, replication: Replication) {
    this.#context = context;
    this.#replication = replication;
    this.#fullSync = new FullSync(context, replication.replicas);
  }

  commands(): CommandSpec[] {
    return [
      {
        name: "replconf",
        arity: -1,
        flags: ADMIN | NO_SCRIPT | LOADING | STALE | ALLOW_BUSY,
        syntax: "[option value [option value ...]]",
        summary: "Sets a replication link up, and carries its acknowledgements.",
        run: (client) => this.#configure(client),
      },
      {
        name: "psync",
        arity: -3,
        flags: SYNC_FLAGS,
        syntax: "replicationid offset",
        summary: "Asks for the replication stream from an offset on, or else for a snapshot first.",
        run: (client) => this.#resumeOrSync(client),
      },
      {
        name: "sync",
        arity: 1,
        flags: SYNC_FLAGS,
        summary: "Asks for a snapshot, and the replication stream after it.",
        run: (client) => {
          if (!client.has(ClientFlag.Replica)) this.#fullSync.enrol(this.#admit(client, false));
        },
      },
    ];
  }

  #introductionOf(client: Client): Introduction {
    const introduction = this.#introductions.get(client) ?? new Introduction();
    this.#introductions.set(client, introduction);
    return introduction;
  }

  #configure(client: Client): void {
    const { args, reply } = client;
    if (args.count % 2 === 0) throw SYNTAX_ERROR;
    // These two travel on a link that is up, and get no reply.
    if (args.is(1, "ack")) {
      const { replicas } = this.#replication;
      const replica = replicas.of(client);
      const aofOffset = args.is(3, "fack") ? args.tryInt64(4) : undefined;
      if (replica) replicas.acknowledge(replica, Number(args.tryInt64(2) ?? -1), Number(aofOffset ?? -1));
    } else if (args.is(1, "getack")) {
      this.#replication.upstream.link?.stream?.acknowledge();
    } else {
      for (let at = 1; at < args.count; at += 2) introduce(client, at, this.#introductionOf(client));
      reply.ok();
    }
  }

  #resumeOrSync(client: Client): void {
    const { counters, history, server } = this.#context;
    const { args } = client;
    if (client.has(ClientFlag.Replica)) return;
    const id = args.lower(1);
    if (args.tryInt64(2) === undefined)
      server.log.notice(`Replica ${client.session?.address} asks for synchronization but with a wrong offset`);
    const offset = args.integer(2) - 1;
    if (args.is(3, "failover")) this.#takeOver(client, id);
    const replica = this.#admit(client, true);
    const obstacle = history.obstacleToResuming(id, offset);
    if (obstacle === undefined) {
      this.#resume(replica, offset);
      return;
    }
    if (id === "?") {
      server.log.notice(`Full resync requested by replica ${replica.name}`);
    } else {
      counters.sync_partial_err++;
      server.log.notice(`Partial resynchronization not accepted from ${replica.name}: ${obstacle}`);
    }
    this.#fullSync.enrol(replica);
  }

  #takeOver(client: Client, id: string): void {
    const { history, server } = this.#context;
    server.log.notice(`Failover request received for replid ${id}.`);
    if (server.mode === "cluster") throw new ReplyError("ERR PSYNC FAILOVER not allowed in cluster mode.");
    if (!server.isReplica) throw new ReplyError("ERR PSYNC FAILOVER can't be sent to a master.");
    if (id !== history.id) throw new ReplyError("ERR PSYNC FAILOVER replid must match my replid.");
    this.#replication.becomeMaster();
    server.log.notice(`MASTER MODE enabled (failover request from '${server.clients.describe(client)}')`);
  }

  #admit(client: Client, acknowledges: boolean): Replica {
    const { server, session } = client;
    const { failover, isLinkUp, replicas } = this.#replication;
    const introduction = this.#introductionOf(client);
    if (!session || client.has(ClientFlag.Master)) throw new ReplyError("ERR This client cannot become a replica");
    if (failover.state !== "no-failover") throw new ReplyError("NOMASTERLINK Can't SYNC while failing over");
    if (server.isReplica && !isLinkUp)
      throw new ReplyError("NOMASTERLINK Can't SYNC while not connected with my master");
    if (client.reply.length > 0) throw new ReplyError("ERR SYNC and PSYNC are invalid with pending output");
    if (introduction.isFiltered && !introduction.takesEndMark)
      throw new ReplyError("ERR Filtered replica requires EOF capability");
    const replica = new Replica(this.#context, session, introduction, acknowledges);
    server.log.notice(`Replica ${replica.name} asks for synchronization`);
    replicas.add(replica);
    return replica;
  }

  #resume(replica: Replica, offset: number): void {
    const { counters, history, server } = this.#context;
    counters.sync_partial_ok++;
    replica.send(replica.introduction.takesNewId ? `+CONTINUE ${history.id}\r\n` : "+CONTINUE\r\n");
    replica.position = offset;
    replica.goOnline("streaming");
    server.log.notice(
      `Partial resynchronization request from ${replica.name} accepted. ` +
        `Sending ${replica.unsentBytes} bytes of backlog starting from offset ${offset + 1}.`,
    );
    this.#replication.replicas.changed.emit();
  }
}

function introduce({ args }: Client, at: number, introduction: Introduction): void {
  const option = args.lower(at);
  if (option === "listening-port") {
    introduction.port = args.integer(at + 1);
  } else if (option === "ip-address") {
    const host = args.text(at + 1);
    if (host.length > MAX_HOST_BYTES)
      throw new ReplyError(`ERR REPLCONF ip-address provided by replica instance is too long: ${host.length} bytes`);
    // It is shown in INFO, between commas.
    if (!/^[!-+\--<>-~]*$/.test(host)) throw new ReplyError("ERR REPLCONF ip-address is no address or host name");
    introduction.host = host;
  } else if (option === "capa") {
    introduction.takesEndMark ||= args.is(at + 1, "eof");
    introduction.takesNewId ||= args.is(at + 1, "psync2");
  } else if (option === "rdb-only") {
    introduction.wantsStream = args.integerBetween(at + 1, 0, 1) === 0;
  } else if (option === "rdb-filter-only") {
    const parts = args
      .lower(at + 1)
      .split(" ")
      .filter(Boolean);
    const unknown = parts.find((part) => part !== "functions");
    if (unknown !== undefined) throw new ReplyError(`ERR Unsupported rdb-filter-only option: ${unknown}`);
    introduction.wantsKeys = false;
    introduction.wantsFunctions = parts.length > 0;
  } else {
    throw new ReplyError(`ERR Unrecognized REPLCONF option: ${args.text(at)}`);
  }
}
