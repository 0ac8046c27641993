import { encodeLatin1 } from "../../bytes/latin1.ts";
import { quoteWord } from "../../bytes/words.ts";
import { isReadableVersion, Version } from "../../rdb/format.ts";
import { FOOTER_BYTES } from "../../rdb/payload.ts";
import { itemsOf, type Reply } from "../../resp/reply.ts";
import { AdminError } from "../errors.ts";
import type { Link } from "../link.ts";
import { countKeys } from "./key-counts.ts";
import type { Move } from "./moves.ts";
import type { ClusterSession } from "./session.ts";

/** The last version that Redis and Valkey share. */
const LAST_SHARED_VERSION = 11;
const DUMPS_AT_ONCE = 32;

interface Dialect {
  /** The newest version that it may write. */
  readonly writes: number;
  reads(version: number): boolean;
}

function versionOf(payload: Reply): number | undefined {
  if (typeof payload !== "string" || payload.length < FOOTER_BYTES) return undefined;
  const [low, high] = encodeLatin1(payload.slice(-FOOTER_BYTES));
  return low | (high << 8);
}

/** Redis and Valkey stamp every payload with the newest version that they read; rts with the oldest that fits. */
async function dialectOf(link: Link): Promise<Dialect> {
  const info = await link.fields("INFO", "server");
  if (info.has("rts_version")) return { writes: Version.FieldExpiry, reads: isReadableVersion };
  const hasFunctions = Number.parseInt(info.get("redis_version") ?? "", 10) >= 7;
  const own = (hasFunctions ? versionOf(await link.call("FUNCTION", "DUMP")) : undefined) ?? Version.Streams;
  const isForeign = (version: number): boolean =>
    version > LAST_SHARED_VERSION && version >= Version.Valkey !== own >= Version.Valkey;
  return { writes: own, reads: (version) => version <= own && !isForeign(version) };
}

/** Throws, having changed nothing, if the target would refuse any key that is now in the move's slots. */
export async function requireAcceptedPayloads(session: ClusterSession, { source, target, slots }: Move): Promise<void> {
  const link = session.link(source.contact);
  const [{ writes }, { reads }] = await Promise.all([dialectOf(link), dialectOf(session.link(target.contact))]);
  if (reads(writes)) return;
  session.announce(`Checking that ${target.name} can read the keys of ${source.name}`);
  for (const [slot, count] of await countKeys(link, slots)) {
    const keys = itemsOf(await link.call("CLUSTER", "GETKEYSINSLOT", slot, count)).map(String);
    for (let at = 0; at < keys.length; at += DUMPS_AT_ONCE) {
      const batch = keys.slice(at, at + DUMPS_AT_ONCE);
      const versions = await Promise.all(batch.map(async (key) => versionOf(await link.send("DUMP", key))));
      const refused = versions.findIndex((version) => version !== undefined && !reads(version));
      if (refused < 0) continue;
      throw new AdminError(
        `${target.name} cannot read the payloads of ${source.name}: key ${quoteWord(batch[refused])} comes in RDB ` +
          `version ${versions[refused]}. Nothing was moved. Choose a newer target, or an rts node.`,
      );
    }
  }
}
