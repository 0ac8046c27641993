import { toByteString } from "../../../bytes/latin1.ts";
import { type Fault, fault } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { DECODED_BYTES_PER_TABLE, MAX_DATA_DEPTH } from "../limits.ts";
import { parseNumber } from "../numbers.ts";
import { Table } from "../table.ts";
import { JSON_NULL, type Value } from "../values.ts";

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
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;
const MAX_EXACT_DIGITS = 15;
const UNESCAPED = new Map(
  Object.entries({ '"': '"', "\\": "\\", "/": "/", b: "\b", t: "\t", n: "\n", f: "\f", r: "\r" }),
);
const DECIMAL = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?![\w.])/y;
const C_NUMBER =
  /[+-]?(?:0x(?:[\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p[+-]?\d+)?|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan(?:\(\w*\))?)/iy;
const ONLY_C_NUMBER = /\+|-?(?:0[x\d]|inf|nan)/iy;
const CODE_POINT = /\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|\\u(?!d[89a-f])[\da-f]{4}/iy;

/** As in C, a zero byte ends the text. */
export class JsonDecoder {
  readonly #lua: Interpreter;
  readonly #text: string;
  readonly #settings: DecodeSettings;
  #at = 0;
  /** Where the latest token begins, or went wrong. */
  #tokenStart = 0;
  #value: Value = null;

  constructor(lua: Interpreter, text: string, settings: DecodeSettings) {
    this.#lua = lua;
    this.#text = text;
    this.#settings = settings;
  }

  decode(): Value {
    const text = this.#text;
    if (text.length >= 2 && (text[0] === "\0" || text[1] === "\0")) {
      throw fault("JSON parser does not support UTF-16 or UTF-32");
    }
    this.#lua.charge(text.length);
    const value = this.#valueFrom(this.#next(), 0);
    this.#expect(this.#next(), "T_END", "the end");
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
    const table = new Table();
    let token = this.#next();
    if (token === "T_OBJ_END") return table;
    for (; ; token = this.#next()) {
      this.#expect(token, "T_STRING", "object key string");
      const key = this.#value;
      this.#expect(this.#next(), "T_COLON", "colon");
      table.set(key, this.#valueFrom(this.#next(), depth));
      token = this.#next();
      if (token === "T_OBJ_END") return table;
      this.#expect(token, "T_COMMA", "comma or object end");
    }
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
        case 0x2c:
          return "T_COMMA";
        case 0x3a:
          return "T_COLON";
        case 0x7b:
          return "T_OBJ_BEGIN";
        case 0x7d:
          return "T_OBJ_END";
        case 0x5b:
          return "T_ARR_BEGIN";
        case 0x5d:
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

  #number(start: number): Token {
    let whole = 0;
    let end = start;
    for (let digit = this.#byteAt(end) - ZERO; digit >= 0 && digit <= 9; digit = this.#byteAt(++end) - ZERO) {
      whole = whole * 10 + digit;
    }
    const isSmallInteger = whole > 0 && end - start <= MAX_EXACT_DIGITS && this.#text[start] !== "0";
    const after = this.#text.charAt(end);
    if (isSmallInteger && after !== "." && after !== "e" && after !== "E") return this.#found("T_NUMBER", whole, end);
    const decimal = this.#match(DECIMAL, start);
    if (decimal !== undefined) return this.#found("T_NUMBER", Number(decimal), start + decimal.length);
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
