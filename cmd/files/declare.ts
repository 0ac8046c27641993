import { type Command, InvalidArgumentError, Option } from "@commander-js/extra-typings";
import { examples, jsonOption, list, perform, wholeNumber, yesOption } from "../flags.ts";

const RDB_FILE = "an RDB file, plain or gzip; - for standard input";
const AOF_PATH = "an AOF file, a manifest, or the folder that holds one";
const TYPES = ["string", "list", "set", "zset", "hash", "stream", "module"];

function databases(text: string, earlier: number[] = []): number[] {
  return [...earlier, ...list(text).map(wholeNumber(0))];
}

function types(text: string, earlier: string[] = []): string[] {
  if (list(text).every((type) => TYPES.includes(type))) return list(text, earlier);
  throw new InvalidArgumentError(`Give any of ${TYPES.join(", ")}.`);
}

function notEmpty(text: string): string {
  if (text !== "") return text;
  throw new InvalidArgumentError("Give at least one character.");
}

function declareRdbReading(rdb: Command): void {
  const reading = () => import("./rdb-reading.ts");
  rdb
    .command("dump")
    .description("print the keys as JSON Lines, commands or CSV")
    .argument("<file>", RDB_FILE)
    .addOption(
      new Option("--format <format>", "resp suits --pipe")
        .choices(["json", "resp", "csv"] as const)
        .default("json" as const),
    )
    .addOption(new Option("--json", "the same as --format json").conflicts("format"))
    .option("--db <numbers>", "only these databases", databases)
    .option("--type <types>", `only these types: ${TYPES.join(", ")}`, types)
    .option("--match <pattern>", "only keys that match this glob")
    .addOption(
      new Option("--expiry <state>", "only keys without an expiry, with one, not expired, or expired").choices([
        "none",
        "set",
        "live",
        "expired",
      ] as const),
    )
    .addHelpText(
      "after",
      examples(
        "rts rdb dump dump.rdb --type hash --match 'user:*'",
        "rts rdb dump dump.rdb --format resp | rts cli --pipe",
      ),
    )
    .action((file, flags) => perform({}, async () => (await reading()).dump(file, flags)));

  rdb
    .command("verify")
    .description("check the checksum, every value, and that no key repeats; exit 1 on a fault")
    .argument("<file>", RDB_FILE)
    .addOption(jsonOption())
    .addHelpText("after", examples("rts rdb verify dump.rdb --json"))
    .action((file, flags) => perform(flags, async () => (await reading()).verify(file, flags)));

  rdb
    .command("stats")
    .description("show totals by type, the biggest keys, key prefixes and expiry")
    .argument("<file>", RDB_FILE)
    .option("--top <count>", "how many keys and prefixes to list", wholeNumber(1, 10_000), 10)
    .option("--separator <text>", "what ends a prefix", notEmpty, ":")
    .option("--depth <levels>", "how many levels of prefixes", wholeNumber(1, 16), 2)
    .addOption(jsonOption())
    .addHelpText("after", examples("rts rdb stats dump.rdb --top 20"))
    .action((file, flags) => perform(flags, async () => (await import("./rdb-stats.ts")).stats(file, flags)));
}

function rewritingCommand(rdb: Command, name: string, description: string, input: string) {
  return rdb
    .command(name)
    .description(description)
    .argument("<file>", input)
    .argument("<output>", "the new file")
    .option("--overwrite", "replace the output if it exists")
    .addOption(jsonOption());
}

function declareRdbRewriting(rdb: Command): void {
  const rewriting = () => import("./rdb-rewriting.ts");
  const versions = "9 (Redis 5), 10 (Redis 7.0), 11 (Redis 7.2, Valkey 8), 12 (Redis 7.4), 80 (Valkey 9)";
  rewritingCommand(rdb, "convert", "write the same data in another RDB version", RDB_FILE)
    .addOption(new Option("--to <version>", versions).choices(["9", "10", "11", "12", "80"]).makeOptionMandatory())
    .option("--skip-unfit", "leave out the keys that the version cannot hold")
    .addHelpText("after", examples("rts rdb convert dump.rdb for-valkey.rdb --to 11"))
    .action((file, output, flags) => perform(flags, async () => (await rewriting()).convert(file, output, flags)));

  rewritingCommand(rdb, "salvage", "copy all that can still be read; exit 1 if anything was lost", "a damaged RDB file")
    .addHelpText("after", examples("rts rdb salvage dump.rdb salvaged.rdb"))
    .action((file, output, flags) => perform(flags, async () => (await rewriting()).salvage(file, output, flags)));
}

export function declareRdbTools(rdb: Command): void {
  declareRdbReading(rdb);
  declareRdbRewriting(rdb);
}

export function declareAofTools(aof: Command): void {
  aof
    .command("check")
    .description("look for torn tails, open transactions and damage; exit 1 if any is left")
    .argument("<path>", AOF_PATH)
    .option("--fix", "cut a bad tail, and keep its bytes in a file beside the log")
    .option("--discard-after-damage", "with --fix, cut at damage although good commands follow")
    .addOption(
      new Option("--truncate-to-timestamp <seconds>", "cut what was written after this Unix time, and keep its bytes")
        .argParser(wholeNumber(0))
        .conflicts("fix"),
    )
    .addOption(yesOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("rts aof check appendonlydir", "rts aof check --fix --yes appendonlydir"))
    .action((path, flags) => perform(flags, async () => (await import("./aof.ts")).check(path, flags)));

  aof
    .command("dump")
    .description("print the commands")
    .argument("<path>", `${AOF_PATH}; - for standard input`)
    .addOption(
      new Option("--format <format>", "resp suits --pipe")
        .choices(["json", "text", "resp"] as const)
        .default("json" as const),
    )
    .addOption(new Option("--json", "the same as --format json").conflicts("format"))
    .addHelpText("after", examples("rts aof dump appendonlydir --format text | tail"))
    .action((path, flags) => perform({}, async () => (await import("./aof.ts")).dump(path, flags.format)));
}
