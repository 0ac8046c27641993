import { expect, test } from "bun:test";
import { startServer } from "../support/servers.ts";
import { snapshotsDone } from "./sample-data.ts";

const DURABLE = { appendonly: "yes", appendfsync: "always" };

async function restart(server) {
  await server.kill();
  await server.start();
}

test("requests with wrong line ends, which Redis also takes, leave an AOF that loads", async () => {
  await using server = await startServer("rts", DURABLE);
  const requests = [
    "*2\r\n$4\r\nINCR\r\n$1\r\nn\n\n",
    "*2\r\n$4\r\nINCR\r\r$1\r\nn\r\n",
    "*2\r\n$4\r\nINCR\r\n$1\r nXY",
    "*2\r\n$4\r\nINCR\r\n$1\r n\r\n",
    "*2\r $4\r\nINCR\r\n$1\r\nn\r\n",
  ];
  for (const [index, request] of requests.entries()) {
    server.wire.write(request);
    expect(await server.wire.read()).toBe(index + 1);
  }
  server.wire.write("SELECT 1\r\n*1\r\n$7\r\nFLUSHDB..");
  expect([await server.wire.read(), await server.wire.read()]).toEqual(["OK", "OK"]);
  await restart(server);
  expect(await server.call("GET", "n")).toBe(`${requests.length}`);
});

test("writes of a transaction that turns the AOF off do not reach a later AOF a second time", async () => {
  await using server = await startServer("rts", DURABLE);
  await server.wire.pipeline([["MULTI"], ["INCR", "n"], ["CONFIG", "SET", "appendonly", "no"], ["EXEC"]]);
  await server.call("CONFIG", "SET", "appendonly", "yes");
  await snapshotsDone(server.wire);
  await restart(server);
  expect(await server.call("GET", "n")).toBe("1");
});
