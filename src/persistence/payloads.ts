import { ANY_TYPE } from "../keyspace/encoding.ts";
import { type KeyRecord, MISSING } from "../keyspace/records.ts";
import { Version } from "../rdb/format.ts";
import { PayloadWriter } from "../rdb/payload.ts";
import { Writer } from "../resp/writer.ts";
import type { Client } from "../server/client.ts";
import { ASKING, type CommandSpec, DENY_OOM, READONLY, WRITE } from "../server/command.ts";
import { ACCESS, key, OW, RO, UPDATE } from "../server/key-spec.ts";
import type { Server } from "../server/server.ts";
import { NONDETERMINISTIC } from "../server/tips.ts";
import { NO_DEADLINE } from "../structures/fields.ts";
import { finish } from "../structures/steps.ts";
import { KeyWalker } from "./key-walker.ts";
import type { Layouts } from "./layouts.ts";
import { Restorer } from "./restore.ts";

/** DUMP and RESTORE. */
export class Payloads {
  readonly restorer: Restorer;
  readonly #server: Server;
  readonly #layouts: Layouts;
  #dumper: { readonly writer: PayloadWriter; readonly walker: KeyWalker; readonly compresses: boolean } | undefined;

  constructor(server: Server, layouts: Layouts) {
    this.#server = server;
    this.#layouts = layouts;
    this.restorer = new Restorer(server);
  }

  /** A new payload, of the oldest version that holds the value. */
  dump(record: KeyRecord): Buffer {
    const { keyspace, pool, settings } = this.#server;
    const hasFieldExpiry = keyspace.hashes.earliestDeadline(record) !== NO_DEADLINE;
    const version = this.#layouts.version(hasFieldExpiry ? Version.FieldExpiry : 0);
    if (this.#dumper?.writer.version !== version || this.#dumper.compresses !== settings.rdbcompression) {
      const writer = new PayloadWriter(new Writer(pool), version, this.#layouts.compressor);
      this.#dumper = { writer, walker: new KeyWalker(keyspace, writer), compresses: settings.rdbcompression };
    }
    const { writer, walker } = this.#dumper;
    writer.buffer.truncate(0);
    const steps = walker.visit(0, record);
    if (steps) finish(steps);
    return writer.seal();
  }

  commands(): CommandSpec[] {
    const restore = {
      arity: -4,
      keys: key(1, OW | UPDATE),
      categories: ["keyspace", "dangerous"],
      syntax: "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
      run: (client: Client) => this.restorer.run(client),
    };
    return [
      {
        name: "dump",
        arity: 2,
        flags: READONLY,
        keys: key(1, RO | ACCESS),
        tips: NONDETERMINISTIC,
        syntax: "key",
        summary: "A key's value in the form that RESTORE takes.",
        run: ({ db, args, reply }) => {
          const record = db.read(args, 1, ANY_TYPE);
          if (record === MISSING) reply.nil();
          else reply.bytes(this.dump(record));
        },
      },
      { ...restore, name: "restore", flags: WRITE | DENY_OOM, summary: "Creates a key from what DUMP gave." },
      {
        ...restore,
        name: "restore-asking",
        flags: WRITE | DENY_OOM | ASKING,
        summary: "RESTORE into a slot that is being imported.",
      },
    ];
  }
}
