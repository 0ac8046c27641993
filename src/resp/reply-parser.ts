import { parseInt64Text } from "../bytes/integers.ts";
import { quoteWord } from "../bytes/words.ts";
import { KindedReply, type Reply, type ReplyKind } from "./reply.ts";
import { ReplyError } from "./reply-error.ts";

/** The peer does not speak RESP, or went past a limit. The parser cannot go on. */
export class MalformedReply extends Error {}

export interface ReplyParserOptions {
  /** Wraps statuses and RESP3's types in `KindedReply`. Default: false. */
  readonly keepsKinds?: boolean;
  /** The most that one whole reply may take on the wire. Default: 1 GiB. */
  readonly maxReplyBytes?: number;
}

interface OpenAggregate {
  readonly type: string;
  readonly length: number;
  readonly items: Reply[];
}

const LINE_FEED = 0x0a;
const MAX_LINE_BYTES = 1024 * 1024;
const MAX_DEPTH = 1024;
const LINE_END = "\r\n";
const OK_LINE = "+OK\r\n";
const VERBATIM_PREFIX = "txt:".length;
const AGGREGATE_KINDS: Readonly<Record<string, ReplyKind>> = { "%": "map", "~": "set", ">": "push" };

/** Decodes RESP2 and RESP3 replies from pieces of any size. It looks at each byte once and keeps no caller's buffer. */
export class ReplyParser {
  /** Where the last `read` stopped in its input. */
  position = 0;
  /** Whether the reply that `read` last returned is a RESP3 push. */
  isPush = false;
  readonly #keepsKinds: boolean;
  readonly #maxReplyBytes: number;
  readonly #open: OpenAggregate[] = [];
  /** The start of a line or of a string's body. */
  #partial = "";
  #bodyType = "";
  /** Counts the line end after the body. Zero between strings. */
  #bodyBytesLeft = 0;
  #replyBytes = 0;

  constructor({ keepsKinds = false, maxReplyBytes = 2 ** 30 }: ReplyParserOptions = {}) {
    this.#keepsKinds = keepsKinds;
    this.#maxReplyBytes = maxReplyBytes;
  }

  /** The next reply, after which `position` tells where to go on. Undefined once the input is used up. */
  read(bytes: Buffer, start: number, end: number): Reply | undefined {
    this.position = start;
    this.isPush = false;
    while (this.position < end) {
      const value = this.#bodyBytesLeft > 0 ? this.#readBody(bytes, end) : this.#readLine(bytes, end);
      const reply = value === undefined ? undefined : this.#place(value);
      if (reply !== undefined) {
        this.#replyBytes = 0;
        return reply;
      }
    }
    return undefined;
  }

  #take(bytes: Buffer, end: number): void {
    this.#partial += bytes.toString("latin1", this.position, end);
    this.#advance(end);
  }

  #advance(end: number): void {
    this.#replyBytes += end - this.position;
    this.position = end;
    this.#admit(0);
  }

  #admit(moreBytes: number): void {
    if (this.#replyBytes + moreBytes > this.#maxReplyBytes) throw new MalformedReply("the reply is too large");
  }

  #finishPartial(): string {
    const text = this.#partial;
    this.#partial = "";
    if (!text.endsWith(LINE_END)) throw unexpected(text);
    return text.slice(0, -LINE_END.length);
  }

  #readBody(bytes: Buffer, end: number): Reply | undefined {
    const length = Math.min(this.#bodyBytesLeft, end - this.position);
    this.#take(bytes, this.position + length);
    this.#bodyBytesLeft -= length;
    if (this.#bodyBytesLeft > 0) return undefined;
    const body = this.#finishPartial();
    if (this.#bodyType === "$") return body;
    return this.#bodyType === "!" ? new ReplyError(body) : this.#kinded("verbatim", body.slice(VERBATIM_PREFIX));
  }

  #readLine(bytes: Buffer, end: number): Reply | undefined {
    let at = this.position;
    // A master that is preparing a snapshot keeps the link alive with bare line feeds.
    if (this.#replyBytes === 0 && bytes[at] === LINE_FEED) {
      this.position++;
      return undefined;
    }
    if (this.#partial === "" && isOkLine(bytes, at, end)) {
      this.#advance(at + OK_LINE.length);
      return this.#kinded("status", "OK");
    }
    while (at < end && bytes[at] !== LINE_FEED) at++;
    this.#take(bytes, Math.min(at + 1, end));
    if (this.#partial.length > MAX_LINE_BYTES) throw new MalformedReply("a line of the reply is too long");
    return at < end ? this.#decodeLine(this.#finishPartial()) : undefined;
  }

  #decodeLine(line: string): Reply | undefined {
    const type = line[0];
    const rest = line.slice(1);
    switch (type) {
      case "+":
        return this.#kinded("status", rest);
      case "-":
        return new ReplyError(rest);
      case ":": {
        const integer = parseInt64Text(rest);
        if (integer === undefined) throw unexpected(line);
        return integer;
      }
      case "_":
        return null;
      case ",":
        return this.#kinded("double", rest);
      case "(":
        return this.#kinded("big", rest);
      case "#":
        return this.#kinded("boolean", rest === "t" ? 1 : 0);
      case "$":
      case "=":
      case "!":
        if (rest === "-1") return null;
        this.#bodyType = type;
        this.#bodyBytesLeft = this.#declaredLength(line) + LINE_END.length;
        return undefined;
      case "*":
      case "~":
      case ">":
        return rest === "-1" ? null : this.#begin(type, this.#declaredLength(line));
      case "%":
      case "|":
        return this.#begin(type, 2 * this.#declaredLength(line));
      default:
        throw unexpected(line);
    }
  }

  #declaredLength(line: string): number {
    if (!/^.\d{1,15}$/.test(line)) throw unexpected(line);
    const length = Number(line.slice(1));
    this.#admit(length);
    return length;
  }

  #begin(type: string, length: number): Reply | undefined {
    const aggregate = { type, length, items: [] };
    if (length === 0) return this.#finish(aggregate);
    if (this.#open.length === MAX_DEPTH) throw new MalformedReply("the reply is nested too deeply");
    this.#open.push(aggregate);
    return undefined;
  }

  /** Attributes are dropped: they only annotate the value after them. */
  #finish({ type, items }: OpenAggregate): Reply | undefined {
    if (type === "|") return undefined;
    this.isPush = type === ">" && this.#open.length === 0;
    return type === "*" ? items : this.#kinded(AGGREGATE_KINDS[type], items);
  }

  /** Returns the whole reply if `value` completes it. */
  #place(value: Reply): Reply | undefined {
    let completed: Reply | undefined = value;
    while (completed !== undefined && this.#open.length > 0) {
      const parent = this.#open[this.#open.length - 1];
      if (parent.items.push(completed) < parent.length) return undefined;
      this.#open.pop();
      completed = this.#finish(parent);
    }
    return completed;
  }

  #kinded(kind: ReplyKind, value: KindedReply["value"]): Reply {
    return this.#keepsKinds ? new KindedReply(kind, value) : value;
  }
}

/** MIGRATE gets one for each key, so it is read without making a string. */
function isOkLine(bytes: Buffer, start: number, end: number): boolean {
  if (end - start < OK_LINE.length) return false;
  for (let i = 0; i < OK_LINE.length; i++) if (bytes[start + i] !== OK_LINE.charCodeAt(i)) return false;
  return true;
}

function unexpected(text: string): MalformedReply {
  return new MalformedReply(`the reply is not RESP: ${quoteWord(text.slice(0, 40))}`);
}
