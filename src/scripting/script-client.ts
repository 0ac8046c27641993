import { Block } from "../bytes/block.ts";
import { formatDouble } from "../bytes/doubles.ts";
import { writeInteger } from "../bytes/integers.ts";
import { writeLatin1 } from "../bytes/latin1.ts";
import { Args } from "../resp/args.ts";
import { Client, ClientFlag } from "../server/client.ts";
import { type Continuation, WRITE } from "../server/command.ts";
import { TO_ALL } from "../server/propagation.ts";
import type { Server } from "../server/server.ts";
import { findRefusal } from "./call-rules.ts";
import { errorTable, misuse } from "./error-tables.ts";
import { bareFault } from "./lua/errors.ts";
import type { Interpreter } from "./lua/interpreter.ts";
import { MAX_STRING_BYTES } from "./lua/limits.ts";
import { Frame, type Outcome, Pause, type Steps, type Value } from "./lua/values.ts";
import { ReplyReader } from "./reply-reader.ts";
import type { Run } from "./run.ts";

const OWN_FLAGS = ClientFlag.Script | ClientFlag.DenyBlocking;
const INHERITED_FLAGS = ClientFlag.Asking | ClientFlag.ReadOnly | ClientFlag.NoTouch;
/** Commands that fit reuse one buffer. */
const USUAL_BYTES = 16 * 1024;
const USUAL_COUNT = 64;
const MAX_NUMBER_BYTES = 32;
const MAX_COMMAND_BYTES = 3 * MAX_STRING_BYTES;
/** A command is charged as this many bytes, beyond those of its arguments and its reply. */
const COMMAND_BYTES = 4096;

function writeNumber(bytes: Uint8Array, at: number, value: number): number {
  if (Number.isInteger(value) && Math.abs(value) <= 2 ** 62) return writeInteger(bytes, at, value + 0);
  return writeLatin1(bytes, at, formatDouble(value));
}

/** The client through which scripts run commands. */
export class ScriptClient {
  readonly client: Client;
  /** DEBUG SET-DISABLE-DENY-SCRIPTS. */
  allowsAnyCommand = false;
  run: Run | undefined = undefined;
  readonly #server: Server;
  readonly #usualArgs = new Args(USUAL_COUNT);
  readonly #reader = new ReplyReader();

  constructor(server: Server) {
    this.#server = server;
    this.client = new Client(server, server.clients.takeId());
    this.#usualArgs.block = Block.ofSize(USUAL_BYTES);
  }

  begin(run: Run): void {
    const { client } = this;
    const { caller } = run;
    this.run = run;
    client.caller = caller;
    client.db = caller.db;
    client.flags = OWN_FLAGS | (caller.flags & INHERITED_FLAGS);
    client.targets = TO_ALL & caller.targets;
    client.reply.protocol = 2;
  }

  end(): void {
    const { client } = this;
    this.run = undefined;
    client.caller = client;
    client.args = this.#usualArgs;
  }

  /** `redis.call` if it `raises`, and otherwise `redis.pcall`. */
  call(lua: Interpreter, words: readonly Value[], raises: boolean): Outcome {
    const { client } = this;
    const run = this.run as Run;
    const problem = this.#setArgs(lua, words);
    if (problem !== undefined) {
      if (raises) throw misuse(problem);
      return errorTable(`ERR ${problem}`);
    }
    const command = this.#server.commands.find(client.args);
    if (command === undefined) {
      client.fail("ERR Unknown Redis command called from script");
      return this.#takeReply(lua, raises);
    }
    client.command = command;
    const refusal = findRefusal(client, run, this.allowsAnyCommand);
    if (refusal !== undefined) {
      command.rejectedCalls++;
      client.fail(refusal);
      return this.#takeReply(lua, raises);
    }
    if ((command.flags & WRITE) !== 0) run.hasWritten = true;
    const continuation = this.#server.dispatcher.call(client);
    if (continuation === undefined) return this.#takeReply(lua, raises);
    return new Frame(this.#follow(lua, continuation, raises), "native");
  }

  /** `redis.acl_check_cmd`. */
  isPermitted(lua: Interpreter, words: readonly Value[]): boolean {
    const { client } = this;
    const problem = this.#setArgs(lua, words);
    if (problem !== undefined) throw misuse(problem);
    const command = this.#server.commands.find(client.args);
    if (command === undefined) throw misuse("Invalid command passed to redis.acl_check_cmd()");
    if (!command.acceptsCount(client.args.count)) throw misuse("Wrong number of args for redis.acl_check_cmd()");
    return this.#server.acl.permits(client, command, client.args);
  }

  /** Returns what is wrong with them, if anything. */
  #setArgs(lua: Interpreter, words: readonly Value[]): string | undefined {
    if (words.length === 0) return "Please specify at least one argument for this redis lib call";
    let size = 0;
    for (let i = 0; i < words.length; i++) {
      const word = words[i];
      if (typeof word === "string") size += word.length;
      else if (typeof word === "number") size += MAX_NUMBER_BYTES;
      else return "Lua redis lib command arguments must be strings or integers";
    }
    if (size > MAX_COMMAND_BYTES) return "Command is too large for a script to send";
    lua.charge(size + COMMAND_BYTES);
    let args = this.#usualArgs;
    if (size > USUAL_BYTES || words.length > USUAL_COUNT) {
      args = new Args(words.length);
      args.block = Block.ofSize(size);
    }
    const { bytes } = args.block;
    for (let i = 0, start = 0; i < words.length; i++) {
      const word = words[i];
      const end =
        typeof word === "string" ? writeLatin1(bytes, start, word) : writeNumber(bytes, start, word as number);
      args.setSpan(i, start, end - start);
      start = end;
    }
    args.count = words.length;
    this.client.args = args;
    return undefined;
  }

  #takeReply(lua: Interpreter, raises: boolean): Value {
    const { reply } = this.client;
    const { length } = reply;
    const isError = ReplyReader.isError(reply);
    try {
      lua.charge(length);
      const value = this.#reader.read(reply);
      if (isError && raises) throw bareFault(value);
      return value;
    } finally {
      if (reply.capacity > USUAL_BYTES) reply.consume(length);
      else reply.truncate(0);
    }
  }

  /** For a command that takes turns or waits, as MIGRATE does. The whole script waits with it. */
  *#follow(lua: Interpreter, continuation: Continuation, raises: boolean): Steps {
    for (let step = continuation.next(); !step.done; ) {
      const failures: unknown[] = [];
      if (step.value) yield new Pause(step.value.catch((error) => void failures.push(error)));
      step = failures.length > 0 ? continuation.throw(failures[0]) : continuation.next();
    }
    return this.#takeReply(lua, raises);
  }
}
