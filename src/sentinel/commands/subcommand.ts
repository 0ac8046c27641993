import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { ADMIN, type CommandSpec, type Handler } from "../../server/command.ts";
import type { Master } from "../instances.ts";
import type { Sentinel } from "../sentinel.ts";

export function subcommand(name: string, arity: number, syntax: string, summary: string, run: Handler): CommandSpec {
  return { name: `sentinel|${name}`, arity, flags: ADMIN, syntax, summary, run };
}

/** The master that argument 2 names. */
export function namedMaster({ masters }: Sentinel, { args }: Client): Master {
  const master = masters.get(args.text(2));
  if (!master) throw new ReplyError("ERR No such master with that name");
  return master;
}

export function saveAndConfirm(sentinel: Sentinel, { reply }: Client): void {
  if (!sentinel.save()) throw new ReplyError("ERR Failed to save config file. Check server logs.");
  reply.ok();
}
