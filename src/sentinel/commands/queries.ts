import { ReplyError } from "../../resp/reply-error.ts";
import type { Value } from "../../resp/writer.ts";
import type { Client } from "../../server/client.ts";
import type { CommandSpec } from "../../server/command.ts";
import { sameAddress } from "../addresses.ts";
import { castVote, majorityOf } from "../agreement.ts";
import { ageAt, describeInstance } from "../descriptions.ts";
import type { Instance, Master } from "../instances.ts";
import { isRunId } from "../messages.ts";
import type { ScriptJob } from "../script-queue.ts";
import type { Sentinel } from "../sentinel.ts";
import { namedMaster, subcommand } from "./subcommand.ts";

function checkQuorum(master: Master): string {
  const usable = 1 + master.peers.filter((peer) => !peer.isDown).length;
  const faults = [
    usable < master.options.quorum && "Not enough available Sentinels to reach the specified quorum for this master",
    usable < majorityOf(master) && "Not enough available Sentinels to reach the majority and authorize a failover",
  ].filter(Boolean);
  if (faults.length > 0) throw new ReplyError(`NOQUORUM ${usable} usable Sentinels. ${faults.join(". ")}`);
  return `OK ${usable} usable Sentinels. Quorum and failover authorization can be reached`;
}

function giveOpinion(sentinel: Sentinel, { args, reply }: Client): void {
  const [host, port, epoch, candidate] = [args.text(2), args.integer(3), BigInt(args.int64(4)), args.text(5)];
  void sentinel.resolver.prepare([host]);
  const address = sentinel.resolver.address(host, port);
  const master = [...sentinel.masters.values()].find((each) => address && sameAddress(each.address, address));
  const vote = master && isRunId(candidate) ? castVote(sentinel, master, epoch, candidate) : undefined;
  reply.value([master?.isDown && sentinel.tiltedSinceMs === undefined ? 1 : 0, vote?.leader ?? "*", vote?.epoch ?? 0]);
}

function describeJob({ words, child, startMs, runs }: ScriptJob, nowMs: number): Value {
  const timing: Record<string, string> = child
    ? { "run-time": `${Math.round(nowMs - startMs)}` }
    : { "run-delay": `${Math.max(0, Math.round(startMs - nowMs))}` };
  return {
    argv: words,
    flags: child ? "running" : "scheduled",
    pid: `${child?.pid ?? 0}`,
    ...timing,
    "retry-num": `${runs}`,
  };
}

/** The subcommands that tell what this sentinel knows and thinks. */
export function queryCommands(sentinel: Sentinel): CommandSpec[] {
  const { masters } = sentinel;
  const describeAll = ({ reply }: Client, instances: readonly Instance[]): void => {
    reply.value(instances.map((instance) => describeInstance(sentinel, instance)));
  };
  const listReplicas = (client: Client): void =>
    describeAll(
      client,
      namedMaster(sentinel, client).replicas.filter(({ state }) => state?.isAnnounced !== false),
    );
  return [
    subcommand("myid", 2, "", "This sentinel's id.", ({ reply }) => void reply.text(sentinel.id)),
    subcommand("masters", 2, "", "Describes the watched masters.", (client) =>
      describeAll(client, [...masters.values()]),
    ),
    subcommand("master", 3, "master-name", "Describes a master.", (client) => {
      client.reply.value(describeInstance(sentinel, namedMaster(sentinel, client)));
    }),
    subcommand("replicas", 3, "master-name", "Describes a master's replicas.", listReplicas),
    subcommand("slaves", 3, "master-name", "The old name of SENTINEL REPLICAS.", listReplicas),
    subcommand("sentinels", 3, "master-name", "Describes the other sentinels of a master.", (client) =>
      describeAll(client, namedMaster(sentinel, client).peers),
    ),
    subcommand("get-master-addr-by-name", 3, "master-name", "Where a master is now.", ({ args, reply }) => {
      const address = masters.get(args.text(2))?.currentAddress;
      if (address) reply.words([sentinel.hostOf(address), address.port]);
      else reply.nilArray();
    }),
    subcommand("ckquorum", 3, "master-name", "Whether a failover could be authorised now.", (client) => {
      client.reply.status(checkQuorum(namedMaster(sentinel, client)));
    }),
    subcommand(
      "is-master-down-by-addr",
      6,
      "ip port current-epoch runid",
      "Gives another sentinel an opinion, and a vote.",
      (client) => giveOpinion(sentinel, client),
    ),
    subcommand(
      "info-cache",
      -3,
      "nodename [nodename ...]",
      "The latest INFO of masters and their replicas.",
      ({ args, reply }) => {
        const age = ageAt(sentinel.nowMs);
        const cached = (master: Master): Value =>
          [master, ...master.replicas].map(({ infoAtMs, info }) => [age(infoAtMs) ?? 0, info ?? null]);
        reply.value(
          [...new Set(args.texts(2))]
            .flatMap((name) => masters.get(name) ?? [])
            .flatMap((master) => [master.name, cached(master)]),
        );
      },
    ),
    subcommand("pending-scripts", 2, "", "The scripts that are running or waiting.", ({ reply }) => {
      reply.value(sentinel.scripts.jobs.map((job) => describeJob(job, sentinel.nowMs)));
    }),
  ];
}
