import { type Command, Option, type OptionValues } from "@commander-js/extra-typings";
import { SLOT_COUNT } from "../../src/bytes/key-slot.ts";
import { MAX_PORT } from "../../src/platform/net.ts";
import {
  decimal,
  examples,
  jsonOption,
  list,
  perform,
  seconds,
  wholeNumber,
  withConnectionFlags,
  yesOption,
} from "../flags.ts";

const ANY_NODE = "any node: HOST:PORT, [IPV6]:PORT or redis://[USER:PASSWORD@]HOST:PORT";
const NODE_NAMES = "\nName a node by its id, the start of its id, or HOST:PORT.\n";

function tool(cluster: Command, name: string, description: string) {
  return withConnectionFlags(cluster.command(name).description(description).addOption(jsonOption())).addOption(
    yesOption(),
  );
}

function withMoveFlags<Args extends unknown[], Flags extends OptionValues, Globals extends OptionValues>(
  command: Command<Args, Flags, Globals>,
) {
  return command
    .option("--dry-run", "show the plan and change nothing")
    .option("--replace", "if a key has different values on two nodes, keep the one that clients see")
    .option("--pipeline <keys>", "how many keys one MIGRATE takes", wholeNumber(1, 10_000), 100)
    .option("--migrate-timeout <seconds>", "how long a source waits for a silent target", seconds, 60);
}

function declareSetUp(cluster: Command): void {
  cluster
    .command("up")
    .description("start a cluster on this machine, until Ctrl-C")
    .argument("[directives...]", "after --, directives for every node")
    .option("--masters <count>", "number of masters", wholeNumber(1, 100), 3)
    .option("--replicas <count>", "replicas of each master", wholeNumber(0, 10), 0)
    .option("--port <port>", "the first node's port", wholeNumber(1, MAX_PORT), 7000)
    .option("--dir <folder>", "keep the data here, instead of in a temporary folder")
    .addOption(jsonOption())
    .addOption(yesOption().hideHelp())
    .addHelpText(
      "after",
      examples("rts cluster up --masters 3 --replicas 1", "rts cluster up --dir ./data -- --appendonly yes"),
    )
    .action((directives, flags) => perform(flags, async () => (await import("./up.ts")).up(directives, flags)));

  tool(cluster, "create", "join empty nodes into a cluster")
    .argument("<address...>", "every node: HOST:PORT, [IPV6]:PORT or a redis:// URL")
    .option("--replicas <count>", "replicas of each master", wholeNumber(0), 0)
    .option("--dry-run", "show the plan and change nothing")
    .addHelpText("after", examples("rts cluster create 127.0.0.1:7000 127.0.0.1:7001 127.0.0.1:7002 --yes"))
    .action((addresses, flags) => perform(flags, async () => (await import("./create.ts")).create(addresses, flags)));
}

function declareReports(cluster: Command): void {
  const reports = () => import("./reports.ts");
  tool(cluster, "check", "look for faults; exit 1 if there are any")
    .argument("<address>", ANY_NODE)
    .addHelpText("after", examples("rts cluster check 127.0.0.1:7000"))
    .action((address, flags) => perform(flags, async () => (await reports()).check(address, flags)));

  tool(cluster, "status", "show shards, slots, keys, memory and lag")
    .argument("<address>", ANY_NODE)
    .addHelpText("after", examples("rts cluster status 127.0.0.1:7000 --json"))
    .action((address, flags) => perform(flags, async () => (await reports()).status(address, flags)));
}

function declareMoves(cluster: Command): void {
  const moves = () => import("./moves.ts");
  withMoveFlags(tool(cluster, "reshard", "move slots to a master, while the cluster serves"))
    .argument("<address>", ANY_NODE)
    .requiredOption("--from <nodes>", "nodes with commas between them, or 'all' for every other master", list)
    .requiredOption("--to <node>", "the master that receives the slots")
    .requiredOption("--slots <count>", "how many slots to move", wholeNumber(1, SLOT_COUNT))
    .addHelpText(
      "after",
      NODE_NAMES + examples("rts cluster reshard 127.0.0.1:7000 --from all --to 127.0.0.1:7002 --slots 1000"),
    )
    .action((address, flags) => perform(flags, async () => (await moves()).reshard(address, flags)));

  withMoveFlags(tool(cluster, "rebalance", "even out the slots, or drain a master"))
    .argument("<address>", ANY_NODE)
    .option("--weight <node=weight>", "a master's share, against 1 for the others; may be repeated", list)
    .option("--drain <node>", "take every slot from a master; may be repeated", list)
    .option("--use-empty-masters", "give slots to masters that have none")
    .option("--threshold <percent>", "do nothing if every master is this near its share", decimal, 2)
    .addHelpText(
      "after",
      NODE_NAMES +
        examples(
          "rts cluster rebalance 127.0.0.1:7000 --use-empty-masters",
          "rts cluster rebalance 127.0.0.1:7000 --drain 127.0.0.1:7002 --yes",
        ),
    )
    .action((address, flags) => perform(flags, async () => (await moves()).rebalance(address, flags)));

  withMoveFlags(tool(cluster, "fix", "finish open slots, cover uncovered ones, and bring stray keys home"))
    .argument("<address>", ANY_NODE)
    .option("--abandon-unreachable", "give away the slots of masters that do not answer, without their keys")
    .addHelpText("after", examples("rts cluster fix 127.0.0.1:7000 --dry-run"))
    .action((address, flags) => perform(flags, async () => (await import("./fix.ts")).fix(address, flags)));
}

function declareMembership(cluster: Command): void {
  const members = () => import("./members.ts");
  tool(cluster, "add-node", "add an empty node, as a master without slots or as a replica")
    .argument("<new>", "the address of the node to add")
    .argument("<address>", ANY_NODE)
    .option("--replica", "make it a replica of the master that has the fewest")
    .option("--replica-of <node>", "make it a replica of this master")
    .addHelpText("after", NODE_NAMES + examples("rts cluster add-node 127.0.0.1:7003 127.0.0.1:7000 --replica"))
    .action((added, address, flags) => perform(flags, async () => (await members()).add(added, address, flags)));

  tool(cluster, "del-node", "remove a replica, or a master that has no slots")
    .argument("<address>", ANY_NODE)
    .argument("<node>", "the node to remove")
    .addHelpText("after", NODE_NAMES + examples("rts cluster del-node 127.0.0.1:7000 127.0.0.1:7003"))
    .action((address, node, flags) => perform(flags, async () => (await members()).remove(address, node, flags)));

  tool(cluster, "failover", "promote a replica in place of its master")
    .argument("<address>", ANY_NODE)
    .argument("[node]", "the replica to promote, or the master to replace (default: the node at <address>)")
    .option("--force", "do without the master, which may lose its last writes")
    .addOption(new Option("--takeover", "do without the other masters' votes too").conflicts("force"))
    .addHelpText("after", NODE_NAMES + examples("rts cluster failover 127.0.0.1:7003"))
    .action((address, node, flags) => perform(flags, async () => (await members()).failover(address, node, flags)));
}

export function declareClusterTools(cluster: Command): void {
  declareSetUp(cluster);
  declareReports(cluster);
  declareMoves(cluster);
  declareMembership(cluster);
}
