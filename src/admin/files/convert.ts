import type { Sink } from "./dump.ts";
import { Rewriter } from "./rewriter.ts";
import { type Chunks, readRdb, unreadable } from "./source.ts";
import type { FaultReport } from "./verify.ts";

export interface RewriteReport {
  readonly version: number;
  /** How many were written. */
  readonly keys: number;
  readonly lossCount: number;
  readonly losses: FaultReport[];
}

export async function convertRdb(chunks: Chunks, version: number, sink: Sink): Promise<RewriteReport> {
  const rewriter = new Rewriter(version, sink);
  const { fault } = await readRdb(chunks, rewriter, () => rewriter.flush());
  if (fault) throw unreadable(fault);
  rewriter.finish();
  return { version, keys: rewriter.keysWritten, lossCount: rewriter.lossCount, losses: rewriter.losses };
}
