import { ReplyError } from "../../resp/reply-error.ts";
import { parseTimeoutMs } from "../../server/blocking.ts";
import { type Client, ClientFlag } from "../../server/client.ts";
import { BLOCKING, type CommandSpec } from "../../server/command.ts";
import type { Context } from "../context.ts";
import type { Replicas } from "./replicas.ts";

const TIPS = "request_policy:all_shards response_policy:agg_min";
const AOF_IS_OFF = "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.";

interface Goal {
  readonly needsAof: boolean;
  isReached(): boolean;
  answer(): void;
}

/** WAIT and WAITAOF. */
export class Waiting {
  readonly #context: Context;
  readonly #replicas: Replicas;
  readonly #goals = new Map<Client, Goal>();

  constructor(context: Context, replicas: Replicas) {
    this.#context = context;
    this.#replicas = replicas;
    replicas.changed.listen(this.#review);
    context.persistence.aof.synced.listen(this.#review);
  }

  commands(): CommandSpec[] {
    const shared = { flags: BLOCKING, categories: ["connection"], tips: TIPS };
    return [
      {
        ...shared,
        name: "wait",
        arity: 3,
        syntax: "numreplicas timeout",
        summary: "Waits until replicas have applied this connection's writes.",
        run: (client) => this.#waitForReplicas(client),
      },
      {
        ...shared,
        name: "waitaof",
        arity: 4,
        syntax: "numlocal numreplicas timeout",
        summary: "Waits until this connection's writes are synced to the AOF, here and on replicas.",
        run: (client) => this.#waitForFiles(client),
      },
    ];
  }

  #waitForReplicas(client: Client): void {
    if (client.server.isReplica) {
      throw new ReplyError(
        "ERR WAIT cannot be used with replica instances. Writes to a replica are local, and are not propagated.",
      );
    }
    const wanted = client.args.integer(1);
    const offset = this.#offsetOfLastWrite(client);
    const count = (): number => this.#count("ackOffset", offset);
    this.#await(client, parseTimeoutMs(client, 2, "milliseconds"), {
      needsAof: false,
      isReached: () => count() >= wanted,
      answer: () => client.reply.integer(count()),
    });
  }

  #waitForFiles(client: Client): void {
    const { aof } = this.#context.persistence;
    const wantedLocal = client.args.integerBetween(1, 0, 1);
    const wanted = client.args.nonNegative(2);
    const timeoutMs = parseTimeoutMs(client, 3, "milliseconds");
    if (client.server.isReplica) {
      throw new ReplyError(
        "ERR WAITAOF cannot be used with replica instances. Writes to a replica are local, and are not propagated.",
      );
    }
    if (wantedLocal > 0 && !client.server.settings.appendonly) throw new ReplyError(AOF_IS_OFF);
    const offset = this.#offsetOfLastWrite(client);
    const countLocal = (): number => (aof.isEnabled && aof.syncedOffset >= offset ? 1 : 0);
    const count = (): number => this.#count("aofOffset", offset);
    this.#await(client, timeoutMs, {
      needsAof: wantedLocal > 0,
      isReached: () => countLocal() >= wantedLocal && count() >= wanted,
      answer: () => client.reply.value([countLocal(), count()]),
    });
  }

  /** Writes from before the backlog were not noted for their clients, and one from another history may lie ahead. */
  #offsetOfLastWrite({ caller }: Client): number {
    const { backlog, offset } = this.#context.history;
    return backlog ? Math.min(Math.max(caller.writeOffset, backlog.origin), offset) : offset;
  }

  #count(field: "ackOffset" | "aofOffset", offset: number): number {
    return this.#replicas.all.filter((replica) => replica.isOnline && replica[field] >= offset).length;
  }

  #await(client: Client, timeoutMs: number, goal: Goal): void {
    if (client.has(ClientFlag.DenyBlocking) || goal.isReached()) {
      goal.answer();
      return;
    }
    this.#goals.set(client, goal);
    client.server.blocking.block(client, {
      reason: "acknowledgements",
      timeoutMs,
      isCounted: true,
      onTimeout: goal.answer,
      onEnd: () => this.#goals.delete(client),
    });
    this.#replicas.requestAcks();
  }

  readonly #review = (): void => {
    const { server } = this.#context;
    for (const [client, goal] of this.#goals) {
      if (goal.needsAof && !server.settings.appendonly) server.blocking.timeOut(client, AOF_IS_OFF);
      else if (goal.isReached()) server.blocking.timeOut(client);
    }
  };
}
