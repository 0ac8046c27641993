import { type Command, Option } from "@commander-js/extra-typings";
import { MAX_PORT } from "../../src/platform/net.ts";
import { examples, perform, wholeNumber, withConnectionFlags } from "../flags.ts";

export function declareCli(program: Command): void {
  withConnectionFlags(program.command("cli").description("send one command, or open a prompt").helpOption("--help"))
    .argument("[command...]", "a command and its arguments; without one, commands are read from standard input")
    .passThroughOptions()
    .option("-h, --host <host>", "default: 127.0.0.1")
    .option("-p, --port <port>", "default: 6379", wholeNumber(1, MAX_PORT))
    .option("-s, --socket <path>", "a Unix socket")
    .addOption(
      new Option("-u, --url <url>", "redis://[USER:PASSWORD@]HOST:PORT[/DB]").conflicts(["host", "port", "socket"]),
    )
    .option("-n, --db <number>", "the database", wholeNumber(0))
    .option("-3, --resp3", "speak RESP3")
    .addOption(new Option("-c", "redirects are always followed").hideHelp())
    .option("-x, --stdin", "take the last argument from standard input")
    .option("--json", "print each reply as a line of JSON")
    .option("--raw", "print strings as they are (the default, except on a terminal)")
    .option("--no-raw", "print replies as on a terminal")
    .addOption(new Option("--pipe", "send the RESP on standard input at full speed").conflicts(["scan", "stdin"]))
    .option("--scan", "list keys, of every master in a cluster")
    .option("--pattern <glob>", "with --scan, only the keys that match", "*")
    .option("--count <keys>", "with --scan, how many to ask for at once", wholeNumber(1), 1000)
    .addHelpText(
      "after",
      examples("rts cli -p 7000", "rts cli --json HGETALL user:1", "rts cli --scan --pattern 'user:*'"),
    )
    .action((words, flags) => perform({}, async () => (await import("./cli.ts")).cli(words, flags)));
}
