import { expect, test } from "bun:test";
import { decodePacket, MalformedPacket, packetLength } from "../../src/cluster/bus/decode.ts";
import { encodePacket } from "../../src/cluster/bus/encode.ts";
import { HEADER } from "../../src/cluster/bus/layout.ts";
import { startClusterNode } from "../support/clusters.ts";
import { lacks } from "../support/peers.ts";
import { seededRandom } from "../support/random.ts";
import { waitFor } from "../support/wait.ts";
import { FakeLink, PING, packetOf, slotRange } from "./fake-peer.ts";

const ID = "a".repeat(40);
const ENDPOINT = { ip: "2001:db8::1", tcpPort: 7000, tlsPort: 8000, busPort: 17_000 };
const SENDER = { masterId: ID, endpoint: ENDPOINT, currentEpoch: 2n ** 64n - 1n, slots: slotRange(3, 16_383) };
const MESSAGES = [
  {
    type: "meet",
    gossip: [{ id: ID, endpoint: ENDPOINT, nodeFlags: 5, pingSentSeconds: 1, pongReceivedSeconds: 2 ** 32 - 1 }],
    extensions: { hostname: "eight.ch", humanName: "n", shardId: ID, forgotten: [{ id: ID, banSeconds: 59 }] },
  },
  PING,
  { type: "fail", failedId: ID },
  { type: "update", ownerId: ID, configEpoch: 9n, slots: slotRange(0, 0) },
  { type: "publishshard", channel: "\0\xff", payload: Buffer.from([13, 10, 0]) },
  { type: "auth-req" },
];

test.each(MESSAGES)("a $type packet survives encoding", (message) => {
  for (const usesTls of [false, true]) {
    const bytes = encodePacket(packetOf(message, SENDER), usesTls);
    const decoded = decodePacket(bytes, usesTls);
    expect(decoded).toEqual(packetOf(message, SENDER));
    expect(decoded.header.slots.ranges()).toEqual([[3, 16_383]]);
    expect([packetLength(bytes, 0), bytes.readUInt16BE(HEADER.port)]).toEqual([bytes.length, usesTls ? 8000 : 7000]);
  }
});

test("a damaged packet is decoded or refused, and nothing else", () => {
  const random = seededRandom(3);
  let refused = 0;
  for (let round = 0; round < 5000; round++) {
    const bytes = encodePacket(packetOf(random.pick(MESSAGES), SENDER), false);
    for (let left = 3; left > 0; left--) {
      const at = random.pick([
        HEADER.type + random.below(4),
        HEADER.extensionCount + 1,
        bytes.length - random.below(260),
      ]);
      bytes[at] = random.pick([0, 1, 8, 255, random.below(256)]);
    }
    try {
      decodePacket(bytes.subarray(0, random.chance(0.2) ? Math.max(bytes.length - 8, HEADER.end) : undefined), false);
    } catch (error) {
      expect(error).toBeInstanceOf(MalformedPacket);
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(1000);
});

test.skipIf(lacks("redis-8.0"))("a header from Redis is encoded again byte for byte", async () => {
  await using redis = await startClusterNode("redis-8.0", { "cluster-announce-ip": "127.0.0.1" });
  await redis.call("CLUSTER", "ADDSLOTSRANGE", 5, 900, 16_383, 16_383);
  await redis.call("CLUSTER", "SET-CONFIG-EPOCH", "9007199254740993");
  using link = FakeLink.dial(redis);
  link.send(PING);
  const { header, message, bytes } = await link.next("pong");
  expect(header).toMatchObject({ senderId: redis.id, configEpoch: 9007199254740993n });
  expect(header.slots.toArray()).toHaveLength(897);
  const again = encodePacket({ header, message }, false);
  // Redis adds its internal secret as a last extension, which is skipped.
  again.writeUInt32BE(bytes.length, HEADER.length);
  again.writeUInt16BE(bytes.readUInt16BE(HEADER.extensionCount), HEADER.extensionCount);
  expect(again.toString("hex")).toBe(bytes.subarray(0, again.length).toString("hex"));
});

test("a malformed packet drops its link only, and an unknown one is skipped", async () => {
  await using node = await startClusterNode();
  using healthy = FakeLink.dial(node);
  const altered = (change) => {
    const bytes = encodePacket(packetOf(PING), false);
    change(bytes);
    return bytes;
  };
  for (const bytes of [
    Buffer.from("GET / HTTP/1.1\r\n\r\n"),
    altered((bytes) => bytes.writeUInt32BE(12, HEADER.length)),
    altered((bytes) => bytes.writeUInt32BE(2 ** 30, HEADER.length)),
    altered((bytes) => bytes.writeUInt16BE(1, HEADER.rumourCount)),
    altered((bytes) => bytes.writeUInt16BE(1, HEADER.extensionCount)),
    altered((bytes) => bytes.write("1.2.3.4\nvars", HEADER.ip)),
    altered((bytes) => bytes.write(" ", HEADER.senderId)),
  ]) {
    using link = FakeLink.dial(node);
    link.socket.write(bytes);
    await waitFor(() => link.isClosed);
    expect(link.packets).toEqual([]);
  }
  healthy.socket.write(altered((bytes) => bytes.writeUInt16BE(77, HEADER.type)));
  const ping = altered(() => {});
  for (const [start, end] of [[0, 3], [3, 20], [20, 2000], [2000]]) {
    healthy.socket.write(ping.subarray(start, end));
    await node.call("PING");
  }
  expect((await healthy.next("pong")).header.senderId).toBe(node.id);
  expect((await node.wire.info("CLUSTER", "INFO")).cluster_known_nodes).toBe("1");
});
