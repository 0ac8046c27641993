import { ReplyError } from "../../resp/reply-error.ts";
import { ClientFlag } from "../../server/client.ts";
import { type CommandSpec, FAST, type Handler, LOADING, STALE } from "../../server/command.ts";
import { helpCommand } from "../../server/command-table.ts";
import type { DebugAction } from "../../server/debug.ts";
import type { Server } from "../../server/server.ts";
import { MESSAGE_TYPES } from "../bus/packet.ts";
import type { Cluster } from "../cluster.ts";
import type { Router } from "../router.ts";
import { nodeSubcommands } from "./nodes.ts";
import { reportSubcommands } from "./reports.ts";
import { slotMapSubcommands } from "./slot-maps.ts";
import { slotSubcommands } from "./slots.ts";
import { memberArgument, type Subcommand } from "./subcommand.ts";

const NOT_CLUSTERED = new ReplyError("ERR This instance has cluster support disabled");

const killLinks: Subcommand["run"] = ({ args, reply }, cluster) => {
  const direction = args.lower(3);
  if (!args.is(2, "kill") || !["to", "from", "all"].includes(direction)) {
    throw new ReplyError(`ERR Unknown direction ${args.text(3)}`);
  }
  const members = args.is(4, "all") ? cluster.topology.members : [memberArgument(cluster, args, 4)];
  for (const { outbound, inbound } of members) {
    if (direction !== "from") cluster.bus.close(outbound);
    if (direction !== "to") cluster.bus.close(inbound);
  }
  reply.ok();
};

function connectionCommands(router: Router | undefined): Subcommand[] {
  const readMode = (name: string, isReadOnly: boolean, summary: string): Subcommand => ({
    name,
    arity: 1,
    flags: LOADING | STALE | FAST,
    categories: ["connection"],
    summary,
    run(client) {
      client.setFlag(ClientFlag.ReadOnly, isReadOnly);
      client.reply.ok();
    },
  });
  return [
    readMode("readonly", true, "Lets this connection read its master's keys from a replica."),
    readMode("readwrite", false, "Undoes READONLY."),
    {
      name: "asking",
      arity: 1,
      flags: FAST,
      categories: ["connection"],
      summary: "Lets the next command use a slot that is being imported.",
      run(client) {
        if (client.session) router?.setAsking(client, true);
        client.reply.ok();
      },
    },
  ];
}

/** The commands exist on every node, and outside cluster mode say so. */
export function installClusterCommands(server: Server, cluster: Cluster | undefined, router: Router | undefined): void {
  const handler =
    (run: Subcommand["run"]): Handler =>
    (client) => {
      if (!cluster) throw NOT_CLUSTERED;
      run(client, cluster);
      cluster.saveBeforeReplying();
    };
  const declare = (spec: Subcommand): CommandSpec => ({ ...spec, run: handler(spec.run) });
  server.commands.add("cluster", [
    { name: "cluster", arity: -2, flags: 0, summary: "Inspects and changes the cluster." },
    ...[...reportSubcommands, ...slotMapSubcommands, ...slotSubcommands, ...nodeSubcommands].map(declare),
    helpCommand("cluster", cluster ? {} : { run: handler(() => {}) }),
    ...connectionCommands(router).map(declare),
  ]);
  const actions: DebugAction[] = [
    {
      name: "clusterlink",
      arity: 5,
      syntax: "KILL <TO|FROM|ALL> <node-id|ALL>",
      summary: "Closes bus links.",
      run: handler(killLinks),
    },
    {
      name: "drop-cluster-packet-filter",
      arity: 3,
      syntax: "packet-type",
      summary: "Drops incoming bus packets of one type, or none with -1.",
      run({ args, reply }) {
        const type = MESSAGE_TYPES[args.integer(2)];
        if (cluster) cluster.bus.droppedType = type;
        reply.ok();
      },
    },
  ];
  server.debug.add(actions);
}
