import { dataFiles } from "../../aof/manifest.ts";
import { AofScanner } from "../../aof/scanner.ts";
import { decodeLatin1, fromByteString } from "../../bytes/latin1.ts";
import { describeError } from "../../platform/errors.ts";
import { HEADER_BYTES, hasRdbSignature } from "../../rdb/format.ts";
import type { Args } from "../../resp/args.ts";
import { Client, ClientFlag } from "../../server/client.ts";
import type { Command, Continuation } from "../../server/command.ts";
import { replyWithFailure } from "../../server/refusals.ts";
import type { Server } from "../../server/server.ts";
import type { QueuedCommand } from "../../server/transactions.ts";
import { readInSlices } from "../file-reading.ts";
import { LoadDelay } from "../load-delay.ts";
import type { Loading } from "../loading.ts";
import type { AofFolder } from "./folder.ts";
import { cutTail, endsInZeros } from "./torn-tail.ts";

const REPAIR_ADVICE = "Run 'rts aof check' on the folder to see what can be repaired.";
const LOGGED_FAILURES = 10;

/** Loads the files that the manifest lists into the live data. Throws an Error whose message says what is wrong. */
export function* loadAof(server: Server, loading: Loading, folder: AofFolder): Continuation {
  const { log, platform } = server;
  const files = dataFiles(folder.manifest);
  const missing = files.find(({ name }) => !platform.disk.status(folder.pathOf(name)));
  if (missing) throw new Error(`The AOF file ${missing.name} doesn't exist: No such file or directory`);
  loading.enter(folder.sizeOf(files));
  try {
    loading.emptyAll();
    for (const [index, file] of files.entries()) {
      const startMs = platform.clock.monotonicMs();
      const isLast = folder.sizeOf(files.slice(index + 1)) === 0;
      yield* new FileReplay(server, loading, folder.pathOf(file.name), file.name).run(isLast);
      const seconds = ((platform.clock.monotonicMs() - startMs) / 1000).toFixed(3);
      log.notice(
        `DB loaded from ${file === folder.manifest.base ? "base" : "incr"} file ${file.name}: ${seconds} seconds`,
      );
    }
  } catch (error) {
    loading.emptyAll(true);
    throw error;
  } finally {
    loading.leave();
  }
}

/** Loads one file: an RDB, commands, or the one followed by the other. */
class FileReplay {
  readonly #server: Server;
  readonly #loading: Loading;
  readonly #path: string;
  readonly #name: string;
  readonly #client: Client;
  readonly #delay: LoadDelay;
  /** The commands since MULTI. They run only once EXEC has been read. */
  #transaction: QueuedCommand[] | undefined = undefined;
  #transactionOffset = 0;
  #failures = 0;

  constructor(server: Server, loading: Loading, path: string, name: string) {
    this.#server = server;
    this.#loading = loading;
    this.#path = path;
    this.#name = name;
    this.#delay = new LoadDelay(server.platform.clock, server.settings);
    this.#client = new Client(server, 0);
    this.#client.flags = ClientFlag.Loader | ClientFlag.DenyBlocking;
    this.#client.targets = 0;
  }

  /** Only the last file that holds anything can have been torn by a crash. */
  *run(isLast: boolean): Continuation {
    const start = this.#startsWithRdb() ? yield* this.#loadRdb() : 0;
    const scanner = new AofScanner(start);
    yield* readInSlices(this.#server, this.#path, start, (bytes) => this.#replay(scanner, bytes));
    const isZeroFilled = scanner.fault !== "" && (yield* endsInZeros(this.#server, this.#path, scanner.offset));
    if (scanner.fault !== "" && !isZeroFilled) {
      throw new Error(
        `Bad file format reading the append only file ${this.#name} at offset ${scanner.offset}: ${scanner.fault}. ${REPAIR_ADVICE}`,
      );
    }
    if (scanner.pendingBytes === 0 && !this.#transaction) return;
    const goodBytes = this.#transaction ? this.#transactionOffset : scanner.offset;
    if (!isLast || !this.#server.settings["aof-load-truncated"]) {
      const remedy = isLast ? "Or set aof-load-truncated to yes." : "The truncated file is not the last file.";
      throw new Error(
        `Unexpected end of file reading the append only file ${this.#name} at offset ${goodBytes}. ${REPAIR_ADVICE} ${remedy}`,
      );
    }
    const { log } = this.#server;
    log.warning(`!!! Warning: short read while loading the AOF file ${this.#name}!!!`);
    if (this.#transaction) log.warning(`Revert incomplete MULTI/EXEC transaction in AOF file ${this.#name}`);
    yield* cutTail(this.#server, this.#path, goodBytes);
    log.warning(`AOF ${this.#name} loaded anyway because aof-load-truncated is enabled`);
  }

  #startsWithRdb(): boolean {
    const file = this.#server.platform.disk.open(this.#path, "read");
    try {
      const head = new Uint8Array(HEADER_BYTES);
      return hasRdbSignature(decodeLatin1(head, 0, file.read(head, 0)));
    } finally {
      file.close();
    }
  }

  /** Returns where the RDB ends. */
  *#loadRdb(): Generator<Promise<void> | undefined, number> {
    const loading = this.#loading;
    const loader = loading.newLoader();
    const { loadedBytes } = loading;
    this.#server.log.notice("Reading RDB base file on AOF loading...");
    try {
      yield* readInSlices(this.#server, this.#path, 0, (bytes) => {
        loader.push(bytes);
        loading.loadedBytes = loadedBytes + loader.reader.offset;
        return !loader.reader.isComplete;
      });
      loader.end();
    } catch (error) {
      loader.discard();
      throw new Error(`Error reading the RDB base file ${this.#name}: ${describeError(error)}`);
    }
    return loader.reader.offset;
  }

  /** Returns false at a fault. */
  *#replay(scanner: AofScanner, bytes: Uint8Array): Generator<Promise<void> | undefined, boolean> {
    scanner.push(bytes);
    this.#loading.loadedBytes += bytes.length;
    for (;;) {
      const rest = this.#asMaster(() => this.#runCommands(scanner));
      if (!rest) return scanner.fault === "";
      for (let step = this.#asMaster(() => rest.next()); !step.done; step = this.#asMaster(() => rest.next()))
        yield step.value;
    }
  }

  /** No key has expired for the AOF's commands, and none of their effects is passed on. */
  #asMaster<T>(run: () => T): T {
    const { keyspace, propagation } = this.#server;
    const { obeysMaster } = keyspace;
    const { targets } = propagation;
    keyspace.obeysMaster = true;
    propagation.targets = 0;
    try {
      return run();
    } finally {
      keyspace.obeysMaster = obeysMaster;
      propagation.targets = targets;
    }
  }

  /** Runs commands until the bytes run out, or one needs steps, which it returns. */
  #runCommands(scanner: AofScanner): Continuation | undefined {
    const { commands } = this.#server;
    const { args } = scanner;
    for (let item = scanner.next(); item !== "more" && item !== "fault"; item = scanner.next()) {
      if (item === "annotation") continue;
      const command = commands.find(args);
      if (!command?.acceptsCount(args.count)) throw this.#unrunnable(command, scanner);
      this.#delay.serve();
      if (command.name === "multi") {
        if (!this.#transaction) this.#transactionOffset = scanner.itemOffset;
        this.#transaction ??= [];
      } else if (this.#transaction === undefined) {
        const rest = this.#call(command, args);
        if (rest) return rest;
      } else if (command.name === "exec" || command.name === "discard") {
        const queue = command.name === "exec" ? this.#transaction : [];
        this.#transaction = undefined;
        return this.#callAll(queue);
      } else {
        this.#transaction.push({ command, args: args.copy() });
      }
    }
    return undefined;
  }

  #unrunnable(command: Command | undefined, { args, itemOffset }: AofScanner): Error {
    const fault = command ? "Wrong number of arguments for" : "Unknown command";
    return new Error(
      `${fault} '${fromByteString(args.text(0, 64))}' reading the append only file ${this.#name} at offset ${itemOffset}`,
    );
  }

  *#callAll(queue: readonly QueuedCommand[]): Continuation {
    for (const { command, args } of queue) yield* this.#call(command, args) ?? [];
  }

  #call(command: Command, args: Args): Continuation | undefined {
    const client = this.#client;
    client.command = command;
    client.args = args;
    client.reply.truncate(0);
    try {
      const rest = command.run(client);
      return rest ? this.#follow(rest) : undefined;
    } catch (error) {
      this.#noteFailure(error);
      return undefined;
    }
  }

  *#follow(rest: Continuation): Continuation {
    try {
      yield* rest;
    } catch (error) {
      this.#noteFailure(error);
    }
  }

  /** The command succeeded when it was logged, so the data may now differ from what it was. */
  #noteFailure(error: unknown): void {
    const { log, settings } = this.#server;
    const { reply, command } = this.#client;
    replyWithFailure(this.#client, error, 0);
    const answer = fromByteString(reply.block.text(reply.start + 1, Math.min(reply.length - 3, 256)));
    const message = `== CRITICAL == The command '${command.name}' in the append only file ${this.#name} failed: ${answer}`;
    if (settings["propagation-error-behavior"] === "panic" || answer.startsWith("OOM")) throw new Error(message);
    if (this.#failures++ < LOGGED_FAILURES) log.warning(message);
  }
}
