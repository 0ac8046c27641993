import { startServer } from "../../support/servers.ts";
import { waitFor } from "../../support/wait.ts";
import { encodeCommand } from "../../support/wire.ts";
import { isComparableEvent } from "./exclusions.ts";
import { repliesAgree } from "./replies.ts";

const DIRECTIVES = {
  "repl-diskless-sync-delay": 0,
  "proto-max-bulk-len": "1mb",
  "locale-collate": "C",
  "notify-keyspace-events": "EAn",
};
const DATABASES = [0, 1];
const END_OF_EVENTS = "end";

const READERS = {
  string: (key) => [["GET", key]],
  list: (key) => [["LRANGE", key, "0", "-1"]],
  set: (key) => [["SMEMBERS", key]],
  hash: (key) => [["HGETALL", key]],
  zset: (key) => [["ZRANGE", key, "0", "-1", "WITHSCORES"]],
  stream: (key) => [["XINFO", "STREAM", key, "FULL", "COUNT", "0"]],
};

function show(value) {
  return JSON.stringify(value).replace(/(.)\1{20,}/g, (run, char) => `${char}{${run.length}}`);
}

async function readEvents(listener) {
  const events = [];
  for (;;) {
    const [, , channel, key] = await listener.read();
    if (channel === END_OF_EVENTS) return events;
    if (isComparableEvent(channel)) events.push(`${channel} ${key}`);
  }
}

/** rts and Redis, which are sent the same commands, and a Redis replica of rts, which shows what rts passes on. */
export class Pair {
  /** A description of each disagreement so far. */
  differences: string[] = [];
  #servers = [];
  #listeners = [];
  #replica;
  #queued = [];

  async start() {
    for (const kind of ["rts", "redis-8.0"]) {
      const server = await startServer(kind, DIRECTIVES);
      this.#servers.push(server);
      this.#listeners.push(await server.connect());
      await this.#listeners.at(-1).call("PSUBSCRIBE", "*");
      await server.call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
    }
    this.#replica = await startServer("redis-8.0", { ...DIRECTIVES, replicaof: ["127.0.0.1", this.#servers[0].port] });
    await waitFor(async () => (await this.#replica.wire.info()).master_link_status === "up");
  }

  /** Empties the databases. `settings` are names and values in turn. */
  async reset(protocol, settings) {
    const commands = [["UNWATCH"], ["SELECT", 0], ["FLUSHALL"], ["HELLO", protocol], ["CONFIG", "SET", ...settings]];
    await Promise.all(this.#servers.map(({ wire }) => wire.pipeline(commands)));
    await this.#replica.call("CONFIG", "SET", ...settings);
  }

  /** Compares the replies and the keyspace events, up to the first difference. Returns Redis's replies. */
  async run(commands) {
    const request = [...commands, ["PUBLISH", END_OF_EVENTS, ""]];
    const encoded = request.map(encodeCommand).join("");
    for (const { wire } of this.#servers) wire.write(encoded);
    const [ours, theirs] = await Promise.all(
      this.#servers.map(({ wire }) => Promise.all(request.map(() => wire.next()))),
    );
    const [ourEvents, theirEvents] = await Promise.all(this.#listeners.map(readEvents));
    if (this.#compareReplies(commands, ours, theirs)) this.#compareEvents(commands, ourEvents, theirEvents);
    return theirs.map(({ value }) => value);
  }

  async compareContents() {
    for (const db of DATABASES) {
      const [, keys] = await this.run([
        ["SELECT", db],
        ["KEYS", "*"],
      ]);
      const types = await this.run(keys.map((key) => ["TYPE", key]));
      await this.run(keys.flatMap((key, index) => [["PEXPIRETIME", key], ...(READERS[types[index]]?.(key) ?? [])]));
      const hashes = keys.filter((_, index) => types[index] === "hash");
      const fields = await this.run(hashes.map((key) => ["HKEYS", key]));
      await this.run(hashes.map((key, i) => ["HPEXPIRETIME", key, "FIELDS", fields[i].length, ...fields[i]]));
    }
    await this.#compareDigests();
  }

  async #compareDigests() {
    const [ours, theirs] = this.#servers;
    await ours.call("WAIT", 1, 0);
    const digests = await Promise.all([ours, theirs, this.#replica].map((server) => server.call("DEBUG", "DIGEST")));
    if (new Set(digests).size > 1) this.differences.push(`digests of rts, Redis and the replica: ${digests}`);
  }

  #compareReplies(commands, ours, theirs) {
    return commands.every((words, index) => {
      if (words[0] === "MULTI") this.#queued = [];
      else if (theirs[index].raw === "+QUEUED\r\n") this.#queued.push(words);
      if (repliesAgree(words, ours[index].raw, theirs[index].raw, this.#queued)) return true;
      const sent = words[0] === "EXEC" ? this.#queued : words;
      this.differences.push(`${show(sent)}\n  rts   ${show(ours[index].raw)}\n  Redis ${show(theirs[index].raw)}`);
      return false;
    });
  }

  #compareEvents(commands, ours, theirs) {
    const at = [...ours, undefined].findIndex((event, index) => event !== theirs[index]);
    if (at < 0) return;
    const around = (events) => show(events.slice(Math.max(at - 2, 0), at + 3));
    const key = (ours[at] ?? theirs[at]).split(" ")[1];
    const suspects = show(commands.filter((words) => words.includes(key)));
    this.differences.push(`events, after ${suspects}\n  rts   ${around(ours)}\n  Redis ${around(theirs)}`);
  }

  async [Symbol.asyncDispose]() {
    await Promise.all([...this.#servers, this.#replica].map((server) => server?.stop()));
  }
}
