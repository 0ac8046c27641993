import type { Persistence } from "../persistence/persistence.ts";
import type { Server } from "../server/server.ts";
import type { Counters } from "./counters.ts";
import type { History } from "./history.ts";

/** What the master's side and the replica's side both work with. */
export interface Context {
  readonly server: Server;
  readonly persistence: Persistence;
  readonly history: History;
  readonly counters: Counters;
}

/** The length of the random mark that ends a snapshot whose size is not known beforehand. */
export const END_MARK_BYTES = 40;

/** Whether the RDB file of a full sync is to be removed once it has served. */
export function removesSyncFiles({ settings }: Server): boolean {
  return settings["rdb-del-sync-files"] && settings.save.length === 0 && !settings.appendonly;
}

/** Advice for a full sync during which the master writes about this much. */
export function suggestOutputLimit(writtenBytes: number): string {
  const megabytes = 2 ** Math.ceil(Math.log2(Math.max((2 * writtenBytes) / 2 ** 20, 1)));
  return `client-output-buffer-limit "replica ${megabytes}mb ${megabytes}mb 60"`;
}
