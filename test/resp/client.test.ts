import { expect, test } from "bun:test";
import fc from "fast-check";
import { hostPlatform } from "../../src/platform/host.ts";
import { RespClient } from "../../src/resp/client.ts";
import { KindedReply } from "../../src/resp/reply.ts";
import { ReplyError } from "../../src/resp/reply-error.ts";
import { MalformedReply, ReplyParser } from "../../src/resp/reply-parser.ts";
import { freePort, startServer } from "../support/servers.ts";

const platform = await hostPlatform();

function parse(text, pieceBytes = text.length, options = {}) {
  const parser = new ReplyParser(options);
  const bytes = Buffer.from(text, "latin1");
  const replies = [];
  for (let at = 0; at < bytes.length; at = parser.position) {
    const reply = parser.read(bytes, at, Math.min(at + pieceBytes, bytes.length));
    if (reply !== undefined) replies.push(reply);
  }
  return replies;
}

const SAMPLES = [
  ["+OK\r\n", "OK"],
  ["++OK\r\n", "+OK"],
  ["*2\r\n+OK\r\n$3\r\n+OK\r\n", ["OK", "+OK"]],
  ["\n\n+CONTINUE\r\n", "CONTINUE"],
  ["-ERR no\r\n", new ReplyError("ERR no")],
  ["!4\r\nE\r\nR\r\n", new ReplyError("E\r\nR")],
  [":-9223372036854775808\r\n", -(2n ** 63n)],
  ["$0\r\n\r\n", ""],
  ["$4\r\n\n\xff\r\n\r\n", "\n\xff\r\n"],
  ["$-1\r\n", null],
  ["*-1\r\n", null],
  ["*2\r\n*0\r\n*2\r\n_\r\n#t\r\n", [[], [null, 1]]],
  ["%1\r\n,1.5\r\n~1\r\n(12\r\n", ["1.5", ["12"]]],
  ["*1\r\n|1\r\n+a\r\n+b\r\n=6\r\ntxt:hi\r\n", ["hi"]],
];

test("replies decode the same however they are split", () => {
  const property = fc.property(
    fc.array(fc.constantFrom(...SAMPLES)),
    fc.integer({ min: 1, max: 30 }),
    (picks, size) => {
      expect(parse(picks.map(([text]) => text).join(""), size)).toEqual(picks.map(([, reply]) => reply));
    },
  );
  fc.assert(property, { seed: 1 });
});

test("kinds are kept on request", () => {
  expect(parse("%1\r\n+a\r\n$1\r\nb\r\n", 3, { keepsKinds: true })).toEqual([
    new KindedReply("map", [new KindedReply("status", "a"), "b"]),
  ]);
});

test.each([
  "HTTP/1.1 400\r\n",
  ":1x\r\n",
  "$-2\r\n",
  "$1\r\nabc",
  "+a\n",
  "$99999999999\r\n",
  "*99999999999\r\n",
  "*1\r\n".repeat(2000),
  "+".repeat(2_000_000),
])("malformed reply %# is refused", (text) => {
  expect(() => parse(text)).toThrow(MalformedReply);
});

test("the client pipelines small and large commands", async () => {
  await using server = await startServer();
  const client = new RespClient(platform, { host: "127.0.0.1", port: server.port });
  const large = "\xfe".repeat(5_000_000);
  const counts = Array.from({ length: 1000 }, () => client.send(["INCR", "n"]));
  const rest = [client.send(["SET", "k", large]), client.send(["INCR", "k"]), client.send(["STRLEN", "k"])];
  expect(await Promise.all(counts)).toEqual(counts.map((_, index) => index + 1));
  expect(await Promise.all(rest)).toEqual(["OK", expect.any(ReplyError), large.length]);
  expect((await client.send(["GET", "k"])) === large).toBe(true);
  client.close();
  await expect(client.send(["PING"])).rejects.toThrow("closed");
});

test("pushes pass the queue, and silence times out", async () => {
  const data = (socket) => socket.write(">1\r\n+news\r\n:1\r\n");
  using peer = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data } });
  const pushes = [];
  const client = new RespClient(platform, { host: "127.0.0.1", port: peer.port }, { onPush: (p) => pushes.push(p) });
  expect(await client.send(["PING"])).toBe(1);
  expect(pushes).toEqual([["news"]]);
  client.timeoutMs = 50;
  const [, second] = await Promise.allSettled([client.send(["A"]), client.send(["B"])]);
  expect(second.reason.code).toBe("ETIMEDOUT");
});

test("a refused dial rejects", async () => {
  const client = new RespClient(platform, { host: "127.0.0.1", port: freePort() });
  await expect(client.send(["PING"])).rejects.toMatchObject({ code: "ECONNREFUSED" });
});
