import { expect, test } from "bun:test";
import { CorruptNodesFile, formatNodesFile, parseNodesFile } from "../../src/cluster/nodes-file.ts";
import { seededRandom } from "../support/random.ts";

const [A, B, C, S, T] = [..."abcde"].map((digit) => digit.repeat(40));

const FILE = [
  `${A} 10.0.0.1:7000@17000,one.example,nodename=first,tls-port=8000,shard-id=${S} myself,master - 0 0 ` +
    `18446744073709551615 connected 0-99 101 [5->-${B}] [200-<-${B}]`,
  `${C} ::1:7002@17002,,tls-port=0,shard-id=${T} slave,fail?,nofailover ${B} 0 0 2 disconnected`,
  `${B} :0@0,,tls-port=0,shard-id=${T} master,fail,noaddr - 0 0 2 disconnected 100 102-16383`,
  "vars currentEpoch 18446744073709551615 lastVoteEpoch 9007199254740993",
  "",
].join("\n");

test("a file is written as it was read, with exact epochs", () => {
  const topology = parseNodesFile(FILE, false);
  expect(formatNodesFile(topology, 0)).toBe(FILE);
  expect(topology.myself.endpoint).toEqual({ ip: "10.0.0.1", tcpPort: 7000, tlsPort: 8000, busPort: 17_000 });
  expect(topology.find(C).master).toBe(topology.owners[100]);
});

test("Windows line ends and padding are accepted", () => {
  expect(formatNodesFile(parseNodesFile(`${FILE.replaceAll("\n", "\r\n")}\n\n\0\0`, false), 0)).toBe(FILE);
});

test.each([
  ["1.2.3.4:7000", false, { tcpPort: 7000, tlsPort: 0, busPort: 17_000 }],
  ["1.2.3.4:7000@9", true, { tcpPort: 0, tlsPort: 7000, busPort: 9 }],
  ["1.2.3.4:7000@9,,tcp-port=6000", false, { tcpPort: 6000, tlsPort: 7000, busPort: 9 }],
  ["1.2.3.4:7000@9,,client-ipv4=5.6.7.8,tls-port=1", true, { tcpPort: 7000, tlsPort: 1, busPort: 9 }],
])("the address %s of another release is understood", (address, usesTls, ports) => {
  const { myself } = parseNodesFile(`${A} ${address} myself,master - 0 0 3 connected\n`, usesTls);
  expect(myself.endpoint).toEqual({ ip: "1.2.3.4", ...ports });
});

test.each([
  [" 0-99 ", " 0-16384 ", "line 1: '16384' is no slot"],
  [" 0-99 ", " 99-0 ", "line 1: '99-0' is no range of slots"],
  ["slave,", "servant,", "line 2: 'servant' is no node flag"],
  ["::1:7002", "::1:70002", "line 2: '70002' is no port"],
  [`\n${C}`, `\n${B}`, `line 3: node ${B} is listed twice`],
  [" 2 disconnected\n", "\n", "line 2: the line is cut short"],
  ["myself,", "", "exactly one node must be marked 'myself'"],
  ["9007199254740993", "-1", "line 4: '-1' is no epoch"],
])("damage is named with its line (%#)", (good, bad, message) => {
  expect(() => parseNodesFile(FILE.replace(good, bad), false)).toThrow(message);
});

test("a damaged file is either refused, or can be written and read again", () => {
  const random = seededRandom(11);
  for (let round = 0; round < 300; round++) {
    const at = random.below(FILE.length);
    const damaged =
      FILE.slice(0, at) + random.pick(["", " ", "\n", ",", "-", "7", "x"]) + FILE.slice(at + random.below(9));
    let written: string;
    try {
      written = formatNodesFile(parseNodesFile(damaged, false), 0);
    } catch (error) {
      expect(error).toBeInstanceOf(CorruptNodesFile);
      continue;
    }
    expect(formatNodesFile(parseNodesFile(written, false), 0)).toBe(written);
  }
});
