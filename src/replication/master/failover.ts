import type { Timer } from "../../platform/clock.ts";
import { type Address, formatAddress } from "../../platform/net.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { ADMIN, type CommandSpec, NO_SCRIPT, STALE } from "../../server/command.ts";
import type { Context } from "../context.ts";
import type { Replication } from "../replication.ts";
import type { Replica } from "./replica.ts";

export type FailoverState = "no-failover" | "waiting-for-sync" | "failover-in-progress";

interface Plan {
  target?: Address;
  timeoutMs?: number;
  isForced?: boolean;
}

function parsePlan(args: Args): Plan {
  const plan: Plan = {};
  for (let at = 1; at < args.count; at++) {
    if (args.is(at, "timeout") && at + 1 < args.count && plan.timeoutMs === undefined) {
      plan.timeoutMs = args.integer(++at);
      if (plan.timeoutMs <= 0) throw new ReplyError("ERR FAILOVER timeout must be greater than 0");
    } else if (args.is(at, "to") && at + 2 < args.count && !plan.target) {
      plan.target = { host: args.lower(++at), port: args.integer(++at) };
    } else if (args.is(at, "force") && !plan.isForced) {
      plan.isForced = true;
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return plan;
}

function listensAt({ address }: Replica, target: Address): boolean {
  return address.port === target.port && address.host.toLowerCase() === target.host;
}

/**
 * FAILOVER. Writes are held back until a replica has everything. Then this node becomes its replica, and only then
 * asks it to take over, so there are never two masters.
 */
export class Failover {
  state: FailoverState = "no-failover";
  readonly #context: Context;
  readonly #replication: Replication;
  #plan: Plan = {};
  #timer: Timer | undefined;

  constructor(context: Context, replication: Replication) {
    this.#context = context;
    this.#replication = replication;
    context.server.hooks.stopping.listen(() => this.#timer?.cancel());
  }

  command(): CommandSpec {
    return {
      name: "failover",
      arity: -1,
      flags: ADMIN | NO_SCRIPT | STALE,
      syntax: "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]",
      summary: "Swaps roles with a replica, and loses no write.",
      run: (client) => this.#run(client),
    };
  }

  #run({ args, server, reply }: Client): void {
    if (server.mode === "cluster")
      throw new ReplyError("ERR FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead.");
    if (args.count === 2 && args.is(1, "abort")) {
      if (this.state === "no-failover") throw new ReplyError("ERR No failover in progress.");
      this.#abort("Failover manually aborted");
    } else {
      this.#begin(this.#check(parsePlan(args)));
    }
    reply.ok();
  }

  #check(plan: Plan): Plan {
    const { target, timeoutMs, isForced } = plan;
    if (this.state !== "no-failover") throw new ReplyError("ERR FAILOVER already in progress.");
    if (this.#context.server.isReplica) throw new ReplyError("ERR FAILOVER is not valid when server is a replica.");
    if (this.#replication.replicas.all.length === 0) throw new ReplyError("ERR FAILOVER requires connected replicas.");
    if (isForced && !(timeoutMs && target))
      throw new ReplyError("ERR FAILOVER with force option requires both a timeout and target HOST and IP.");
    if (!target) return plan;
    const replica = this.#replication.replicas.all.find((each) => listensAt(each, target));
    if (!replica) throw new ReplyError("ERR FAILOVER target HOST and PORT is not a replica.");
    if (!replica.isOnline) throw new ReplyError("ERR FAILOVER target replica is not online.");
    return plan;
  }

  #begin(plan: Plan): void {
    const { hooks, log, pause, platform } = this.#context.server;
    log.notice(`FAILOVER requested to ${plan.target ? formatAddress(plan.target) : "any replica"}.`);
    this.state = "waiting-for-sync";
    this.#plan = plan;
    pause.begin("failover", "write");
    if (plan.timeoutMs) this.#timer = platform.clock.after(plan.timeoutMs, () => this.#timeOut());
    hooks.beforeReplies.listen(this.#seekSuccessor);
    this.#replication.replicas.changed.listen(this.#seekSuccessor);
  }

  readonly #seekSuccessor = (): void => {
    const { history, server } = this.#context;
    const { target } = this.#plan;
    if (this.state !== "waiting-for-sync" || server.propagation.hasPending) return;
    const successor = this.#replication.replicas.all.find(
      (replica) => replica.ackOffset === history.offset && (target ? listensAt(replica, target) : replica.address.port),
    );
    if (!successor) return;
    server.log.notice(`Failover target ${successor.name} is synced, failing over.`);
    this.#handOver(successor.address);
  };

  #timeOut(): void {
    const { target, isForced } = this.#plan;
    if (!isForced || !target) {
      this.#abort("Replica never caught up before timeout");
      return;
    }
    this.#context.server.log.notice(`FAILOVER to ${formatAddress(target)} time out exceeded, failing over.`);
    this.#handOver(target);
  }

  #handOver(target: Address): void {
    this.state = "failover-in-progress";
    this.#timer?.cancel();
    this.#replication.follow(target, (isAccepted) =>
      isAccepted ? this.#end() : this.#abort("Failover target rejected psync request"),
    );
  }

  #abort(reason: string): void {
    const { target } = this.#plan;
    this.#context.server.log.notice(`FAILOVER to ${target ? formatAddress(target) : "any replica"} aborted: ${reason}`);
    const wasDemoted = this.state === "failover-in-progress";
    this.#end();
    if (wasDemoted) this.#replication.becomeMaster();
  }

  #end(): void {
    const { hooks, pause } = this.#context.server;
    this.state = "no-failover";
    this.#timer?.cancel();
    hooks.beforeReplies.listen(this.#seekSuccessor, false);
    this.#replication.replicas.changed.listen(this.#seekSuccessor, false);
    pause.end("failover");
  }
}
