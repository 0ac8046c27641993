import type { Reply } from "../resp/reply.ts";
import type { InstanceAddress } from "./addresses.ts";
import type { Instance, Master, Replica } from "./instances.ts";
import type { Sentinel } from "./sentinel.ts";

/** The command's name on this master's instances, which `rename-command` may have changed. */
export function commandName({ master }: Instance, name: string): string {
  return master.renamedCommands.get(name.toLowerCase()) ?? name;
}

/** Returns false if there is no connection. A reply that is lost with its connection is never reported. */
export function request(
  instance: Instance,
  [name, ...args]: readonly string[],
  onReply?: (reply: Reply) => void,
): boolean {
  const { link } = instance;
  const resolve = (reply: Reply): void => {
    if (!instance.isForgotten && instance.link === link) onReply?.(reply);
  };
  link.commands?.request([commandName(instance, name), ...args], { resolve, reject() {} });
  return link.commands !== undefined;
}

/** Makes an instance follow `master`, or nobody. Its clients are dropped, so that they ask where the master is. */
export function sendReplicaOf(
  sentinel: Sentinel,
  instance: Master | Replica,
  master: InstanceAddress | undefined,
): boolean {
  const target = master ? [sentinel.hostOf(master), `${master.port}`] : ["NO", "ONE"];
  return [
    ["MULTI"],
    ["SLAVEOF", ...target],
    ["CONFIG", "REWRITE"],
    ["CLIENT", "KILL", "TYPE", "normal"],
    ["CLIENT", "KILL", "TYPE", "pubsub"],
    ["EXEC"],
  ].every((words) => request(instance, words));
}
