import type { AuxFields } from "./layouts.ts";

/** What persistence needs from replication, which lies above it. */
export interface ReplicationSide {
  offset(): number;
  /** Where in the stream the data stands, for an RDB file. */
  auxFields(): AuxFields;
  /** At start-up, before the first key is loaded. Keys that have expired are then passed on to replicas as deletions. */
  resumeFromRdb(aux: ReadonlyMap<string, string>): void;
  resumeFromAof(offset: number): void;
}

/** Holds the side, which is set after persistence has been built. */
export interface ReplicationLink {
  readonly replication: ReplicationSide;
}

export const NO_REPLICATION: ReplicationSide = {
  offset: () => 0,
  auxFields: () => ({}),
  resumeFromRdb() {},
  resumeFromAof() {},
};
