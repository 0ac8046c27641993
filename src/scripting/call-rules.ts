import { NO_SLOT } from "../bytes/key-slot.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { type Client, MUST_OBEY } from "../server/client.ts";
import { MAY_REPLICATE, NO_SCRIPT, WRITE } from "../server/command.ts";
import { Stage } from "../server/guards.ts";
import { ScriptFlag } from "./flags.ts";
import type { Run } from "./run.ts";

/** A script's writes are passed on as one transaction, which has to fit in one buffer with room to spare. */
const MAX_EFFECT_BYTES = 2 ** 30;
const WRITE_STAGES = [Stage.ReadOnlyReplica, Stage.Disk, Stage.MinReplicas];

function objection(client: Client, stage: Stage): string | undefined {
  const verdict = client.server.guards.at(stage)?.(client, client.command.flags);
  return verdict instanceof ReplyError ? verdict.message : undefined;
}

/** Why a script may not run the command that its client holds. `allowsAny` lifts the commands' own ban on scripts. */
export function findRefusal(client: Client, run: Run, allowsAny: boolean): string | undefined {
  const { command, args, server } = client;
  if (!command.acceptsCount(args.count)) return "ERR Wrong number of args calling Redis command from script";
  if ((command.flags & NO_SCRIPT) !== 0 && !allowsAny) return "ERR This Redis command is not allowed from script";
  const isChecked = !server.guards.isEmpty && !run.caller.has(MUST_OBEY);
  if (isChecked) {
    if (objection(client, Stage.StaleReplica)) return "ERR Can not execute the command on a stale replica";
    const denial = objection(client, Stage.Acl);
    if (denial) return `ERR ACL failure in script: ${denial.replace(/^NOPERM /, "")}`;
  }
  if ((command.flags & (WRITE | MAY_REPLICATE)) !== 0 && run.isReadOnly) {
    return "ERR Write commands are not allowed from read-only scripts.";
  }
  const { pendingBytes } = server.propagation;
  if (pendingBytes > 0 && (command.flags & WRITE) !== 0 && pendingBytes + args.totalLength() > MAX_EFFECT_BYTES) {
    return "ERR A script can write at most 1 GiB to the AOF and replicas. Split the work between several calls.";
  }
  return isChecked ? (writeRefusal(client, run) ?? clusterRefusal(client, run)) : undefined;
}

/** Once a script has written, stopping it would do more harm than letting it finish. */
function writeRefusal(client: Client, run: Run): string | undefined {
  if (run.hasWritten) return undefined;
  for (let i = 0; (client.command.flags & WRITE) !== 0 && i < WRITE_STAGES.length; i++) {
    const refusal = objection(client, WRITE_STAGES[i]);
    if (refusal) return refusal;
  }
  return (run.target.flags & ScriptFlag.AllowOom) === 0 ? objection(client, Stage.Memory) : undefined;
}

function clusterRefusal(client: Client, run: Run): string | undefined {
  if (client.server.mode !== "cluster") return undefined;
  const routing = objection(client, Stage.Cluster);
  if (routing) return describeRouting(routing, client.command.name);
  if ((run.target.flags & (ScriptFlag.Undeclared | ScriptFlag.AllowCrossSlot)) !== 0) return undefined;
  const slot = slotOfCommand(client);
  if (run.slot === NO_SLOT) run.slot = slotOfCommand(run.caller);
  if (run.slot === NO_SLOT) run.slot = slot;
  if (slot === NO_SLOT || slot === run.slot) return undefined;
  return "ERR Script attempted to access keys that do not hash to the same slot";
}

function slotOfCommand({ command, args, server }: Client): number {
  let slot = NO_SLOT;
  command.visitKeys(args, (index) => {
    slot = server.keyspace.slotOf(args, index);
  });
  return slot;
}

/** A redirection would be of no use to a script, and its caller must not follow one. */
function describeRouting(refusal: string, commandName: string): string {
  if (refusal.startsWith("CROSSSLOT")) {
    return `ERR Command '${commandName}' in script attempted to access keys that do not hash to the same slot`;
  }
  if (refusal.startsWith("TRYAGAIN")) {
    return (
      `ERR Unable to execute multiple keys command '${commandName}' in script because undeclared keys were ` +
      "accessed during rehashing of slot"
    );
  }
  if (!refusal.startsWith("CLUSTERDOWN")) return "ERR Script attempted to access a non local key in a cluster node";
  if (refusal.includes("not served")) return "ERR Script attempted to access a slot not served";
  return refusal.includes("read commands")
    ? "ERR Script attempted to execute a write command while the cluster is down and readonly"
    : "ERR Script attempted to access a key while the cluster is down";
}
