import type { Server } from "../server/server.ts";
import { bitfieldCommands } from "./bitmaps/bitfield.ts";
import { bitopCommand } from "./bitmaps/bitop.ts";
import { bitCommands } from "./bitmaps/bits.ts";
import { geoCommands } from "./geo/all.ts";
import { hashCombinedCommands } from "./hashes/combined.ts";
import { hashExpiryCommands } from "./hashes/expiry.ts";
import { hashReadingCommands } from "./hashes/reading.ts";
import { hashWritingCommands } from "./hashes/writing.ts";
import { hyperLogLogCommands } from "./hyperloglog/all.ts";
import { databaseCommands, selectCommand } from "./keys/databases.ts";
import { keyDebugActions } from "./keys/debug.ts";
import { deletionCommands } from "./keys/deletion.ts";
import { expiryCommands } from "./keys/expiry.ts";
import { inspectionCommands } from "./keys/inspection.ts";
import { listingCommands } from "./keys/listing.ts";
import { movingCommands } from "./keys/moving.ts";
import { listEndCommands } from "./lists/ends.ts";
import { listIndexCommands } from "./lists/indexes.ts";
import { listMovingCommands } from "./lists/moving.ts";
import { listSearchCommands } from "./lists/searching.ts";
import { setAlgebraCommands } from "./sets/algebra.ts";
import { setMemberCommands } from "./sets/members.ts";
import { setRandomCommands } from "./sets/random.ts";
import { sortCommands } from "./sort/sort.ts";
import { sortedSetCommands } from "./sorted-sets/all.ts";
import { streamCommands } from "./streams/all.ts";
import { counterCommands } from "./strings/counters.ts";
import { getCommands } from "./strings/get.ts";
import { lcsCommand } from "./strings/lcs.ts";
import { rangeCommands } from "./strings/ranges.ts";
import { setCommands } from "./strings/set.ts";

/** The commands that read and change data. */
export function installDataCommands({ commands, debug, transactions }: Server): void {
  commands.add("connection", [selectCommand]);
  commands.add("server", databaseCommands);
  commands.add("transactions", transactions.commands());
  commands.add("generic", [...deletionCommands, ...expiryCommands, ...inspectionCommands]);
  commands.add("generic", [...listingCommands, ...movingCommands, ...sortCommands]);
  commands.add("string", [...getCommands, ...setCommands, ...counterCommands, ...rangeCommands, lcsCommand]);
  commands.add("list", [...listEndCommands, ...listMovingCommands, ...listIndexCommands, ...listSearchCommands]);
  commands.add("set", [...setMemberCommands, ...setRandomCommands, ...setAlgebraCommands]);
  commands.add("hash", [
    ...hashReadingCommands,
    ...hashWritingCommands,
    ...hashExpiryCommands,
    ...hashCombinedCommands,
  ]);
  commands.add("bitmap", [...bitCommands, bitopCommand, ...bitfieldCommands]);
  commands.add("sorted-set", sortedSetCommands);
  commands.add("stream", streamCommands);
  commands.add("geo", geoCommands);
  commands.add("hyperloglog", hyperLogLogCommands);
  debug.add(keyDebugActions);
}
