// Parsers that need no running node. A target gives its samples, the error that refuses an input, and a way to try one.
import { readFileSync } from "node:fs";
import { formatManifest, ManifestFault, parseManifest } from "../../src/aof/manifest.ts";
import { AofScanner } from "../../src/aof/scanner.ts";
import { Block } from "../../src/bytes/block.ts";
import { decodePacket, MalformedPacket, PREFIX_BYTES, packetLength } from "../../src/cluster/bus/decode.ts";
import { encodePacket } from "../../src/cluster/bus/encode.ts";
import { CorruptNodesFile, formatNodesFile, parseNodesFile } from "../../src/cluster/nodes-file.ts";
import { ConfigError, loadConfig } from "../../src/config/load.ts";
import { RdbFault } from "../../src/rdb/fault.ts";
import { RdbReader } from "../../src/rdb/reader.ts";
import { ElementVisitor } from "../../src/rdb/visitor.ts";
import { Args } from "../../src/resp/args.ts";
import { ParseProgress, RequestParser } from "../../src/resp/request-parser.ts";
import { formatHello, parseHello } from "../../src/sentinel/messages.ts";
import { PING, packetOf, slotRange } from "../cluster/fake-peer.ts";
import { sampleCommands } from "../persistence/sample-data.ts";
import { fixturePath } from "../support/fixtures.ts";
import { encodeCommand } from "../support/wire.ts";

export class Refused extends Error {}

const [A, B] = ["a".repeat(40), "b".repeat(40)];

export const bytesOf = (texts) => texts.map((text) => Buffer.from(text, "latin1"));
const fixture = (name) => readFileSync(fixturePath(name));

function requireInside(start, length, end) {
  if (!(start >= 0 && length >= 0 && start + length <= end)) throw new Error(`${length} bytes at ${start} pass ${end}`);
}

/** What was accepted must be written in a form that reads back as itself. */
function requireStable(text, rewrite) {
  const once = rewrite(text);
  let twice: unknown;
  try {
    twice = rewrite(once);
  } catch (error) {
    twice = error;
  }
  if (twice !== once) throw new Error(`${JSON.stringify(once)} was written, and read back as ${twice}`);
}

class BoundsChecker extends ElementVisitor {
  string({ block, start, length }) {
    requireInside(start, length, block.bytes.length);
  }
  beginKey({ key }) {
    this.string(key);
  }
  element(value) {
    this.string(value);
  }
  member(name) {
    this.string(name);
  }
  field(name, value) {
    this.string(name);
    this.string(value);
  }
}

function commandSamples() {
  const commands = sampleCommands({ size: 6 }).map(encodeCommand);
  return bytesOf(commands.map((_, at) => commands.slice(at, at + 3).join("")));
}

export const FORMAT_TARGETS = {
  resp() {
    const [parser, args] = [new RequestParser(), new Args()];
    return {
      samples: [...commandSamples(), ...bytesOf([`SET "a\\x41 b" 'c'\r\nPING\n`])],
      refusal: Refused,
      attempt(bytes) {
        const [block, progress] = [new Block(bytes), new ParseProgress()];
        for (let at = 0, count = 1; count > 0 && at < bytes.length; ) {
          count = parser.parse(block, at, bytes.length, progress);
          if (parser.fault) throw new Refused();
          parser.attach(args);
          for (let index = 0; index < count; index++) {
            parser.select(index, args);
            at = parser.endOf(index);
            for (let word = 0; word < args.count; word++)
              requireInside(args.start(word), args.length(word), args.block.bytes.length);
          }
        }
      },
    };
  },

  rdb: () => ({
    samples: [9, 10, 11, 12, 80].map((version) => fixture(`rdb/version-${version}.rdb`)),
    refusal: RdbFault,
    attempt(bytes) {
      const reader = new RdbReader(new BoundsChecker(), { verifiesChecksum: false });
      reader.push(bytes);
      reader.end();
    },
  }),

  aof: () => ({
    samples: [...commandSamples(), ...bytesOf([`#TS:1800000000\r\n${encodeCommand(["MULTI"])}`])],
    refusal: Refused,
    attempt(bytes) {
      const scanner = new AofScanner();
      scanner.push(bytes);
      for (let item = scanner.next(); item === "command" || item === "annotation"; item = scanner.next()) {
        requireInside(scanner.itemOffset, scanner.offset - scanner.itemOffset, bytes.length);
      }
      if (scanner.fault) throw new Refused();
    },
  }),

  manifest: () => ({
    samples: [
      fixture("aof/rdb-base/appendonly.aof.manifest"),
      ...bytesOf(['file "a b" seq 1 type h\nfile c seq 2 type i\n']),
    ],
    refusal: ManifestFault,
    attempt: (bytes) => requireStable(bytes.toString("latin1"), (text) => formatManifest(parseManifest(text))),
  }),

  bus() {
    const endpoint = { ip: "127.0.0.1", tcpPort: 1, tlsPort: 0, busPort: 2 };
    const gossip = [{ id: B, endpoint, nodeFlags: 1, pingSentSeconds: 1, pongReceivedSeconds: 2 }];
    const extensions = { hostname: "a.example", humanName: "name", shardId: A, forgotten: [{ id: B, banSeconds: 60 }] };
    const messages = [
      PING,
      { type: "meet", gossip, extensions },
      { type: "fail", failedId: B },
      { type: "publish", channel: "channel", payload: Buffer.from("message") },
      { type: "update", ownerId: B, configEpoch: 3n, slots: slotRange(0, 99) },
    ];
    return {
      samples: messages.map((message) => encodePacket(packetOf(message), false)),
      // Most of a packet is the bitmap of slots, in which any bytes will do.
      spared: [80, 2128],
      refusal: MalformedPacket,
      attempt(bytes) {
        if (bytes.length < PREFIX_BYTES || packetLength(bytes, 0) > bytes.length) throw new MalformedPacket();
        decodePacket(bytes.subarray(0, packetLength(bytes, 0)), false);
      },
    };
  },

  "nodes.conf": () => ({
    samples: bytesOf([
      `${A} 127.0.0.1:7000@17000,a.example,tls-port=0,shard-id=${A} myself,master - 0 0 3 connected 0-99 200 [5->-${B}] [300-<-${B}]\n` +
        `${B} ::1:7001@17001 slave,fail ${A} 1 2 3 disconnected\nvars currentEpoch 9 lastVoteEpoch 8\n`,
    ]),
    refusal: CorruptNodesFile,
    attempt: (bytes) =>
      requireStable(bytes.toString("latin1"), (text) => formatNodesFile(parseNodesFile(text, false), 0)),
  }),

  hello: () => ({
    samples: bytesOf([`127.0.0.1,26379,${A},12,mymaster,::1,6379,11`]),
    refusal: Refused,
    attempt(bytes) {
      if (!parseHello(bytes.toString("latin1"))) throw new Refused();
      requireStable(bytes.toString("latin1"), (text) => formatHello(parseHello(text)));
    },
  }),

  config(world) {
    const machine = world.addMachine();
    const platform = machine.boot();
    machine.storage.put("/data/other.conf", "hz 20\n");
    return {
      samples: bytesOf([
        'port 7000\nbind 127.0.0.1 -::1\nrequirepass "a \\x41"\nmaxmemory 2gb\nsave 60 1 300 10\n',
        "include oth*.conf\ninclude fuzz.conf\n",
        "client-output-buffer-limit pubsub 32mb 8mb 60\nnotify-keyspace-events KEA\nmaxmemory-clients 10%\n",
        "\xef\xbb\xbfslaveof 127.0.0.1 6379\r\nunixsocketperm 700\r\nlatency-tracking-info-percentiles 50 99.9",
        Buffer.from("\ufeffappendonly yes\nshutdown-on-sigterm save now", "utf16le").toString("latin1"),
      ]),
      refusal: ConfigError,
      attempt(bytes) {
        machine.storage.put("/data/fuzz.conf", bytes);
        loadConfig(platform, ["fuzz.conf"]);
      },
    };
  },
};
