import { lowerAscii } from "../bytes/latin1.ts";
import type { ConfigLine } from "../config/config.ts";
import { InvalidValue } from "../config/directive.ts";
import { StartupError } from "../server/startup-error.ts";
import { type InstanceAddress, parsePort, sameAddress } from "./addresses.ts";
import type { Master } from "./instances.ts";
import { isRunId, parseEpoch } from "./messages.ts";
import { changedOptions, checkScript, GLOBAL_OPTIONS, MASTER_OPTIONS, parseOption } from "./options.ts";
import type { Sentinel } from "./sentinel.ts";

const UNRECOGNIZED = "Unrecognized sentinel configuration statement.";
const WITH_HOSTS = ["monitor", "known-replica", "known-slave", "known-sentinel"];

function required<T>(value: T | undefined, otherwise: string): T {
  if (value === undefined) throw new InvalidValue(otherwise);
  return value;
}

export function checkMasterName(sentinel: Sentinel, name: string): void {
  if (sentinel.masters.has(name)) throw new InvalidValue("Duplicate master name.");
  // A comma would break hello messages, and a space would break events.
  if (!/^[!-+\--~\x80-\xff]+$/.test(name))
    throw new InvalidValue("A master's name cannot hold spaces, commas or control characters.");
}

export function renameCommand(master: Master, usual: string, actual: string): void {
  if (lowerAscii(usual) === lowerAscii(actual)) master.renamedCommands.delete(lowerAscii(usual));
  else master.renamedCommands.set(lowerAscii(usual), actual);
}

function addressOf({ resolver }: Sentinel, host: string, port: string): InstanceAddress {
  const address = resolver.address(host, required(parsePort(port), "Invalid port number."));
  return required(address, "Invalid IP address. Host names need 'sentinel resolve-hostnames yes'.");
}

function applyGlobal(sentinel: Sentinel, name: string, value: string): void {
  if (name === "myid") {
    if (value.length !== 40 || !isRunId(value)) throw new InvalidValue("Malformed Sentinel id in myid option.");
    sentinel.id = value;
  } else if (name === "current-epoch") {
    sentinel.currentEpoch = required(parseEpoch(value), "Invalid epoch.");
  } else {
    Object.assign(sentinel.options, { [name]: required(parseOption(GLOBAL_OPTIONS, name, value), UNRECOGNIZED) });
  }
}

function applyMasterValue(sentinel: Sentinel, master: Master, name: string, value: string): void {
  if (name === "config-epoch" || name === "leader-epoch") {
    const epoch = required(parseEpoch(value), "Invalid epoch.");
    if (name === "config-epoch") master.configEpoch = epoch;
    else master.vote = { leader: undefined, epoch };
    if (epoch > sentinel.currentEpoch) sentinel.currentEpoch = epoch;
  } else {
    checkScript(sentinel.server.platform.disk, name, value);
    Object.assign(master.options, { [name]: required(parseOption(MASTER_OPTIONS, name, value), UNRECOGNIZED) });
  }
}

function apply(sentinel: Sentinel, name: string, [subject = "", ...words]: readonly string[]): void {
  if (words.length === 0) {
    applyGlobal(sentinel, name, subject);
    return;
  }
  if (name === "monitor" && words.length === 3) {
    checkMasterName(sentinel, subject);
    sentinel.addMaster(subject, addressOf(sentinel, words[0], words[1]), MASTER_OPTIONS.quorum.parse([words[2]], 0));
    return;
  }
  const master = required(
    sentinel.masters.get(subject),
    name === "monitor" ? UNRECOGNIZED : "No such master with specified name.",
  );
  if (words.length === 1) {
    applyMasterValue(sentinel, master, name, words[0]);
  } else if ((name === "known-replica" || name === "known-slave") && words.length === 2) {
    sentinel.addReplica(master, addressOf(sentinel, words[0], words[1]));
  } else if (name === "known-sentinel" && words.length <= 3) {
    const address = addressOf(sentinel, words[0], words[1]);
    const isKnown = master.peers.some((peer) => peer.runId === words[2] || sameAddress(peer.address, address));
    // Old files leave out the id. Such a sentinel is met again by its hello messages.
    if (isRunId(words[2] ?? "") && !isKnown && words[2] !== sentinel.id) sentinel.addPeer(master, words[2], address);
  } else if (name === "rename-command" && words.length === 2) {
    renameCommand(master, words[0], words[1]);
  } else {
    throw new InvalidValue(UNRECOGNIZED);
  }
}

function nameOf({ words }: ConfigLine): string {
  return lowerAscii(words[1] ?? "");
}

function statementsOf({ server }: Sentinel): ConfigLine[] {
  return server.config.statements.filter(({ words }) => lowerAscii(words[0]) === "sentinel" && words.length > 1);
}

/** Reads the `sentinel` lines, which may come in any order. Throws StartupError with every fault. */
export async function loadState(sentinel: Sentinel): Promise<void> {
  const faults: string[] = [];
  const applyAll = (lines: readonly ConfigLine[]): void => {
    for (const line of lines) {
      try {
        apply(sentinel, nameOf(line), line.words.slice(2));
      } catch (error) {
        if (!(error instanceof InvalidValue)) throw error;
        faults.push(`${line.origin}: 'sentinel ${nameOf(line)}': ${error.message}`);
      }
    }
  };
  const {
    globals = [],
    monitors = [],
    rest = [],
  } = Object.groupBy(statementsOf(sentinel), (line) =>
    line.words.length <= 3 ? "globals" : nameOf(line) === "monitor" ? "monitors" : "rest",
  );
  applyAll(globals);
  await sentinel.resolver.prepare(
    [...monitors, ...rest].filter((line) => WITH_HOSTS.includes(nameOf(line))).map(({ words }) => words[3]),
  );
  applyAll([...monitors, ...rest]);
  if (faults.length > 0) throw new StartupError(faults.join("\n"));
}

function masterLines(master: Master): string[][] {
  const { name, currentAddress } = master;
  const words = ({ host, port }: InstanceAddress): string[] => [name, host, `${port}`];
  // Once a replica is promoted, the file says what the end of the failover will make true.
  const replicas = [...master.replicas, master].filter(({ address }) => address !== currentAddress);
  const options = changedOptions(MASTER_OPTIONS, master.options).filter(([option]) => option !== "quorum");
  return [
    ["monitor", ...words(currentAddress), `${master.options.quorum}`],
    ...options.map(([option, value]) => [option, name, value]),
    ["config-epoch", name, `${master.configEpoch}`],
    ["leader-epoch", name, `${master.vote.epoch}`],
    ...replicas.map(({ address }) => ["known-replica", ...words(address)]),
    ...master.peers.map(({ address, runId }) => ["known-sentinel", ...words(address), runId]),
    ...[...master.renamedCommands].map((names) => ["rename-command", name, ...names]),
  ];
}

/** The words after `sentinel` on each line, in a form that Redis reads. Lines keep their order, and so their comments. */
export function stateLines(sentinel: Sentinel): string[][] {
  const lines = [
    ["myid", sentinel.id],
    ...changedOptions(GLOBAL_OPTIONS, sentinel.options),
    ...[...sentinel.masters.values()].flatMap(masterLines),
    ["current-epoch", `${sentinel.currentEpoch}`],
  ];
  const keyOf = (words: readonly string[]): string => `${lowerAscii(words[0])} ${words.length > 2 ? words[1] : ""}`;
  const places = new Map(statementsOf(sentinel).map(({ words }, place) => [keyOf(words.slice(1)), place]));
  const placeOf = (words: readonly string[]): number => places.get(keyOf(words)) ?? Number.MAX_SAFE_INTEGER;
  return lines.sort((a, b) => placeOf(a) - placeOf(b));
}
