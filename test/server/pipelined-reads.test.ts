import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startServer } from "../support/servers.ts";
import { waitFor, waitForBlocked } from "../support/wait.ts";
import { encodeCommand } from "../support/wire.ts";

const gets = (...keys) => keys.map((key) => ["GET", key]);

test("a run of one read answers and counts each call, wherever a fault or a long reply falls", async () => {
  await using server = await startServer();
  const long = "x".repeat(200_000);
  await server.wire.pipeline([
    ["MSET", "short", "v", "long", long],
    ["RPUSH", "list", "e"],
  ]);
  const oddities = [["GET"], ["GET", "short", "extra"], ...gets("list", "long", "missing")];
  for (const odd of oddities) {
    const alone = await server.call(...odd);
    for (const place of [0, 1, 3, 4]) {
      await server.call("CONFIG", "RESETSTAT");
      const replies = await server.wire.pipeline(gets("short", "short", "short", "short").toSpliced(place, 0, odd));
      expect(replies).toEqual(["v", "v", "v", "v"].toSpliced(place, 0, alone));
      const [rejected, failed] = [Number(odd.length !== 2), Number(odd[1] === "list")];
      const info = await server.wire.info("INFO", "everything");
      expect(info.cmdstat_get).toMatch(
        new RegExp(`^calls=${5 - rejected},.*,rejected_calls=${rejected},failed_calls=${failed}$`),
      );
      // CONFIG RESETSTAT counts itself.
      expect(Number(info.total_commands_processed)).toBe(6 - rejected);
    }
  }
});

test("keys that expire in a run of reads are logged one by one, and wake their waiters", async () => {
  await using server = await startServer("rts", { appendonly: "yes", appendfsync: "always" });
  using waiter = await server.connect();
  await server.call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
  await server.call("XGROUP", "CREATE", "stream", "group", "$", "MKSTREAM");
  waiter.send("XREADGROUP", "GROUP", "group", "consumer", "BLOCK", 0, "STREAMS", "stream", ">");
  await waitForBlocked(server, 1);
  await server.call("MSET", "a", 1, "b", 2, "kept", 3);
  // Setting the deadline retries the waiter, which must not find the stream expired yet.
  const dueMs = Date.now() + 300;
  await server.wire.pipeline(["a", "b", "stream"].map((key) => ["PEXPIREAT", key, dueMs]));
  await waitFor(() => Date.now() > dueMs + 1);
  const replies = await server.wire.pipeline(gets("kept", "a", "b", "stream", "kept", "kept"));
  expect(replies).toEqual(["3", null, null, null, "3", "3"]);
  expect((await waiter.read()).error).toStartWith("NOGROUP");
  const log = readFileSync(join(server.folder, "appendonlydir/appendonly.aof.1.incr.aof"), "latin1");
  expect(log).toEndWith(["a", "b", "stream"].map((key) => encodeCommand(["DEL", key])).join(""));
});

test("MONITOR and ACL rules see every call of a run", async () => {
  await using server = await startServer();
  using monitor = await server.connect();
  await monitor.call("MONITOR");
  await server.wire.pipeline(gets("a", "b", "c"));
  for (const key of ["a", "b", "c"]) expect(await monitor.read()).toEndWith(`"GET" "${key}"`);
  await monitor.call("QUIT");
  await server.call("ACL", "SETUSER", "default", "resetkeys", "~a");
  const replies = await server.wire.pipeline(gets("a", "b", "a"));
  expect(replies.map((reply) => reply?.error.split(" ")[0])).toEqual([undefined, "NOPERM", undefined]);
});
