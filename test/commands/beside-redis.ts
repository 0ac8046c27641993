import { expect } from "bun:test";
import { SCALE, seededRandom } from "../support/random.ts";
import { caughtUp, follow, startNode } from "../support/replication.ts";
import { startServer } from "../support/servers.ts";

const BATCH = 200;

function commandBatch(generate, random) {
  return Array.from({ length: BATCH }, () => generate(random).flat(Infinity));
}

async function rawReplies(wire, commands) {
  for (const words of commands) wire.send(...words);
  return (await Promise.all(commands.map(() => wire.next()))).map(({ raw }) => raw);
}

async function eventsOf(server, subscriber) {
  await server.call("PUBLISH", "__keyevent@0__:end", "");
  const events = [];
  while (events.at(-1) !== "__keyevent@0__:end ") events.push((await subscriber.read()).slice(2).join(" "));
  return events;
}

/**
 * Sends `count` commands from `generate(random)` to rts and to Redis 8.0, under RESP2 and RESP3 in turn, and expects the
 * same bytes and the same keyspace events. `mask(reply, words)` blanks what may differ.
 */
export async function expectSameAsRedis({ seed, count, directives = {}, generate, mask = (reply) => reply }) {
  const settings = { "notify-keyspace-events": "EAn", ...directives };
  await using rts = await startServer("rts", settings);
  await using redis = await startServer("redis-8.0", settings);
  const servers = [rts, redis];
  const subscribers = await Promise.all(servers.map((server) => server.connect()));
  for (const subscriber of subscribers) await subscriber.call("PSUBSCRIBE", "__keyevent*");
  const random = seededRandom(seed);
  for (let batch = 0; batch * BATCH < count * SCALE; batch++) {
    for (const server of servers) await server.call("HELLO", 2 + (batch % 2));
    const commands = commandBatch(generate, random);
    const [ours, theirs] = await Promise.all(servers.map(({ wire }) => rawReplies(wire, commands)));
    commands.forEach((words, i) => {
      expect(mask(ours[i], words), `batch ${batch}: ${words.join(" ")}`).toBe(mask(theirs[i], words));
    });
    expect(await eventsOf(rts, subscribers[0])).toEqual(await eventsOf(redis, subscribers[1]));
  }
}

/** Sends `count` commands to rts, and expects a Redis replica to end up with the same reply to each of `checks`. */
export async function expectSameOnReplica({ seed, count, directives = {}, generate, checks, mask = (reply) => reply }) {
  await using master = await startNode("rts", directives);
  await using replica = await startNode("redis-8.0", directives);
  await follow(replica, master);
  const random = seededRandom(seed);
  for (let batch = 0; batch * BATCH < count * SCALE; batch++) {
    await rawReplies(master.wire, commandBatch(generate, random));
    await caughtUp(master, replica);
    const [ours, theirs] = await Promise.all([master, replica].map(({ wire }) => rawReplies(wire, checks)));
    for (const [i, words] of checks.entries()) expect(mask(theirs[i], words)).toBe(mask(ours[i], words));
  }
}

/** Helpers for writing generators. */
export function grammar(random) {
  return {
    maybe: (words, probability = 0.3) => (random.chance(probability) ? words : []),
    some: (make, most = 3) => Array.from({ length: 1 + random.below(most) }, make),
    /** Mostly the usual, and now and then one of the odd. */
    mostly: (usual, odd) => (random.chance(0.95) ? usual : random.pick(odd)),
    /** Now and then drops, repeats or spoils a word after the name. */
    spoil(command) {
      const words = command.flat(Infinity);
      const at = 1 + random.below(words.length);
      if (random.chance(0.06))
        words.splice(at, random.below(2), ...random.pick([[], ["junk"], words.slice(at, at + 1)]));
      return words;
    },
  };
}
