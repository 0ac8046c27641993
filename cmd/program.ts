import process from "node:process";
import { Command, CommanderError } from "@commander-js/extra-typings";
import { RTS_VERSION } from "../src/server/version.ts";
import { declareCluster } from "./cluster/declare.ts";
import { EXIT_OK, EXIT_USAGE } from "./exit-codes.ts";
import { declareAof, declareRdb } from "./files/declare.ts";
import { examples } from "./flags.ts";

/** Declares every subcommand. Each action imports its code only when it runs, so that `--help` stays quick. */
export async function runProgram(args: readonly string[]): Promise<void> {
  const program = new Command("rts")
    .description("Redis, written anew in TypeScript.")
    .version(RTS_VERSION)
    .showHelpAfterError("Add --help to see how it is used.")
    .addHelpText("after", examples("rts server", "rts cluster up --masters 3 --replicas 1", "rts rdb stats dump.rdb"))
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
  declareCluster(program);
  declareRdb(program);
  declareAof(program);

  try {
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? EXIT_OK : EXIT_USAGE;
  }
}
