// nodes.conf, in Redis's format: a line for each node as CLUSTER NODES gives it, with auxiliary fields after the
// address, and then a line of variables.
import { UINT64_MAX } from "../bytes/integers.ts";
import { SLOT_COUNT } from "../bytes/key-slot.ts";
import { MAX_PORT } from "../platform/net.ts";
import { BUS_PORT_OFFSET, isNodeId } from "./endpoint.ts";
import { Member } from "./member.ts";
import { nodeLine } from "./node-lines.ts";
import { Topology } from "./topology.ts";

const NODE_FIELDS = 8;
const KNOWN_FLAGS = ["myself", "master", "slave", "fail?", "fail", "handshake", "noaddr", "nofailover", "noflags"];

export class CorruptNodesFile extends Error {}

/** Any other auxiliary field would be fatal to Redis and Valkey. */
function addressInFile({ endpoint, hostname, humanName, shardId }: Member): string {
  const { ip, tcpPort, tlsPort, busPort } = endpoint;
  const name = humanName && `,nodename=${humanName}`;
  return `${ip}:${tcpPort}@${busPort},${hostname}${name},tls-port=${tlsPort},shard-id=${shardId}`;
}

export function formatNodesFile(topology: Topology, skewMs: number): string {
  const lines = topology.members
    .filter((member) => member.handshake === "done")
    .map((member) => nodeLine(topology, member, addressInFile(member), skewMs));
  return `${lines.join("\n")}\nvars currentEpoch ${topology.currentEpoch} lastVoteEpoch ${topology.lastVoteEpoch}\n`;
}

function expect(condition: unknown, fault: string): asserts condition {
  if (!condition) throw new CorruptNodesFile(fault);
}

function parseUnsigned(text: string | undefined, max: bigint | number, what: string): bigint {
  expect(text !== undefined && /^\d{1,20}$/.test(text) && BigInt(text) <= max, `'${text ?? ""}' is no ${what}`);
  return BigInt(text);
}

const parseEpoch = (text: string | undefined): bigint => parseUnsigned(text, UINT64_MAX, "epoch");
const parsePort = (text: string): number => Number(parseUnsigned(text, MAX_PORT, "port"));
const parseSlot = (text: string): number => Number(parseUnsigned(text, SLOT_COUNT - 1, "slot"));

function parseId(text: string): string {
  expect(isNodeId(text), `'${text}' is no node id`);
  return text;
}

function readAddress(member: Member, text: string, usesTls: boolean): void {
  const [address, hostname = "", ...pairs] = text.split(",");
  const auxiliary = new Map(pairs.map((pair) => [pair.split("=", 1)[0], pair.slice(pair.indexOf("=") + 1)]));
  const parts = /^(.*):(\d+)(?:@(\d+))?$/.exec(address);
  expect(parts, `'${address}' is no address`);
  const [, ip, port, busPort = `${Number(port) + BUS_PORT_OFFSET}`] = parts;
  // The port in the address is whichever one the auxiliary fields do not give.
  const isTlsPort = auxiliary.has("tcp-port") || (usesTls && !auxiliary.has("tls-port"));
  member.endpoint = {
    ip,
    tcpPort: parsePort(auxiliary.get("tcp-port") ?? (isTlsPort ? "0" : port)),
    tlsPort: parsePort(auxiliary.get("tls-port") ?? (isTlsPort ? port : "0")),
    busPort: parsePort(busPort),
  };
  member.hostname = hostname;
  member.humanName = auxiliary.get("nodename") ?? "";
  member.shardId = parseId(auxiliary.get("shard-id") ?? member.id);
}

function readMember(words: readonly string[], usesTls: boolean): Member {
  expect(words.length >= NODE_FIELDS, "the line is cut short");
  const member = new Member(parseId(words[0]));
  readAddress(member, words[1], usesTls);
  const flags = words[2].split(",");
  for (const flag of flags) expect(KNOWN_FLAGS.includes(flag), `'${flag}' is no node flag`);
  member.role = flags.includes("slave") ? "replica" : flags.includes("master") ? "master" : "unknown";
  member.standing = flags.includes("fail") ? "failed" : flags.includes("fail?") ? "suspected" : "ok";
  member.refusesFailover = flags.includes("nofailover");
  member.configEpoch = parseEpoch(words[6]);
  return member;
}

/** The master and the slots, which may name nodes of later lines. */
function readRelations(topology: Topology, member: Member, words: readonly string[]): void {
  const named = (id: string): Member => topology.find(id) ?? topology.add(new Member(parseId(id)));
  expect(words[3] !== member.id, "the node is its own master");
  if (words[3] !== "-") topology.makeReplica(member, named(words[3]));
  for (const word of words.slice(NODE_FIELDS)) {
    const open = /^\[(\d+)-([<>])-(.*)\]$/.exec(word);
    if (open) {
      (open[2] === ">" ? topology.migrating : topology.importing).set(parseSlot(open[1]), named(open[3]));
      continue;
    }
    const [first, last = first, ...rest] = word.split("-").map(parseSlot);
    expect(first <= last && rest.length === 0, `'${word}' is no range of slots`);
    for (let slot = first; slot <= last; slot++) topology.assign(slot, member);
  }
}

function readVariables(topology: Topology, words: readonly string[]): void {
  for (let at = 1; at < words.length; at += 2) {
    if (words[at] === "currentEpoch") topology.observeEpoch(parseEpoch(words[at + 1]));
    if (words[at] === "lastVoteEpoch") topology.lastVoteEpoch = parseEpoch(words[at + 1]);
  }
}

function atLine<T>(number: number, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof CorruptNodesFile ? new CorruptNodesFile(`line ${number}: ${error.message}`) : error;
  }
}

/** `usesTls` says what the port is in files that are too old to say. Throws CorruptNodesFile. */
export function parseNodesFile(text: string, usesTls: boolean): Topology {
  // Redis pads with line ends, and a crash of its own can leave zeros.
  const lines = text
    .split("\n")
    .map((line, index) => ({ number: index + 1, words: line.split(/[ \t\r\0]/).filter(Boolean) }))
    .filter(({ words }) => words.length > 0);
  const nodes = lines
    .filter(({ words }) => words[0] !== "vars")
    .map((line) => ({ ...line, member: atLine(line.number, () => readMember(line.words, usesTls)) }));
  const own = nodes.filter(({ words }) => words[2].split(",").includes("myself"));
  expect(own.length === 1, "exactly one node must be marked 'myself'");
  const topology = new Topology(own[0].member);
  for (const { number, member } of nodes) {
    topology.observeEpoch(member.configEpoch);
    if (member === topology.myself) continue;
    atLine(number, () => expect(!topology.find(member.id), `node ${member.id} is listed twice`));
    topology.add(member);
  }
  for (const { number, member, words } of nodes) atLine(number, () => readRelations(topology, member, words));
  for (const { number, words } of lines) if (words[0] === "vars") atLine(number, () => readVariables(topology, words));
  topology.departedSlots.clear();
  return topology;
}
