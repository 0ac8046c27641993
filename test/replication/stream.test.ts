import { expect, test } from "bun:test";
import { Block } from "../../src/bytes/block.ts";
import { BlockPool } from "../../src/bytes/block-pool.ts";
import { Config } from "../../src/config/config.ts";
import { Backlog } from "../../src/replication/backlog.ts";
import { Payload, SyncFault } from "../../src/replication/replica/framing.ts";
import { Handshake } from "../../src/replication/replica/handshake.ts";
import { seededRandom } from "../support/random.ts";

function randomBytes(random, length) {
  const bytes = Buffer.alloc(length);
  random.fill(bytes);
  return bytes;
}

test.each([0, 2 ** 31 - 5000, 2 ** 40])("a slow reader gets every byte of a backlog that starts at %d", (origin) => {
  const random = seededRandom(1);
  const size = 50_000;
  const backlog = new Backlog(new BlockPool(), { "repl-backlog-size": size }, origin);
  const [written, read] = [[], []];
  const write = (bytes, start, end) => {
    const piece = Buffer.from(bytes.subarray(start, Math.min(end, start + random.below(30_000))));
    read.push(piece);
    return piece.length;
  };
  let position = origin;
  for (let step = 0; step < 300 || position < backlog.end; step++) {
    const bytes = randomBytes(random, step < 300 ? random.pick([3, 100, 40_000]) : 0);
    written.push(bytes);
    backlog.append(new Block(bytes), 0, bytes.length);
    if (random.chance(0.5)) position = backlog.send({ write }, position);
    backlog.trim(position);
    expect(backlog.start).toBeLessThanOrEqual(Math.max(Math.min(position, backlog.end - size), origin));
  }
  expect(Buffer.concat(read).equals(Buffer.concat(written))).toBe(true);
  expect(backlog.heldBytes).toBeLessThan(2 * size);
});

test("a snapshot's end is found however its bytes are split", () => {
  const random = seededRandom(2);
  for (let round = 0; round < 200; round++) {
    const body = randomBytes(random, 1 + random.below(200));
    const mark = "m".repeat(40);
    const isMarked = round % 2 === 0;
    const payload = new Payload(isMarked ? `$EOF:${mark}` : `$${body.length}`);
    const taken = [];
    let input = Buffer.concat([body, Buffer.from(isMarked ? mark : "stream")]);
    while (!payload.isComplete) {
      const cut = 1 + random.below(90);
      const rest = payload.read(input.subarray(0, cut), (bytes) => taken.push(Buffer.from(bytes)));
      input = Buffer.concat([rest, input.subarray(cut)]);
    }
    expect([Buffer.concat(taken), `${input}`]).toEqual([body, isMarked ? "" : "stream"]);
  }
});

test.each(["-ERR no", "$", "$0", "$-1", "$1e3", "$EOF:short", "+OK"])("%s does not start a snapshot", (header) => {
  expect(() => new Payload(header)).toThrow(SyncFault);
});

/** What the replica sends and concludes when the master gives these replies. */
function converse(settings, replies) {
  const effects = [];
  const handshake = new Handshake({
    settings: { ...new Config().settings, ...settings },
    log: { notice() {} },
    request: () => ["?", -1],
    send: (words) => effects.push(words.join(" ")),
  });
  for (const reply of replies) {
    const outcome = handshake.receive(reply);
    if (outcome) effects.push(outcome);
  }
  return effects;
}

test("the handshake goes on past a PING that needs AUTH and a refused REPLCONF, but not past a refused AUTH", () => {
  const id = "f".repeat(40);
  expect(converse({ masterauth: "secret" }, ["-NOAUTH", "+OK", "-ERR", "+OK", "", `+FULLRESYNC ${id} 7`])).toEqual([
    "PING",
    "AUTH secret",
    "REPLCONF listening-port 6379",
    "REPLCONF capa eof capa psync2",
    "PSYNC ? -1",
    { kind: "full", id, offset: 7 },
  ]);
  expect(converse({ masterauth: "secret" }, ["-NOAUTH", "-WRONGPASS"]).at(-1)).toMatchObject({ kind: "failed" });
  expect(converse({}, ["-LOADING"]).at(-1)).toMatchObject({ kind: "failed" });
});
