import { ALWAYS_SAFE_DIGITS } from "../../../bytes/integers.ts";
import { toByteString } from "../../../bytes/latin1.ts";
import { type Fault, fault } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { DECODED_BYTES_PER_TABLE, MAX_DATA_DEPTH } from "../limits.ts";
import { parseNumber } from "../numbers.ts";
import { Table } from "../table.ts";
import { JSON_NULL, type Value } from "../values.ts";
import { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, COLON, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "./json-syntax.ts";
import { ObjectShape } from "./object-shape.ts";

export interface DecodeSettings {
  decodeMaxDepth: number;
  /** Whether to take what only C calls a number: hexadecimal, leading zeros, a plus sign, "inf" and "nan". */
  decodesInvalid: boolean;
}

/** Errors name the tokens so. */
type Token =
  | "T_OBJ_BEGIN"
  | "T_OBJ_END"
  | "T_ARR_BEGIN"
  | "T_ARR_END"
  | "T_STRING"
  | "T_NUMBER"
  | "T_BOOLEAN"
  | "T_NULL"
  | "T_COLON"
  | "T_COMMA"
  | "T_END"
  | "invalid token"
  | "invalid number"
  | "invalid escape code"
  | "invalid unicode escape code"
  | "unexpected end of string";

const END = 0;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const POWERS_OF_TEN = Array.from({ length: ALWAYS_SAFE_DIGITS + 1 }, (_, power) => 10 ** power);
const UNESCAPED = new Map(
  Object.entries({ '"': '"', "\\": "\\", "/": "/", b: "\b", t: "\t", n: "\n", f: "\f", r: "\r" }),
);
const C_NUMBER =
  /[+-]?(?:0x(?:[\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p[+-]?\d+)?|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan(?:\(\w*\))?)/iy;
const ONLY_C_NUMBER = /\+|-?(?:0[x\d]|inf|nan)/iy;
const CODE_POINT = /\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|\\u(?!d[89a-f])[\da-f]{4}/iy;

/** As in C, a zero byte ends the text. */
export class JsonDecoder {
  readonly #lua: Interpreter;
  #settings: DecodeSettings = { decodeMaxDepth: 0, decodesInvalid: false };
  readonly #shapes = ObjectShape.root();
  /** The values of the objects that are still open. */
  readonly #pendingValues: Value[] = [];
  #pendingCount = 0;
  #text = "";
  #at = 0;
  /** Where the latest token begins, or went wrong. */
  #tokenStart = 0;
  #value: Value = null;

  constructor(lua: Interpreter) {
    this.#lua = lua;
  }

  decode(text: string, settings: DecodeSettings): Value {
    this.#settings = settings;
    this.#text = text;
    this.#at = this.#pendingCount = 0;
    if (text.length >= 2 && (text[0] === "\0" || text[1] === "\0")) {
      throw fault("JSON parser does not support UTF-16 or UTF-32");
    }
    this.#lua.charge(text.length);
    const value = this.#valueFrom(this.#next(), 0);
    this.#expect(this.#next(), "T_END", "the end");
    this.#text = "";
    this.#value = null;
    return value;
  }

  #unexpected(token: Token, expected: string): Fault {
    return fault(`Expected ${expected} but found ${token} at character ${this.#tokenStart + 1}`);
  }

  #expect(token: Token, wanted: Token, description: string): void {
    if (token !== wanted) throw this.#unexpected(token, description);
  }

  #valueFrom(token: Token, depth: number): Value {
    if (token === "T_STRING" || token === "T_NUMBER" || token === "T_BOOLEAN" || token === "T_NULL") return this.#value;
    if (token !== "T_OBJ_BEGIN" && token !== "T_ARR_BEGIN") throw this.#unexpected(token, "value");
    if (depth >= Math.min(this.#settings.decodeMaxDepth, MAX_DATA_DEPTH)) {
      throw fault(`Found too many nested data structures (${depth + 1}) at character ${this.#at}`);
    }
    this.#lua.charge(DECODED_BYTES_PER_TABLE);
    return token === "T_OBJ_BEGIN" ? this.#object(depth + 1) : this.#array(depth + 1);
  }

  #object(depth: number): Table {
    const values = this.#pendingValues;
    const base = this.#pendingCount;
    let shape = this.#shapes;
    for (let count = 0; ; count++) {
      // The same objects come again and again, so the key that came next last time is tried first.
      let longer = shape.expected;
      if (longer === undefined || !this.#skipKey(longer.key)) {
        const token = this.#next();
        if (token === "T_OBJ_END" && count === 0) return new Table();
        this.#expect(token, "T_STRING", "object key string");
        longer = shape.with(this.#value as string);
        if (longer === undefined) break;
      }
      shape = longer;
      const value = this.#memberValue(depth);
      values[this.#pendingCount++] = value;
      if (this.#isObjectEnd()) return this.#tableOf(shape, base);
    }
    const table = this.#tableOf(shape, base);
    for (;;) {
      table.set(this.#value, this.#memberValue(depth));
      if (this.#isObjectEnd()) return table;
      this.#expect(this.#next(), "T_STRING", "object key string");
    }
  }

  #tableOf(shape: ObjectShape, base: number): Table {
    this.#pendingCount = base;
    return shape.build(this.#pendingValues, base);
  }

  /** Passes over this key if it comes next, with no space before it. It needs no escapes. */
  #skipKey(key: string): boolean {
    const start = this.#at + 1;
    if (this.#byteAt(start - 1) !== QUOTE || this.#byteAt(start + key.length) !== QUOTE) return false;
    for (let i = 0; i < key.length; i++) if (this.#text.charCodeAt(start + i) !== key.charCodeAt(i)) return false;
    this.#at = start + key.length + 1;
    return true;
  }

  #memberValue(depth: number): Value {
    this.#expect(this.#next(), "T_COLON", "colon");
    return this.#valueFrom(this.#next(), depth);
  }

  #isObjectEnd(): boolean {
    const token = this.#next();
    if (token !== "T_OBJ_END") this.#expect(token, "T_COMMA", "comma or object end");
    return token === "T_OBJ_END";
  }

  #array(depth: number): Table {
    const items: Value[] = [];
    let token = this.#next();
    if (token === "T_ARR_END") return new Table(items);
    for (; ; token = this.#next()) {
      items.push(this.#valueFrom(token, depth));
      token = this.#next();
      if (token === "T_ARR_END") return new Table(items);
      this.#expect(token, "T_COMMA", "comma or array end");
    }
  }

  #byteAt(at: number): number {
    return at < this.#text.length ? this.#text.charCodeAt(at) : END;
  }

  #next(): Token {
    for (;;) {
      this.#tokenStart = this.#at;
      switch (this.#byteAt(this.#at++)) {
        case 0x20:
        case 0x09:
        case 0x0a:
        case 0x0d:
          continue;
        case QUOTE:
          return this.#string();
        case COMMA:
          return "T_COMMA";
        case COLON:
          return "T_COLON";
        case OPEN_OBJECT:
          return "T_OBJ_BEGIN";
        case CLOSE_OBJECT:
          return "T_OBJ_END";
        case OPEN_ARRAY:
          return "T_ARR_BEGIN";
        case CLOSE_ARRAY:
          return "T_ARR_END";
        case END:
          return "T_END";
        default:
          return this.#word(this.#tokenStart);
      }
    }
  }

  #found(token: Token, value: Value, end: number): Token {
    this.#value = value;
    this.#at = end;
    return token;
  }

  #match(pattern: RegExp, start: number): string | undefined {
    pattern.lastIndex = start;
    return pattern.test(this.#text) ? this.#text.slice(start, pattern.lastIndex) : undefined;
  }

  #word(start: number): Token {
    const text = this.#text;
    const character = text[start];
    if (character === "-" || (character >= "0" && character <= "9")) return this.#number(start);
    if (text.startsWith("true", start)) return this.#found("T_BOOLEAN", true, start + 4);
    if (text.startsWith("false", start)) return this.#found("T_BOOLEAN", false, start + 5);
    if (text.startsWith("null", start)) return this.#found("T_NULL", JSON_NULL, start + 4);
    const isNumber = this.#settings.decodesInvalid && this.#match(ONLY_C_NUMBER, start) !== undefined;
    return isNumber ? this.#number(start) : "invalid token";
  }

  /** Up to 15 digits are exact as a whole number, so one division rounds a plain decimal correctly. */
  #number(start: number): Token {
    const first = this.#byteAt(start) === MINUS ? start + 1 : start;
    let digits = 0;
    let point = -1;
    let end = first;
    for (let byte = this.#byteAt(end); ; byte = this.#byteAt(++end)) {
      if (byte >= ZERO && byte <= ZERO + 9) digits = digits * 10 + byte - ZERO;
      else if (byte === POINT && point < 0) point = end;
      else break;
    }
    const wholeLength = (point < 0 ? end : point) - first;
    const isPlain = wholeLength === 1 || (wholeLength > 1 && this.#byteAt(first) !== ZERO);
    const after = this.#text.charAt(end);
    if (
      isPlain &&
      end - first <= ALWAYS_SAFE_DIGITS &&
      after !== "e" &&
      after !== "E" &&
      after !== "x" &&
      after !== "X"
    ) {
      const size = point < 0 ? digits : digits / POWERS_OF_TEN[end - point - 1];
      return this.#found("T_NUMBER", first > start ? -size : size, end);
    }
    return this.#unusualNumber(start);
  }

  #unusualNumber(start: number): Token {
    const isRefused = !this.#settings.decodesInvalid && this.#match(ONLY_C_NUMBER, start) !== undefined;
    const numeral = isRefused ? undefined : this.#match(C_NUMBER, start);
    if (numeral === undefined) return "invalid number";
    return this.#found("T_NUMBER", parseNumber(numeral) ?? Number(numeral), start + numeral.length);
  }

  #string(): Token {
    const text = this.#text;
    let value = "";
    for (let start = this.#at, at = start; ; at++) {
      const byte = this.#byteAt(at);
      if (byte === QUOTE) return this.#found("T_STRING", value + text.slice(start, at), at + 1);
      if (byte !== BACKSLASH && byte !== END) continue;
      const isUnicode = byte === BACKSLASH && text[at + 1] === "u";
      const sequence = isUnicode ? this.#match(CODE_POINT, at) : text.slice(at, at + 2);
      const unescaped = isUnicode ? unescapeUnicode(sequence) : UNESCAPED.get(text[at + 1]);
      if (byte === END || sequence === undefined || unescaped === undefined) {
        this.#tokenStart = at;
        return byte === END ? "unexpected end of string" : `invalid ${isUnicode ? "unicode escape" : "escape"} code`;
      }
      value += text.slice(start, at) + unescaped;
      start = at + sequence.length;
      at = start - 1;
    }
  }
}

/** To UTF-8. */
function unescapeUnicode(sequence: string | undefined): string | undefined {
  return sequence === undefined || sequence.includes("U") ? undefined : toByteString(JSON.parse(`"${sequence}"`));
}
