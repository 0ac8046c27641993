import { formatAddress, MAX_PORT } from "../platform/net.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { type Client, ClientFlag } from "../server/client.ts";
import {
  ADMIN,
  type CommandSpec,
  command,
  FAST,
  LOADING,
  NO_ASYNC_LOADING,
  NO_SCRIPT,
  STALE,
} from "../server/command.ts";
import type { DebugAction } from "../server/debug.ts";
import { ANY_DB, TO_REPLICAS } from "../server/propagation.ts";
import type { History } from "./history.ts";
import type { Replication } from "./replication.ts";

function changeMaster(replication: Replication, client: Client): void {
  const { args, reply, server } = client;
  const origin = `(user request from '${server.clients.describe(client)}')`;
  if (server.mode === "cluster") throw new ReplyError("ERR REPLICAOF not allowed in cluster mode.");
  if (replication.failover.state !== "no-failover")
    throw new ReplyError("ERR REPLICAOF not allowed while failing over.");
  if (args.is(1, "no") && args.is(2, "one")) {
    if (replication.master) server.log.notice(`MASTER MODE enabled ${origin}`);
    replication.becomeMaster();
    reply.ok();
    return;
  }
  if (client.has(ClientFlag.Replica)) throw new ReplyError("ERR Command is not valid when client is a replica.");
  const master = { host: args.text(1), port: args.integerBetween(2, 0, MAX_PORT, "ERR Invalid master port") };
  if (replication.isFollowing(master)) {
    reply.status("OK Already connected to specified master");
    return;
  }
  server.log.notice(`REPLICAOF ${formatAddress(master)} enabled ${origin}`);
  replication.follow(master);
  reply.ok();
}

function describeRole({ master, offset, replicas, upstream, isLinkUp }: Replication, { reply }: Client): void {
  if (master) {
    reply.value(["slave", master.host, master.port, upstream.link?.state ?? "connect", isLinkUp ? offset : -1]);
    return;
  }
  const online = replicas.all.filter((replica) => replica.isOnline);
  reply.value([
    "master",
    offset,
    online.map(({ address, ackOffset }) => [address.host, `${address.port}`, `${Math.max(ackOffset, 0)}`]),
  ]);
}

export function roleCommands(replication: Replication): CommandSpec[] {
  const replicaOf = command({
    name: "replicaof",
    arity: 3,
    flags: ADMIN | NO_SCRIPT | STALE | NO_ASYNC_LOADING,
    syntax: "<host port|NO ONE>",
    summary: "Makes the server a replica of another, or a master.",
    run: (client) => changeMaster(replication, client),
  });
  return [
    replicaOf,
    { ...replicaOf, name: "slaveof", summary: "The old name of REPLICAOF." },
    command({
      name: "role",
      arity: 1,
      flags: NO_SCRIPT | LOADING | STALE | FAST,
      categories: ["admin", "dangerous"],
      summary: "Whether the server is a master or a replica, and how far replication has got.",
      run: (client) => describeRole(replication, client),
    }),
  ];
}

export function debugActions(history: History): DebugAction[] {
  return [
    {
      name: "change-repl-id",
      arity: 2,
      summary: "Changes the replication id, so that no replica can resume.",
      run({ reply }) {
        history.rename();
        reply.ok();
      },
    },
    {
      name: "replicate",
      arity: -3,
      syntax: "word [word ...]",
      summary: "Sends a command to the replicas without running it.",
      run({ args, server, reply }) {
        server.propagation.begin(ANY_DB, TO_REPLICAS)?.words(args.texts(2));
        reply.ok();
      },
    },
  ];
}
