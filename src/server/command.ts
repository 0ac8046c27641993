import type { Args } from "../resp/args.ts";
import type { Client } from "./client.ts";
import { type KeySpec, type KeyVisitor, visitSpecKeys } from "./key-spec.ts";

// Redis's command flags, in the order in which COMMAND INFO lists them.
export const WRITE = 1 << 0;
export const READONLY = 1 << 1;
export const DENY_OOM = 1 << 2;
export const ADMIN = 1 << 3;
export const PUBSUB = 1 << 4;
export const NO_SCRIPT = 1 << 5;
export const BLOCKING = 1 << 6;
export const LOADING = 1 << 7;
export const STALE = 1 << 8;
export const SKIP_MONITOR = 1 << 9;
export const SKIP_SLOWLOG = 1 << 10;
export const ASKING = 1 << 11;
export const FAST = 1 << 12;
export const NO_AUTH = 1 << 13;
export const NO_MANDATORY_KEYS = 1 << 14;
export const NO_ASYNC_LOADING = 1 << 15;
export const NO_MULTI = 1 << 16;
export const MOVABLE_KEYS = 1 << 17;
export const ALLOW_BUSY = 1 << 18;

export const FLAG_NAMES = [
  "write",
  "readonly",
  "denyoom",
  "admin",
  "pubsub",
  "noscript",
  "blocking",
  "loading",
  "stale",
  "skip_monitor",
  "skip_slowlog",
  "asking",
  "fast",
  "no_auth",
  "no_mandatory_keys",
  "no_async_loading",
  "no_multi",
  "movablekeys",
  "allow_busy",
];

// Flags that COMMAND INFO does not show.
/** It is no write, yet may reach replicas: PUBLISH, PFCOUNT, EVAL. */
export const MAY_REPLICATE = 1 << 20;
/** Its time follows from the size of its request and reply, as with FAST, so a run of them can be timed as one. */
export const BRIEF = 1 << 21;
/** The expired keys that it deletes on its way are no transaction. */
export const TOUCHES_ANY_KEY = 1 << 22;
/** It needs `enable-debug-command` or `enable-module-command`. */
export const PROTECTED = 1 << 23;
/** It runs at once inside MULTI. */
export const NOT_QUEUED = 1 << 24;
/** A RESP2 subscriber may send it. */
export const WHILE_SUBSCRIBED = 1 << 25;

/**
 * The rest of a command that cannot finish at once and must stay atomic, such as a long script. After each `yield` the
 * event loop gets a turn, or the yielded promise settles. No other client's command runs meanwhile, unless
 * `dispatcher.whileSuspended` lets it. `client.args` is replaced by a copy before the first step: read it afresh.
 */
export type Continuation = Generator<Promise<void> | undefined, void>;

// biome-ignore lint/suspicious/noConfusingVoidType: nearly every handler returns nothing
export type Handler = (client: Client) => Continuation | void;

export interface CommandSpec {
  /** In lower case. A subcommand is "container|name". */
  readonly name: string;
  /** The number of words with the name; if negative, the least number. */
  readonly arity: number;
  readonly flags: number;
  readonly keys?: KeySpec | readonly KeySpec[];
  /** Where `keys` cannot say it all: positions or flags that depend on options. */
  readonly findKeys?: (args: Args, visit: KeyVisitor) => void;
  /** The argument that names a member or field of the first key, for the lookahead. -1 is the last. */
  readonly member?: number;
  /** The flags of this very call, for commands that run others: EXEC and scripts. */
  readonly flagsOfCall?: (client: Client) => number;
  /** ACL categories, if they are not the group's own. Those that follow from the flags are added either way. */
  readonly categories?: readonly string[];
  /** As COMMAND INFO lists them, separated by spaces. */
  readonly tips?: string;
  /** The arguments after the name: "key value [NX|XX] [EX seconds] [field ...]". */
  readonly syntax?: string;
  readonly summary: string;
  /** A container needs none, unless it also runs by itself. */
  readonly run?: Handler;
}

export function command(spec: CommandSpec): CommandSpec {
  return spec;
}

/** Each group of COMMAND DOCS, and the ACL category that its commands have unless they say otherwise. */
const GROUP_CATEGORIES = {
  bitmap: "bitmap",
  cluster: "",
  connection: "connection",
  generic: "keyspace",
  geo: "geo",
  hash: "hash",
  hyperloglog: "hyperloglog",
  list: "list",
  pubsub: "",
  scripting: "scripting",
  sentinel: "",
  server: "",
  set: "set",
  "sorted-set": "sortedset",
  stream: "stream",
  string: "string",
  transactions: "transaction",
} as const;
export type Group = keyof typeof GROUP_CATEGORIES;

/** A declared command, as one node's table holds it. */
export class Command {
  readonly spec: CommandSpec;
  readonly name: string;
  readonly group: Group;
  readonly arity: number;
  readonly flags: number;
  readonly keys: readonly KeySpec[];
  readonly run: Handler;
  readonly flagsOfCall: CommandSpec["flagsOfCall"];
  readonly parent: Command | undefined;
  /** By their own names, without the container's. */
  subcommands: Map<string, Command> | undefined = undefined;
  /** The keys at fixed positions, as COMMAND INFO gives them. All 0 if there are none. */
  readonly firstKey: number = 0;
  readonly lastKey: number = 0;
  readonly keyStep: number = 0;
  /** Where the number of keys is, if the keys follow it, as with EVAL. Otherwise 0. */
  readonly keyCountIndex: number = 0;
  /** 0 if there is none. */
  readonly member: number;
  calls = 0;
  rejectedCalls = 0;
  failedCalls = 0;
  spentMs = 0;
  /** The latest timed call from a script or EXEC, which stands in for those that are not timed. */
  sampledMs = 0;
  /** How many calls fell in each `latencyBucket`. */
  latencies: Float64Array | undefined = undefined;

  constructor(spec: CommandSpec, group: Group, parent: Command | undefined) {
    this.spec = spec;
    this.name = spec.name;
    this.group = group;
    this.arity = spec.arity;
    this.keys = [spec.keys ?? []].flat();
    this.run = spec.run ?? (() => {});
    this.flagsOfCall = spec.flagsOfCall;
    this.member = spec.member ?? 0;
    this.parent = parent;
    let isMovable = false;
    for (const { begin, find } of this.keys) {
      if (begin.type === "index" && find.type === "keynum") this.keyCountIndex = begin.index;
      const isFixed = begin.type === "index" && find.type === "range";
      if (!isFixed || (this.firstKey !== 0 && (begin.index !== this.lastKey + 1 || find.step !== 1))) {
        isMovable = true;
        continue;
      }
      this.firstKey ||= begin.index;
      this.lastKey = find.lastKey < 0 ? find.lastKey : begin.index + find.lastKey;
      this.keyStep = find.step;
    }
    this.flags = spec.flags | (isMovable ? MOVABLE_KEYS : 0);
  }

  get categories(): string[] {
    const { flags, spec } = this;
    const own = spec.categories ?? (spec.run ? [GROUP_CATEGORIES[this.group]] : []);
    const implied = [
      flags & WRITE && "write",
      flags & READONLY && !own.includes("scripting") && "read",
      flags & ADMIN && "admin",
      flags & ADMIN && "dangerous",
      flags & PUBSUB && "pubsub",
      flags & BLOCKING && "blocking",
      flags & FAST ? "fast" : "slow",
    ];
    return [...new Set([...own, ...implied])].filter((name): name is string => Boolean(name));
  }

  /** Where the keys at fixed positions end, in a call of `count` words. */
  lastKeyOf(count: number): number {
    return this.lastKey < 0 ? count + this.lastKey : Math.min(this.lastKey, count - 1);
  }

  acceptsCount(count: number): boolean {
    return this.arity > 0 ? count === this.arity : count >= -this.arity;
  }

  /** Includes shard channels, flagged NOT_KEY. Returns false if the arguments are malformed. */
  visitKeys(args: Args, visit: KeyVisitor): boolean {
    if (this.spec.findKeys) {
      this.spec.findKeys(args, visit);
      return true;
    }
    for (let i = 0; i < this.keys.length; i++) if (!visitSpecKeys(this.keys[i], args, visit)) return false;
    return true;
  }

  resetStats(): void {
    this.calls = this.rejectedCalls = this.failedCalls = this.spentMs = 0;
    this.latencies = undefined;
  }
}
