import { CommandWriter } from "../aof/command-writer.ts";
import { formatTimestamp } from "../aof/scanner.ts";
import { LzfCompressor } from "../bytes/lzf.ts";
import { Version } from "../rdb/format.ts";
import { type DataWriter, RdbWriter } from "../rdb/writer.ts";
import { Writer } from "../resp/writer.ts";
import type { Libraries } from "../scripting/libraries.ts";
import type { Server } from "../server/server.ts";
import { REDIS_VERSION, RTS_VERSION } from "../server/version.ts";
import type { AccessDetail } from "./key-walker.ts";

export type AuxFields = Readonly<Record<string, string | number>>;

export interface Contents {
  /** Default: an RDB. */
  readonly format?: "rdb" | "commands";
  /** Beside the usual ones. */
  readonly aux?: AuxFields;
  /** Default: true. */
  readonly keys?: boolean;
  /** Default: true. */
  readonly functions?: boolean;
}

/** How one copy of the data is written. It is fixed at the copy's instant. */
export interface Layout {
  readonly accessDetail: AccessDetail;
  /** An RDB ends in a checksum, which is zero if it is `off`. */
  readonly checksum: "on" | "off" | "none";
  /** Holds all that goes before the keys. */
  readonly writer: DataWriter;
  /** For keys that are encoded while the first writer is in the middle of one. */
  newWriter(): DataWriter;
}

/** What Redis 7.0 writes, and every later Redis and Valkey reads. */
const USUAL_VERSION = Version.Listpacks;

/** Chooses how files and payloads are written. */
export class Layouts {
  readonly #server: Server;
  readonly #libraries: Libraries;
  #compressor: LzfCompressor | undefined;

  constructor(server: Server, libraries: Libraries) {
    this.#server = server;
    this.#libraries = libraries;
  }

  get compressor(): LzfCompressor | undefined {
    if (!this.#server.settings.rdbcompression) return undefined;
    this.#compressor ??= new LzfCompressor();
    return this.#compressor;
  }

  /** The pinned version or the usual one, unless the data needs a newer one. */
  version(needed: number): number {
    return Math.max(Number(this.#server.settings["rdb-version"]) || USUAL_VERSION, needed);
  }

  begin(contents: Contents): Layout {
    const sources = contents.functions === false ? [] : this.#libraries.sources();
    const layout = contents.format === "commands" ? this.#beginCommands() : this.#beginRdb(contents, sources.length);
    for (const source of sources) layout.writer.library?.(source);
    for (const { id, size, data } of contents.keys === false ? [] : this.#server.keyspace.databases) {
      if (size > 0) layout.writer.databaseSize?.(id, size, data.expiries.size);
    }
    return layout;
  }

  #beginCommands(): Layout {
    const { pool, settings, platform } = this.#server;
    const newWriter = (): DataWriter => new CommandWriter(new Writer(pool), pool);
    const writer = newWriter();
    if (settings["aof-timestamp-enabled"]) writer.buffer.rawText(formatTimestamp(platform.clock.nowMs()));
    return { accessDetail: "none", checksum: "none", writer, newWriter };
  }

  #beginRdb({ aux, keys }: Contents, libraryCount: number): Layout {
    const { pool, settings, platform, keyspace, log } = this.#server;
    const hasFieldExpiry = keys !== false && keyspace.databases.some(({ data }) => data.fieldExpiries.size > 0);
    const version = this.version(hasFieldExpiry ? Version.FieldExpiry : libraryCount > 0 ? Version.Functions : 0);
    if (version > Number(settings["rdb-version"])) {
      log.warning(`rdb-version ${settings["rdb-version"]} cannot hold the data, so version ${version} is written.`);
    }
    const { compressor } = this;
    const newWriter = (): RdbWriter => new RdbWriter(new Writer(pool), version, compressor);
    const writer = newWriter();
    writer.header();
    const fields = {
      "redis-ver": REDIS_VERSION,
      "rts-ver": RTS_VERSION,
      "redis-bits": 64,
      ctime: Math.floor(platform.clock.nowMs() / 1000),
      "used-mem": keyspace.arena.usedBytes,
      "aof-base": 0,
      ...aux,
    };
    for (const [name, value] of Object.entries(fields)) writer.aux(name, String(value));
    const policy = settings["maxmemory-policy"];
    const accessDetail = policy.endsWith("lru") ? "idle" : policy.endsWith("lfu") ? "frequency" : "none";
    return { accessDetail, checksum: settings.rdbchecksum ? "on" : "off", writer, newWriter };
  }
}
