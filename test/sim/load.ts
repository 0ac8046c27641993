import { RespClient } from "../../src/resp/client.ts";
import { ReplyError } from "../../src/resp/reply-error.ts";
import type { Book } from "./book.ts";
import { type Host, PORT } from "./host.ts";
import type { World } from "./platform/world.ts";

const MAX_REDIRECTIONS = 4;
const REFUSALS = /^(MOVED|ASK|TRYAGAIN|CLUSTERDOWN|LOADING|READONLY|MASTERDOWN|MISCONF|NOREPLICAS|EXECABORT|UNBLOCKED)/;

/** Runs a command for each key. ARGV has each one's name and two more words, which may be empty. */
const SCRIPT = `local replies = {}
for i, key in ipairs(KEYS) do
  local words = {ARGV[3 * i - 2], key}
  for j = 3 * i - 1, 3 * i do if ARGV[j] ~= '-' then table.insert(words, ARGV[j]) end end
  replies[i] = redis.call(unpack(words))
end
return replies`;

function asScript(commands) {
  const words = commands.flatMap(([name, , first = "-", second = "-"]) => [name, first, second]);
  return [["EVAL", SCRIPT, commands.length, ...commands.map(([, key]) => key), ...words]];
}

export interface LoadOptions {
  clients?: number;
  /** The longest that a client rests between operations. */
  pauseMs: number;
  /** The share of operations that are reads. */
  reads?: number;
  /** Gives a command to follow a write, and whether its reply promises that the write will last. */
  confirm?: () => { words: unknown[]; isPromise(reply): boolean } | undefined;
}

/** Clients on a machine of their own. They follow redirections, and try another host when one fails them. */
export class Load {
  readonly machine;
  readonly #clients: Promise<void>[];
  readonly #usesScripts: boolean;
  #isStopping = false;

  constructor(
    readonly world: World,
    readonly hosts: Host[],
    readonly books: Book[],
    readonly options: LoadOptions,
  ) {
    this.machine = world.addMachine();
    this.machine.boot();
    this.#usesScripts = world.random.chance(0.2);
    this.#clients = Array.from({ length: options.clients ?? 3 }, () => this.#run().catch((error) => world.fail(error)));
  }

  async stop() {
    this.#isStopping = true;
    await Promise.all(this.#clients);
    this.machine.kill();
  }

  async #run() {
    const { world, options } = this;
    const { random } = world;
    const links = new Map<string, RespClient>();
    const routes = new Map(this.books.map((book) => [book, this.hosts[0].name]));
    const linkTo = (host: string) => {
      if (links.get(host)?.isClosed !== false)
        links.set(host, new RespClient(this.machine.life.platform, { host, port: PORT }, { timeoutMs: 1500 }));
      return links.get(host);
    };
    while (!this.#isStopping) {
      const book = random.pick(this.books);
      const { operation, commands } = random.chance(options.reads ?? 0.2)
        ? book.beginRead(world.nowMs)
        : book.beginWrite(random, world.nowMs);
      const batch = this.#wrap(commands);
      let [host, prelude] = [routes.get(book), []];
      for (let hops = 0; hops < MAX_REDIRECTIONS; hops++) {
        const refusal = await this.#attempt(linkTo(host), operation, [...prelude, ...batch]);
        const [, kind, target] = /^(MOVED|ASK) \d+ (.*):/.exec(refusal) ?? [];
        if (kind === "MOVED") routes.set(book, target);
        if (!kind) break;
        [host, prelude] = [target, kind === "ASK" ? [["ASKING"]] : []];
      }
      world.note(
        "client",
        `${book.tag} ${operation.id ?? "read"} ${operation.outcome} ${operation.length ?? "-"} ${host}`,
      );
      if (operation.outcome !== "done") routes.set(book, random.pick(this.hosts).name);
      else if (operation.id) await this.#confirm(linkTo(host), book, operation);
      await world.sleep(random.fraction() * options.pauseMs);
    }
  }

  #wrap(commands) {
    if (commands.length === 1) return commands;
    return this.#usesScripts && this.world.random.chance(0.5) ? asScript(commands) : [["MULTI"], ...commands, ["EXEC"]];
  }

  /** Returns the error, if the server refused. */
  async #attempt(link: RespClient, operation, batch) {
    operation.outcome = "unknown";
    const replies = await Promise.all(batch.map((words) => link.send(words))).catch(() => undefined);
    if (!replies) return undefined;
    const error = replies.flat().find((reply) => reply instanceof ReplyError);
    if (error) {
      if (!REFUSALS.test(error.message)) throw new Error(`a client was answered with ${error.message}`);
      operation.outcome = "refused";
      return error.message;
    }
    const [reply] = [replies.at(-1)].flat();
    if (!operation.id) operation.seen = reply ?? "";
    Object.assign(operation, { outcome: "done", endMs: this.world.nowMs, length: operation.seen?.length ?? reply });
    return undefined;
  }

  /** Also writes keys that no book has: ones that expire, and ones whose commands are passed on in another form. */
  async #confirm(link: RespClient, book: Book, operation) {
    const { random } = this.world;
    const send = (...words) => link.send(words).catch(() => undefined);
    const confirmation = this.options.confirm?.();
    if (confirmation) operation.isPromised = confirmation.isPromise(await send(...confirmation.words));
    if (!random.chance(0.1)) return;
    const key = `{${book.tag}}spare${random.below(3)}`;
    const choices = [
      ["SET", key, 1, "PX", 1 + random.below(300)],
      ["INCRBYFLOAT", key, "0.1"],
      ["SADD", `${key}set`, operation.id, "a", "b"],
      ["SPOP", `${key}set`],
      ["XADD", `${key}stream`, "MAXLEN", "~", 3, "*", "id", operation.id],
      ["HSETEX", `${key}hash`, "PX", 1 + random.below(300), "FIELDS", 1, operation.id, 1],
    ];
    await send(...random.pick(choices));
  }
}
