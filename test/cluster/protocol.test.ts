// One real node, among members that the test plays.
import { expect, test } from "bun:test";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { NodeFlag, PacketFlag } from "../../src/cluster/bus/packet.ts";
import { startClusterNode, viewOf } from "../support/clusters.ts";
import { freePort, temporaryFolder } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";
import { FakeLink, PING, slotRange } from "./fake-peer.ts";

const [ME, MASTER, REPLICA, SIBLING] = [..."1234"].map((digit) => digit.repeat(40));

/** The node serves slots 0-99 at epoch 1. Another master, with two replicas, serves the rest at epoch 2. */
async function startStage() {
  const stack = new AsyncDisposableStack();
  const folder = stack.use(temporaryFolder());
  const file = join(folder.path, "nodes.conf");
  const busPort = freePort();
  const arrivals = [];
  const listener = createServer((socket) => {
    stack.use(new FakeLink(socket, (packet) => arrivals.push({ ...packet, saved: readFileSync(file, "latin1") })));
  }).listen(busPort, "127.0.0.1");
  stack.defer(() => void listener.close());
  const address = `127.0.0.1:1@${busPort}`;
  const lines = [
    `${ME} 127.0.0.1:1@2 myself,master - 0 0 1 connected 0-99`,
    `${MASTER} ${address} master - 0 0 2 connected 100-16383`,
    ...[REPLICA, SIBLING].map((id) => `${id} ${address} slave ${MASTER} 0 0 2 connected`),
  ];
  writeFileSync(file, lines.join("\n"));
  const node = stack.use(await startClusterNode("rts", { "cluster-node-timeout": 60_000 }, { folder: folder.path }));
  const endpoint = { ip: "", tcpPort: 1, tlsPort: 0, busPort };
  const theirs = { endpoint, currentEpoch: 2n, configEpoch: 2n, slots: slotRange(100, 16_383) };
  /** Returns the node's answers on that link, once it has dealt with the message. */
  const say = async (senderId, message, header = {}) => {
    const role = senderId === MASTER ? {} : { masterId: MASTER, nodeFlags: NodeFlag.Replica };
    using link = FakeLink.dial(node);
    link.send(message, { senderId, ...theirs, ...role, ...header });
    link.send(PING);
    await link.next("pong");
    return link.packets.map((packet) => packet.message);
  };
  const votes = async () =>
    Number((await node.wire.info("CLUSTER", "INFO"))["cluster_stats_messages_auth-ack_sent"] ?? 0);
  return Object.assign(stack, { node, file, arrivals, say, votes });
}

test("a master votes once in an epoch, on disk first, and remembers after a crash", async () => {
  await using stage = await startStage();
  const { node, arrivals, say, votes } = stage;
  const request = { type: "auth-req" };
  await say(REPLICA, request, { currentEpoch: 3n });
  expect(node.log()).toContain("its master is up");
  await say(SIBLING, { type: "fail", failedId: MASTER });
  await say(REPLICA, request, { currentEpoch: 3n, configEpoch: 1n });
  expect(node.log()).toContain("slot 100 has a newer owner");
  await say(REPLICA, request, { currentEpoch: 2n });
  expect(await votes()).toBe(0);

  await say(REPLICA, request, { currentEpoch: 3n });
  const vote = await waitFor(() => arrivals.find(({ message }) => message.type === "auth-ack"));
  expect(vote.saved).toContain("vars currentEpoch 3 lastVoteEpoch 3");
  await say(SIBLING, request, { currentEpoch: 4n });
  expect(await votes()).toBe(1);
  await say(SIBLING, request, { currentEpoch: 4n, packetFlags: PacketFlag.ForceVote });
  expect(await votes()).toBe(2);

  await node.kill();
  await node.start();
  await say(REPLICA, request, { currentEpoch: 4n, packetFlags: PacketFlag.ForceVote });
  expect(node.log()).toContain("already voted for epoch 4");
  expect(await votes()).toBe(0);
});

test("a node that cannot save its vote stops instead of sending it", async () => {
  await using stage = await startStage();
  const { node, file, arrivals } = stage;
  await waitFor(() => arrivals.length > 0);
  mkdirSync(`${file}.tmp`);
  using link = FakeLink.dial(node);
  const header = { senderId: REPLICA, masterId: MASTER, currentEpoch: 3n, packetFlags: PacketFlag.ForceVote };
  link.send({ type: "auth-req" }, header);
  expect(await node.process.exited).toBe(1);
  expect(node.log()).toMatch(/Failover auth granted.*can't update cluster config file/s);
  expect(arrivals.map(({ message }) => message.type)).not.toContain("auth-ack");
});

test("the newer claim to a slot wins, and the older one is corrected", async () => {
  await using stage = await startStage();
  const { node, say } = stage;
  const promoted = { masterId: undefined, nodeFlags: NodeFlag.Master, currentEpoch: 5n, configEpoch: 5n };
  await say(REPLICA, PING, promoted);
  expect((await viewOf(node))[REPLICA]).toMatchObject({ flags: ["master"], slots: "100-16383" });
  expect((await say(MASTER, PING))[0]).toMatchObject({ type: "update", ownerId: REPLICA, configEpoch: 5n });

  // Sent before the promotion, on a slower link.
  await say(REPLICA, PING);
  expect((await viewOf(node))[REPLICA]).toMatchObject({ flags: ["master"], slots: "100-16383" });

  await say(SIBLING, { type: "update", ownerId: MASTER, configEpoch: 6n, slots: slotRange(0, 49) });
  expect((await viewOf(node))[ME].slots).toBe("50-99");
  await say(MASTER, PING, { configEpoch: 6n, slots: slotRange(0, 99) });
  expect((await viewOf(node))[ME]).toMatchObject({ flags: ["myself", "slave"], master: MASTER, slots: "" });
});

test("of two masters with one epoch, the smaller id takes a new one", async () => {
  await using stage = await startStage();
  await stage.say(SIBLING, PING, { masterId: undefined, configEpoch: 1n, slots: slotRange(1, 0) });
  expect((await viewOf(stage.node))[ME].epoch).toBe(3);
});

test("a restarted master serves nothing until a majority has answered", async () => {
  await using stage = await startStage();
  const { node, say } = stage;
  await waitFor(async () => Number((await node.wire.info("INFO", "server")).uptime_in_seconds) >= 3);
  expect((await node.call("SET", "{06S}", 1)).error).toBe("CLUSTERDOWN The cluster is down");
  await say(MASTER, PING);
  await waitFor(async () => (await node.call("SET", "{06S}", 1)) === "OK");
});

test("MEET is repeated until the other node has connected back", async () => {
  await using node = await startClusterNode();
  const endpoint = { ip: "", tcpPort: 1, tlsPort: 0, busPort: freePort() };
  const header = { senderId: MASTER, endpoint };
  const types = [];
  const listener = createServer((socket) => {
    const link = new FakeLink(socket, ({ message }) => {
      if (message.type === "pong") return;
      types.push(message.type);
      link.send({ ...PING, type: "pong" }, header);
    });
  }).listen(endpoint.busPort, "127.0.0.1");
  try {
    await node.call("CLUSTER", "MEET", "127.0.0.1", 1, endpoint.busPort);
    await waitFor(() => types.length >= 3);
    expect([...new Set(types)]).toEqual(["meet"]);
    using back = FakeLink.dial(node);
    back.send(PING, header);
    await waitFor(() => types.at(-1) === "ping");
  } finally {
    listener.close();
  }
});
