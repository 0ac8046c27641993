import { connect } from "node:net";
import { decodePacket, PREFIX_BYTES, packetLength } from "../../src/cluster/bus/decode.ts";
import { encodePacket } from "../../src/cluster/bus/encode.ts";
import { NodeFlag } from "../../src/cluster/bus/packet.ts";
import { SlotSet } from "../../src/cluster/slot-set.ts";
import { waitFor } from "../support/wait.ts";

export const PING = { type: "ping", gossip: [], extensions: undefined };

export function slotRange(first, last) {
  const slots = new SlotSet();
  for (let slot = first; slot <= last; slot++) slots.set(slot, true);
  return slots;
}

export function packetOf(message, header = {}) {
  const defaults = {
    senderId: "f".repeat(40),
    masterId: undefined,
    endpoint: { ip: "", tcpPort: 0, tlsPort: 0, busPort: 0 },
    nodeFlags: NodeFlag.Master,
    packetFlags: 0,
    currentEpoch: 0n,
    configEpoch: 0n,
    replicationOffset: 0,
    slots: new SlotSet(),
    isClusterUp: true,
  };
  return { header: { ...defaults, ...header }, message };
}

/** One end of a bus link, played by a test. `packets` are those that have arrived. */
export class FakeLink {
  packets = [];
  isClosed = false;

  static dial(node) {
    return new FakeLink(connect({ host: "127.0.0.1", port: node.port + 10_000, noDelay: true }));
  }

  constructor(
    readonly socket,
    onPacket = (_packet) => {},
  ) {
    let input = Buffer.alloc(0);
    socket.on("error", () => {}).on("close", () => Object.assign(this, { isClosed: true }));
    socket.on("data", (data) => {
      input = Buffer.concat([input, data]);
      while (input.length >= PREFIX_BYTES && input.length >= packetLength(input, 0)) {
        const bytes = input.subarray(0, packetLength(input, 0));
        input = input.subarray(bytes.length);
        this.packets.push({ ...decodePacket(bytes, false), bytes });
        onPacket(this.packets.at(-1));
      }
    });
  }

  send(message, header = {}) {
    this.socket.write(encodePacket(packetOf(message, header), false));
  }

  /** Takes the first packet of a type. */
  async next(type) {
    const packet = await waitFor(() => this.packets.find(({ message }) => message.type === type), { what: type });
    this.packets.splice(this.packets.indexOf(packet), 1);
    return packet;
  }

  [Symbol.dispose]() {
    this.socket.destroy();
  }
}
