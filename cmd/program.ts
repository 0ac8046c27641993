import process from "node:process";
import { Argument, Command, CommanderError, type OutputConfiguration } from "@commander-js/extra-typings";
import { RTS_VERSION } from "../src/server/version.ts";
import { declareCli } from "./cli/declare.ts";
import { EXIT_OK, EXIT_USAGE } from "./exit-codes.ts";
import { examples, jsonOption, perform, withConnectionFlags } from "./flags.ts";
import { note, print } from "./terminal/output.ts";

const HELP_COLUMNS = 80;

/** Commander's defaults set up `process.stdout`, which takes longer than all the rest of `--help`. */
const PLAIN_OUTPUT: OutputConfiguration = {
  writeOut: (text) => print(text.replace(/\n$/, "")),
  writeErr: (text) => note(text.replace(/\n$/, "")),
  getOutHelpWidth: () => HELP_COLUMNS,
  getErrHelpWidth: () => HELP_COLUMNS,
  getOutHasColors: () => false,
  getErrHasColors: () => false,
};

interface ToolGroup {
  readonly name: string;
  readonly description: string;
  readonly uses: readonly string[];
  loadTools(): Promise<(group: Command) => void>;
}

const TOOL_GROUPS: readonly ToolGroup[] = [
  {
    name: "cluster",
    description: "set up and run a cluster of rts, Redis or Valkey nodes",
    uses: ["rts cluster up --masters 3 --replicas 1", "rts cluster status 127.0.0.1:7000"],
    loadTools: async () => (await import("./cluster/declare.ts")).declareClusterTools,
  },
  {
    name: "rdb",
    description: "inspect, check, convert and salvage RDB files",
    uses: ["rts rdb verify dump.rdb", "rts rdb dump dump.rdb | head"],
    loadTools: async () => (await import("./files/declare.ts")).declareRdbTools,
  },
  {
    name: "aof",
    description: "check, repair and print append-only files",
    uses: ["rts aof check appendonlydir"],
    loadTools: async () => (await import("./files/declare.ts")).declareAofTools,
  },
];

function declareSentinel(program: Command): void {
  const sentinel = program
    .command("sentinel")
    .description("run a sentinel, or ask one for its status")
    .usage("<sentinel.conf> [--directive value ...] | status <address>")
    .addHelpText("after", examples("rts sentinel sentinel.conf", "rts sentinel status 127.0.0.1:26379"));
  withConnectionFlags(sentinel.command("status").addOption(jsonOption()))
    .description("show masters, replicas, lag and sentinels; exit 1 if a failover could not be authorised")
    .argument("<address>", "a sentinel: HOST:PORT, [IPV6]:PORT or a redis:// URL")
    .option("--master-user <name>", "ACL user on the masters, which are asked for the lag")
    .option("--master-password <password>", "password of the masters")
    .addHelpText("after", examples("rts sentinel status 127.0.0.1:26379 --json"))
    .action((address, flags) =>
      perform(flags, async () => (await import("./sentinel-status.ts")).sentinelStatus(address, flags)),
    );
}

function declareCompletion(program: Command): void {
  program
    .command("completion")
    .description("print a script that completes rts's subcommands and flags")
    .addArgument(new Argument("<shell>", "your shell").choices(["bash", "zsh", "fish"] as const))
    .addHelpText("after", examples('eval "$(rts completion bash)"', "rts completion fish | source"))
    .action(async (shell) => console.log((await import("./completion.ts")).completionScript(program, shell)));
}

/** Declares every subcommand. Each action imports its code only when it runs, so that `--help` stays quick. */
export async function runProgram(args: readonly string[]): Promise<void> {
  const program = new Command("rts")
    .description("Redis, written anew in TypeScript.")
    .configureOutput(PLAIN_OUTPUT)
    .version(RTS_VERSION)
    .showHelpAfterError("Add --help to see how it is used.")
    .addHelpText("after", examples("rts server", "rts cluster up --masters 3 --replicas 1", "rts rdb stats dump.rdb"))
    .enablePositionalOptions()
    .exitOverride();

  program
    .command("server")
    .description("run a server")
    .usage("[redis.conf] [--directive value ...]")
    .option("--cluster", "short for --cluster-enabled yes")
    .option("--check-config", "report every fault in the configuration, and start nothing")
    .addHelpText(
      "after",
      examples("rts server --port 7000 --cluster", "rts server /etc/redis/redis.conf --loglevel verbose"),
    );
  declareSentinel(program);
  declareCli(program);
  for (const { name, description, uses, loadTools } of TOOL_GROUPS) {
    const group = program
      .command(name)
      .description(description)
      .addHelpText("after", examples(...uses));
    // Their many flags would add a quarter to the start of every other subcommand.
    if (args.includes(name) || args.includes("completion")) (await loadTools())(group);
  }
  declareCompletion(program);

  try {
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? EXIT_OK : EXIT_USAGE;
  }
}
