import { yieldTurn } from "../platform/clock.ts";
import type { Continuation } from "../server/command.ts";
import type { Server } from "../server/server.ts";

const SLICE_BYTES = 256 * 1024;

/**
 * Gives `use` each piece of a file from `offset` on, with a turn for clients in between, until the file ends or `use`
 * answers false. A piece is valid until the next.
 */
export function* readInSlices(
  { platform, settings }: Server,
  path: string,
  offset: number,
  use: (bytes: Uint8Array) => Generator<Promise<void> | undefined, boolean> | boolean,
): Continuation {
  const file = platform.disk.open(path, "read");
  try {
    const size = file.size();
    const buffer = Buffer.allocUnsafeSlow(Math.min(SLICE_BYTES, size));
    for (let position = offset; position < size; ) {
      if (position > offset) yield;
      const length = file.read(buffer.subarray(0, settings["loading-process-events-interval-bytes"]), position);
      const result = length > 0 && use(buffer.subarray(0, length));
      if (!(typeof result === "boolean" ? result : yield* result)) return;
      position += length;
    }
  } finally {
    file.close();
  }
}

/** Runs a continuation outside any command. If the server stops meanwhile, so does it, with an error. */
export async function runInTurns(server: Server, steps: Continuation): Promise<void> {
  for (let step = steps.next(); !step.done; ) {
    await (step.value ?? yieldTurn(server.platform.clock));
    step = server.isStopped ? steps.throw(new Error("the server has stopped")) : steps.next();
  }
}
