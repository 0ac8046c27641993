import { parseDouble } from "../bytes/doubles.ts";
import { parseInt64Text } from "../bytes/integers.ts";
import { lowerAscii } from "../bytes/latin1.ts";
import { EventClass, KEYEVENT_CHANNELS, KEYSPACE_CHANNELS } from "../keyspace/events.ts";
import { MAX_PORT } from "../platform/net.ts";
import { choice, type Directive, formatWhole, InvalidValue, parseBytes, unsignedSize } from "./directive.ts";

const MAX_BIND_ADDRESSES = 16;

function parseCount(word: string, min: number, max: number, otherwise: string): number {
  const value = parseInt64Text(word);
  if (value === undefined || value < min || value > max) throw new InvalidValue(otherwise);
  return Number(value);
}

function isEmpty(words: readonly string[]): boolean {
  return words.length === 0 || (words.length === 1 && words[0] === "");
}

/** A leading "-" makes an address optional. */
export const bindAddresses: Directive<readonly string[]> = {
  accepts: "addresses; a leading - makes one optional",
  initial: ["*", "-::*"],
  multiWord: true,
  parse(words) {
    if (words.length > MAX_BIND_ADDRESSES) throw new InvalidValue("Too many bind addresses specified.");
    return isEmpty(words) ? [] : words;
  },
  format: (addresses) => addresses.join(" "),
};

export interface SavePoint {
  readonly seconds: number;
  readonly changes: number;
}

export const savePoints: Directive<readonly SavePoint[]> = {
  accepts: "pairs of seconds and changes",
  initial: [
    { seconds: 3600, changes: 1 },
    { seconds: 300, changes: 100 },
    { seconds: 60, changes: 10000 },
  ],
  multiWord: true,
  wordsPerLine: 2,
  parse(words) {
    if (isEmpty(words)) return [];
    const read = (at: number, min: number): number =>
      parseCount(words[at] ?? "", min, 2 ** 53, "Invalid save parameters");
    return Array.from({ length: Math.ceil(words.length / 2) }, (_, i) => ({
      seconds: read(2 * i, 1),
      changes: read(2 * i + 1, 0),
    }));
  },
  format: (points) => points.map(({ seconds, changes }) => `${seconds} ${changes}`).join(" "),
};

/** 0 means no limit. */
export interface OutputLimit {
  readonly hardBytes: number;
  readonly softBytes: number;
  readonly softSeconds: number;
}

export const outputLimits: Directive<Readonly<Record<"normal" | "slave" | "pubsub", OutputLimit>>> = {
  accepts: "class, hard limit, soft limit, seconds",
  initial: {
    normal: { hardBytes: 0, softBytes: 0, softSeconds: 0 },
    slave: { hardBytes: 256 << 20, softBytes: 64 << 20, softSeconds: 60 },
    pubsub: { hardBytes: 32 << 20, softBytes: 8 << 20, softSeconds: 60 },
  },
  multiWord: true,
  wordsPerLine: 4,
  parse(words, current) {
    if (words.length % 4 !== 0) throw new InvalidValue("Wrong number of arguments in buffer limit configuration.");
    const malformed = "Error in hard, soft or soft_seconds setting in buffer limit configuration.";
    const limits = { ...current };
    for (let at = 0; at < words.length; at += 4) {
      const name = lowerAscii(words[at]).replace(/^replica$/, "slave");
      if (name !== "normal" && name !== "slave" && name !== "pubsub") {
        throw new InvalidValue("Invalid client class specified in buffer limit configuration.");
      }
      const [hard, soft] = [parseBytes(words[at + 1]), parseBytes(words[at + 2])];
      if (hard === undefined || soft === undefined) throw new InvalidValue(malformed);
      const softSeconds = parseCount(words[at + 3], 0, 2 ** 53, malformed);
      limits[name] = { hardBytes: Number(hard), softBytes: Number(soft), softSeconds };
    }
    return limits;
  },
  format: (limits) =>
    Object.entries(limits)
      .map(
        ([name, limit]) =>
          `${name} ${formatWhole(limit.hardBytes)} ${formatWhole(limit.softBytes)} ${limit.softSeconds}`,
      )
      .join(" "),
};

const CLASSES_IN_ALL: Readonly<Record<string, number>> = {
  g: EventClass.Generic,
  $: EventClass.String,
  l: EventClass.List,
  s: EventClass.Set,
  h: EventClass.Hash,
  z: EventClass.SortedSet,
  x: EventClass.Expired,
  e: EventClass.Evicted,
  t: EventClass.Stream,
  d: EventClass.Module,
};
const ALL_CLASSES = Object.values(CLASSES_IN_ALL).reduce((mask, bit) => mask | bit);
const EVENT_LETTERS: Readonly<Record<string, number>> = {
  A: ALL_CLASSES,
  ...CLASSES_IN_ALL,
  n: EventClass.New,
  K: KEYSPACE_CHANNELS,
  E: KEYEVENT_CHANNELS,
  m: EventClass.KeyMiss,
};

export const keyspaceEvents: Directive<number> = {
  accepts: "letters of Ag$lshzxeKEtmdn",
  initial: 0,
  parse([letters]) {
    if (![...letters].every((letter) => letter in EVENT_LETTERS)) {
      throw new InvalidValue("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
    }
    return [...letters].reduce((mask, letter) => mask | EVENT_LETTERS[letter], 0);
  },
  format(mask) {
    let letters = "";
    let left = mask;
    for (const [letter, bits] of Object.entries(EVENT_LETTERS)) {
      if ((left & bits) !== bits) continue;
      letters += letter;
      left &= ~bits;
    }
    return letters;
  },
};

export const percentiles: Directive<readonly number[]> = {
  accepts: "numbers, 0 to 100",
  initial: [50, 99, 99.9],
  multiWord: true,
  parse(words) {
    const values = isEmpty(words) ? [] : words.map(parseDouble);
    if (values.some(Number.isNaN)) throw new InvalidValue("Invalid latency-tracking-info-percentiles parameters");
    if (values.some((value) => value < 0 || value > 100)) {
      throw new InvalidValue("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]");
    }
    return values;
  },
  format: (values) => values.join(" "),
};

export const masterAddress: Directive<{ readonly host: string; readonly port: number } | undefined> = {
  accepts: "host and port",
  initial: undefined,
  multiWord: true,
  immutable: true,
  aliases: ["slaveof"],
  parse(words) {
    if (words.length !== 2) throw new InvalidValue("wrong number of arguments");
    if (lowerAscii(words.join(" ")) === "no one") return undefined;
    return { host: words[0], port: parseCount(words[1], 0, MAX_PORT, "Invalid master port") };
  },
  format: (address) => (address ? `${address.host} ${address.port}` : ""),
};

/** A percentage of `maxmemory` is held as a negative number. */
export const bytesOrPercentage: Directive<number> = {
  accepts: "bytes, or a percentage of maxmemory",
  initial: 0,
  parse([word]) {
    if (parseBytes(word) !== undefined) return unsignedSize(0).parse([word], 0);
    if (!/^\d+%$/.test(word)) throw new InvalidValue("argument must be a memory or percent value");
    return 0 - parseCount(word.slice(0, -1), 0, 100, "percentage argument must be less or equal to 100");
  },
  format: (value) => (value < 0 ? `${-value}%` : unsignedSize(0).format(value)),
};

export const octalPermissions: Directive<number> = {
  accepts: "octal permissions",
  initial: 0,
  immutable: true,
  parse([word]) {
    if (!/^[0-7]+$/.test(word)) throw new InvalidValue("argument couldn't be parsed as an octal number");
    const permissions = Number.parseInt(word, 8);
    if (permissions > 0o777) throw new InvalidValue("argument must be between 0 and 777 inclusive");
    return permissions;
  },
  format: (permissions) => permissions.toString(8),
};

const SHUTDOWN_OPTIONS = ["default", "save", "nosave", "now", "force"] as const;

export const shutdownOptions: Directive<readonly (typeof SHUTDOWN_OPTIONS)[number][]> = {
  accepts: "any of default, save, nosave, now, force",
  initial: [],
  multiWord: true,
  parse(words) {
    const given = (isEmpty(words) ? [""] : words).map((word) =>
      choice("default", SHUTDOWN_OPTIONS).parse([word], "default"),
    );
    if (given.includes("save") && given.includes("nosave")) {
      throw new InvalidValue("shutdown options SAVE and NOSAVE can't be used simultaneously");
    }
    return SHUTDOWN_OPTIONS.filter((option) => option !== "default" && given.includes(option));
  },
  format: (options) => options.join(" ") || "default",
};

export const oomScores: Directive<readonly number[]> = {
  accepts: "three numbers",
  initial: [0, 200, 800],
  multiWord: true,
  parse(words) {
    if (words.length !== 3) throw new InvalidValue("wrong number of arguments");
    const otherwise = "Invalid oom-score-adj-values, elements must be between -2000 and 2000.";
    return words.map((word) => parseCount(word, -2000, 2000, otherwise));
  },
  format: (scores) => scores.join(" "),
};
