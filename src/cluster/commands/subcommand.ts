import { SLOT_COUNT } from "../../bytes/key-slot.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { ADMIN, type CommandSpec, NO_ASYNC_LOADING, STALE } from "../../server/command.ts";
import type { Cluster } from "../cluster.ts";
import type { Member } from "../member.ts";

export interface Subcommand extends Omit<CommandSpec, "run"> {
  /** Only ever called in cluster mode. */
  readonly run: (client: Client, cluster: Cluster) => void;
}

export const CHANGES_CLUSTER = ADMIN | STALE | NO_ASYNC_LOADING;

export function slotArgument(args: Args, index: number): number {
  return args.integerBetween(index, 0, SLOT_COUNT - 1, "ERR Invalid or out of range slot");
}

export function memberArgument({ topology }: Cluster, args: Args, index: number, complaint = "Unknown node"): Member {
  const member = topology.find(args.text(index));
  if (!member) throw new ReplyError(`ERR ${complaint} ${args.text(index)}`);
  return member;
}
