import { fromByteString } from "../bytes/latin1.ts";
import type { Database } from "../keyspace/database.ts";
import { ANY_TYPE } from "../keyspace/encoding.ts";
import type { Keyspace } from "../keyspace/keyspace.ts";
import { NewStrings } from "../keyspace/new-strings.ts";
import { fitsInline, type KeyRecord, MISSING, NO_EXPIRY } from "../keyspace/records.ts";
import { BadValue, RdbFault } from "../rdb/fault.ts";
import { RdbReader } from "../rdb/reader.ts";
import { type KeyEntry, UNKNOWN } from "../rdb/visitor.ts";
import { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import type { Server } from "../server/server.ts";
import { LoadDelay } from "./load-delay.ts";
import { ValueBuilder } from "./value-builder.ts";

const DUPLICATE = "duplicate key";

export interface LoadTarget {
  readonly databases: readonly Database[];
  /** Throws ReplyError. */
  addLibrary(source: string): void;
  /** A key that exists already is replaced. Default: it is a fault. */
  readonly merges?: boolean;
  /** With this method, expired keys are left out, and it is told of each. The key is argument 0. */
  onExpired?(dbId: number, key: Args): void;
  /** Once, before the first key. */
  onAux?(aux: ReadonlyMap<string, string>): void;
}

/** Gives a record the idle time or frequency that was saved with it, whichever the policy uses. */
export function restoreAccess({ access }: Keyspace, record: KeyRecord, { idleSeconds, frequency }: KeyEntry): void {
  if (access.countsFrequency) {
    if (frequency !== UNKNOWN) access.setFrequency(record, frequency);
  } else if (idleSeconds !== UNKNOWN) {
    access.setIdleSeconds(record, idleSeconds);
  }
}

/** Puts the keys of an RDB into databases, as its bytes are pushed. */
export class RdbLoader extends ValueBuilder {
  readonly auxFields = new Map<string, string>();
  readonly reader: RdbReader;
  loadedKeys = 0;
  expiredKeys = 0;
  #emptyKeys = 0;
  readonly #server: Server;
  readonly #target: LoadTarget;
  readonly #key = new Args();
  readonly #delay: LoadDelay;
  readonly #strings: NewStrings;
  /** Where each of those is in the file. */
  readonly #stringOffsets: number[] = [];
  #stringsDb: Database | undefined;
  #hasReportedAux = false;

  constructor(server: Server, target: LoadTarget) {
    super(server.keyspace);
    this.#server = server;
    this.#target = target;
    this.#strings = new NewStrings(server.keyspace);
    this.#delay = new LoadDelay(server.platform.clock, server.settings);
    this.reader = new RdbReader(this, { verifiesChecksum: server.settings.rdbchecksum });
  }

  /** Throws RdbFault. Call `discard` if the load is then, or otherwise, given up. */
  push(bytes: Uint8Array): void {
    const { keyspace } = this.#server;
    const { observers, obeysMaster } = keyspace;
    // A key that is loaded is not news.
    keyspace.observers = [];
    keyspace.obeysMaster = true;
    try {
      this.reader.push(bytes);
    } finally {
      keyspace.observers = observers;
      keyspace.obeysMaster = obeysMaster;
      this.#enterStrings();
    }
  }

  /** Throws RdbFault if the RDB is not whole. */
  end(): void {
    const { log } = this.#server;
    this.reader.end();
    this.#reportAux();
    if (this.reader.checksum === "absent") log.notice("The RDB has no checksum: no check performed.");
    const empty = this.#emptyKeys > 0 ? `, empty keys skipped: ${this.#emptyKeys}` : "";
    log.notice(`Done loading RDB, keys loaded: ${this.loadedKeys}, keys expired: ${this.expiredKeys}${empty}.`);
  }

  aux(name: string, value: string): void {
    if (!this.#hasReportedAux) this.auxFields.set(name, value);
    if (/^(redis|valkey)-ver$/.test(name))
      this.#server.log.notice(`Loading RDB produced by version ${value.slice(0, 64)}`);
  }

  library(source: string): void {
    try {
      this.#target.addLibrary(source);
    } catch (error) {
      throw error instanceof ReplyError
        ? new BadValue(`a library does not load: ${fromByteString(error.message)}`)
        : error;
    }
  }

  moduleAux(moduleName: string): void {
    this.moduleValue(moduleName);
  }

  override endKey(entry: KeyEntry): void {
    const { keyspace, log } = this.#server;
    const target = this.#target;
    const key = this.#key.pointAt(entry.key.block, entry.key.start, entry.key.length);
    this.#reportAux();
    this.#delay.serve();
    if (this.isEmpty) {
      this.discard();
      if (this.#emptyKeys++ < 10) log.notice(`Loading is skipping empty key: ${fromByteString(key.text(0, 128))}`);
    } else if (entry.expiryMs !== NO_EXPIRY && entry.expiryMs < keyspace.nowMs && target.onExpired) {
      this.discard();
      this.expiredKeys++;
      target.onExpired(entry.dbId, key);
    } else {
      const db = target.databases[entry.dbId];
      if (!db)
        throw new BadValue(
          `database ${entry.dbId} is beyond the ${target.databases.length} of this server`,
          "unsupported",
        );
      restoreAccess(keyspace, this.#keep(db, key, entry), entry);
      this.loadedKeys++;
    }
  }

  #keep(db: Database, key: Args, entry: KeyEntry): KeyRecord {
    const strings = this.#strings;
    const value = this.stringValue;
    if (value !== undefined && !this.#target.merges && fitsInline(entry.key.length, value.length)) {
      if (strings.isFull || db !== this.#stringsDb) this.#enterStrings();
      this.#stringsDb = db;
      this.#stringOffsets[strings.length] = entry.offset;
      return strings.add(key, value.block, value.start, value.length, entry.expiryMs);
    }
    const old = db.write(key, 0, ANY_TYPE);
    if (old !== MISSING && !this.#target.merges) throw new BadValue(DUPLICATE);
    return this.store(db, key, 0, old, entry.expiryMs);
  }

  #enterStrings(): void {
    if (this.#stringsDb) this.#strings.enter(this.#stringsDb, this.#refuseString);
  }

  readonly #refuseString = (place: number, key: string): never => {
    throw new RdbFault("corrupt", DUPLICATE, this.#stringOffsets[place], key);
  };

  #reportAux(): void {
    if (this.#hasReportedAux) return;
    this.#hasReportedAux = true;
    this.#target.onAux?.(this.auxFields);
  }
}
