import { ANY_TYPE } from "../../keyspace/encoding.ts";
import { MISSING } from "../../keyspace/records.ts";
import { MAX_PORT } from "../../platform/net.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Wait } from "../../server/blocking.ts";
import { type Client, ClientFlag } from "../../server/client.ts";
import { type Continuation, command, WRITE } from "../../server/command.ts";
import { INCOMPLETE, key, keysAfter } from "../../server/key-spec.ts";
import { replyWithFailure } from "../../server/refusals.ts";
import type { Server } from "../../server/server.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { KeysInFlight, type TravellingKey } from "./keys-in-flight.ts";
import { KEY_FLAGS, KEY_INDEX, type MigrateRequest, parseMigrate, visitMigratedKeys } from "./request.ts";
import { Targets } from "./targets.ts";
import { CANNOT_CONNECT, type Dump, Transfer, type TransferPlan } from "./transfer.ts";

function existingKeys({ db, args }: Client, { firstKey, keysEnd }: MigrateRequest): TravellingKey[] {
  const names = new Set<string>();
  for (let index = firstKey; index < keysEnd; index++) {
    if (db.read(args, index, ANY_TYPE) !== MISSING) names.add(args.text(index));
  }
  return Array.from(names, (name) => ({ name, isStale: false, isOnTarget: false }));
}

/** MIGRATE. The server goes on serving meanwhile, unless the command is part of a transaction or a script. */
export class Migrations {
  readonly inFlight: KeysInFlight;
  readonly #server: Server;
  readonly #dump: Dump;
  readonly #targets: Targets;

  constructor(server: Server, dump: Dump) {
    this.#server = server;
    this.#dump = dump;
    this.inFlight = new KeysInFlight(server);
    this.#targets = new Targets(server);
    server.info.add("Stats", () => ({ migrate_cached_sockets: this.#targets.size }));
    server.commands.add("generic", [
      command({
        name: "migrate",
        arity: -6,
        flags: WRITE,
        keys: [key(KEY_INDEX, KEY_FLAGS), keysAfter("KEYS", -2, KEY_FLAGS | INCOMPLETE, -1)],
        findKeys: visitMigratedKeys,
        categories: ["keyspace", "dangerous"],
        tips: NONDETERMINISTIC,
        syntax:
          'host port key|"" destination-db timeout [COPY] [REPLACE] [AUTH password|AUTH2 username password] ' +
          "[KEYS key [key ...]]",
        summary: "Moves keys to another server. With KEYS, the key argument is empty.",
        run: (client) => this.#migrate(client),
      }),
    ]);
  }

  #migrate(client: Client): Continuation | undefined {
    const { db } = client;
    const request = parseMigrate(client.args);
    const keys = existingKeys(client, request);
    if (keys.length === 0) {
      client.reply.status("NOKEY");
      return undefined;
    }
    // Only a script that did not declare the key gets this far.
    if (keys.some(({ name }) => this.inFlight.has(db, name))) throw new ReplyError("TRYAGAIN A key is being migrated");
    if (!(request.target.port > 0 && request.target.port <= MAX_PORT)) throw CANNOT_CONNECT;
    const within = client.has(ClientFlag.DenyBlocking) || !client.session ? client : undefined;
    const plan = { db, keys, request, within, target: this.#targets.take(request.target, request.timeoutMs) };
    if (within) return this.#runAtomically(client, plan);
    void this.#runInBackground(client, plan);
    return undefined;
  }

  *#runAtomically(client: Client, plan: TransferPlan): Continuation {
    client.hasOwnEffects = true;
    try {
      yield* new Transfer(this.#server, this.#dump, plan).run();
    } finally {
      this.#targets.give(plan.target);
    }
    client.reply.ok();
  }

  /** It runs to its end even if the client leaves, so that no key is left on both sides. */
  async #runInBackground(client: Client, plan: TransferPlan): Promise<void> {
    const { blocking } = this.#server;
    const wait: Wait = { reason: "migrate", outlivesInput: true, isCounted: true };
    const isHeard = (): boolean => client.wait === wait && !client.has(ClientFlag.Silent);
    blocking.block(client, wait);
    this.inFlight.hold(plan.db, plan.keys);
    try {
      // The command itself ends first.
      await Promise.resolve();
      for (const pending of new Transfer(this.#server, this.#dump, plan).run()) await pending;
      if (isHeard()) client.reply.ok();
    } catch (error) {
      if (isHeard()) {
        client.command.failedCalls++;
        replyWithFailure(client, error, client.reply.length);
      }
    }
    this.#targets.give(plan.target);
    this.inFlight.release(plan.db, plan.keys);
    if (client.wait === wait) blocking.unblock(client);
  }
}
