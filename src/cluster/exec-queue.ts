import { type Client, ClientFlag } from "../server/client.ts";
import type { QueuedCommand } from "../server/transactions.ts";

/** If the client's command is the EXEC of a transaction, the commands whose keys count as its own. */
export function queueOfExec(client: Client): readonly QueuedCommand[] | undefined {
  const isExec = client.has(ClientFlag.Multi) && client.command.name === "exec";
  return isExec ? client.server.transactions.of(client)?.queue : undefined;
}
