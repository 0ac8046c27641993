import { createHash } from "node:crypto";
import { fromByteString } from "../bytes/latin1.ts";
import { TO_ALL, TO_AOF, TO_REPLICAS } from "../server/propagation.ts";
import type { Server } from "../server/server.ts";
import { REDIS_VERSION } from "../server/version.ts";
import { errorTable, misuse } from "./error-tables.ts";
import { Interpreter } from "./lua/interpreter.ts";
import { library, type Members, pausable } from "./lua/library/define.ts";
import { installGlobals } from "./lua/library/standard.ts";
import { toNumber, toText } from "./lua/numbers.ts";
import { Table } from "./lua/table.ts";
import type { Value } from "./lua/values.ts";
import type { ScriptClient } from "./script-client.ts";

const LOG_LEVELS = ["debug", "verbose", "notice", "warning"] as const;

export function sha1Hex(text: string): string {
  return createHash("sha1").update(text, "latin1").digest("hex");
}

function integerOrZero(value: Value): number {
  return Math.trunc(toNumber(value) ?? 0);
}

/** Redis answers a mistake here with an error table, and raises nothing. */
function replyTable(args: readonly Value[], make: (text: string) => Table): Table {
  const [text] = args;
  return args.length === 1 && typeof text === "string"
    ? make(text)
    : errorTable("ERR wrong number or type of arguments");
}

/** The part of the `redis` table that a function library also has while it loads. */
export function commonMembers(server: Server): Members {
  return {
    log(...args) {
      if (args.length < 2) throw misuse("redis.log() requires two arguments or more.");
      if (toNumber(args[0]) === undefined) throw misuse("First argument must be a number (log level).");
      const level = LOG_LEVELS[integerOrZero(args[0])];
      if (level === undefined) throw misuse("Invalid log level.");
      if (!server.log.isEnabled(level)) return;
      const words = args.slice(1).flatMap((word) => toText(word) ?? []);
      server.log.write(level, fromByteString(words.join(" ")));
    },
    ...Object.fromEntries(LOG_LEVELS.map((level, number) => [`LOG_${level.toUpperCase()}`, number])),
    REDIS_VERSION,
    REDIS_VERSION_NUM: REDIS_VERSION.split(".").reduce((number, part) => number * 256 + Number(part), 0),
  };
}

function runningMembers(lua: Interpreter, scriptClient: ScriptClient): Members {
  const { client } = scriptClient;
  return {
    call: pausable((...words) => scriptClient.call(lua, words, true)),
    pcall: pausable((...words) => scriptClient.call(lua, words, false)),
    acl_check_cmd: (...words) => scriptClient.isPermitted(lua, words),
    error_reply: (...args) => replyTable(args, (text) => errorTable(text.replace(/^-/, ""))),
    status_reply: (...args) => replyTable(args, (text) => Table.withField("ok", text)),
    sha1hex(...args) {
      if (args.length !== 1) throw misuse("wrong number of arguments");
      const text = toText(args[0]) ?? "";
      lua.charge(text.length);
      return sha1Hex(text);
    },
    setresp(...args) {
      if (args.length !== 1) throw misuse("redis.setresp() requires one argument.");
      const protocol = integerOrZero(args[0]);
      if (protocol !== 2 && protocol !== 3) throw misuse("RESP version must be 2 or 3.");
      client.reply.protocol = protocol;
    },
    set_repl(...args) {
      if (args.length !== 1) throw misuse("redis.set_repl() requires one argument.");
      const targets = integerOrZero(args[0]);
      if (!(targets >= 0 && targets <= TO_ALL)) {
        throw misuse("Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
      }
      client.targets = targets & client.caller.targets;
    },
    REPL_NONE: 0,
    REPL_AOF: TO_AOF,
    REPL_SLAVE: TO_REPLICAS,
    REPL_REPLICA: TO_REPLICAS,
    REPL_ALL: TO_ALL,
  };
}

/** `server` is Valkey's name for the table. */
export function underBothNames(table: Table): Members {
  return { redis: table, server: table };
}

/** An interpreter with all that a running script sees. `extraMembers` go into the `redis` table. */
export function createInterpreter(server: Server, scriptClient: ScriptClient, extraMembers: Members = {}): Interpreter {
  const { process } = server.platform;
  const lua = new Interpreter(server.platform.memory);
  const redis = library({ ...commonMembers(server), ...runningMembers(lua, scriptClient), ...extraMembers });
  const cpuSeconds = (): number => {
    const { user, system } = process.cpuSeconds();
    return user + system;
  };
  installGlobals(lua, cpuSeconds, underBothNames(redis));
  return lua;
}
