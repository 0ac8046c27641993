import { HEADER } from "../../src/cluster/bus/layout.ts";
import { MESSAGE_TYPES } from "../../src/cluster/bus/packet.ts";
import type { World } from "./platform/world.ts";

export const BUS_PORT = 16_379;
export const SENTINEL_PORT = 26_379;

/** Holds each node to what it has told others, across its restarts. */
class Promises {
  readonly #votes = new Map<string, string>();
  readonly #epochs = new Map<string, number>();

  constructor(
    readonly world: World,
    readonly file: string,
  ) {}

  vote(machine, epoch: number, candidate: string, field: string) {
    const key = `${machine.host} ${epoch}`;
    if ((this.#votes.get(key) ?? candidate) !== candidate) this.#fail(`${machine.host} voted twice in epoch ${epoch}`);
    this.#votes.set(key, candidate);
    this.requireSaved(machine, field, epoch);
  }

  /** `channel` is what keeps the order of sending. */
  epoch(machine, channel, field: string, epoch: number) {
    const key = `${machine.host} ${field}`;
    const saved = this.requireSaved(machine, field, epoch);
    if (saved < this.#epochs.get(key)) this.#fail(`the saved ${field} of ${machine.host} fell to ${saved}`);
    if (epoch < channel.get(field)) this.#fail(`the ${field} of ${machine.host} fell to ${epoch}`);
    this.#epochs.set(key, saved);
    channel.set(field, epoch);
  }

  requireSaved(machine, field: string, epoch: number) {
    const text = machine.storage.readSynced(this.file)?.toString("latin1") ?? "";
    const at = text.lastIndexOf(`${field} `);
    const saved = at < 0 ? 0 : Number.parseInt(text.slice(at + field.length), 10);
    if (saved < epoch) this.#fail(`${machine.host} sent ${field} ${epoch} while its disk had ${saved}`);
    return saved;
  }

  #fail(message: string) {
    this.world.fail(new Error(message));
  }
}

/** Checks every bus packet as its header is sent. */
export function watchBus(world: World) {
  const promises = new Promises(world, "/data/nodes.conf");
  const streams = new WeakMap();
  world.network.onSend = (socket, bytes) => {
    if (socket.local.port !== BUS_PORT && socket.remote.port !== BUS_PORT) return;
    if (!streams.has(socket)) streams.set(socket, { rest: undefined, epochs: new Map() });
    const stream = streams.get(socket);
    let rest = stream.rest?.length ? Buffer.concat([stream.rest, bytes]) : bytes;
    while (rest.length >= HEADER.end && rest.length >= rest.readUint32BE(HEADER.length)) {
      const { machine } = socket.life;
      const epoch = Number(rest.readBigUint64BE(HEADER.currentEpoch));
      promises.epoch(machine, stream.epochs, "currentEpoch", epoch);
      if (MESSAGE_TYPES[rest.readUint16BE(HEADER.type)] === "auth-ack")
        promises.vote(machine, epoch, socket.remote.host, "lastVoteEpoch");
      rest = rest.subarray(rest.readUint32BE(HEADER.length));
    }
    stream.rest = Buffer.from(rest);
  };
}

/** Checks every vote and hello message of the sentinels that watch `masterName`. */
export function watchSentinels(world: World, masterName: string) {
  const promises = new Promises(world, "/data/sentinel.conf");
  const streams = new WeakMap();
  const hello = new RegExp(`,${SENTINEL_PORT},\\w{40},(\\d+),${masterName},[\\d.]+,\\d+,(\\d+)\r`, "g");
  world.network.onSend = (socket, bytes) => {
    const { machine } = socket.life;
    if (!machine.storage.readSynced(promises.file)) return;
    if (!streams.has(socket)) streams.set(socket, new Map());
    const text = bytes.toString("latin1");
    for (const [, leader, epoch] of text.matchAll(/\*3\r\n:\d\r\n\$40\r\n(\w{40})\r\n:(\d+)\r/g))
      promises.vote(machine, Number(epoch), leader, `leader-epoch ${masterName}`);
    for (const [, current, config] of text.matchAll(hello)) {
      promises.epoch(machine, streams.get(socket), "current-epoch", Number(current));
      promises.epoch(machine, streams.get(socket), `config-epoch ${masterName}`, Number(config));
    }
  };
}
