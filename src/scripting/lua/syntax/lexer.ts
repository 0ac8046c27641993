import { chunkLabel } from "../errors.ts";
import { parseNumber, upToNul } from "../numbers.ts";

const MAX_LABEL_BYTES = 80;
const KEYWORDS = new Set(
  "and break do else elseif end false for function if in local nil not or repeat return then true until while".split(
    " ",
  ),
);
const ESCAPES = new Map(Object.entries({ a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" }));

const SPACE = /[ \t-\r]*/y;
const NAME = /[A-Za-z_]\w*/y;
const NUMERAL = /\.?\d[\d.]*(?:[eE][+-]?)?\w*/y;
const SYMBOL = /\.{1,3}|[=<>~]=|[\s\S]/y;
const LONG_OPENING = /\[=*\[/y;
const BROKEN_OPENING = /\[=+/y;
const REST_OF_LINE = /[^\r\n]*/y;
const ORDINARY_TEXT = /[^\\\r\n"']*/y;
const DECIMAL_ESCAPE = /\d{1,3}/y;
const LINE_BREAK = /\r\n?|\n\r?/y;
const LINE_BREAKS = /\r\n?|\n\r?/g;

export class LuaSyntaxError {
  readonly message: string;

  constructor(chunkName: string, line: number, problem: string) {
    this.message = `${chunkLabel(chunkName, MAX_LABEL_BYTES)}:${line}: ${problem}`;
  }
}

export interface Token {
  /** A keyword or symbol itself, or one of <name>, <number>, <string> and <eof>. */
  readonly type: string;
  /** As messages quote it. */
  readonly text: string;
  readonly value: string | number;
  /** Where it ends. */
  readonly line: number;
}

/** Reads a byte string one token at a time, so that the first mistake is the one reported. */
export class Lexer {
  token: Token;
  /** Where the token before this one ended. */
  lastLine = 1;
  readonly #source: string;
  readonly #chunkName: string;
  #at = 0;
  #line = 1;
  #ahead: Token | undefined;

  constructor(source: string, chunkName: string) {
    this.#source = source;
    this.#chunkName = chunkName;
    this.token = this.#scan();
  }

  /** Returns the token that it leaves. */
  advance(): Token {
    const { token } = this;
    this.lastLine = token.line;
    this.token = this.#ahead ?? this.#scan();
    this.#ahead = undefined;
    return token;
  }

  peek(): Token {
    this.#ahead ??= this.#scan();
    return this.#ahead;
  }

  accept(type: string): boolean {
    if (this.token.type !== type) return false;
    this.advance();
    return true;
  }

  expect(type: string): Token {
    if (this.token.type !== type) throw this.unexpected(`'${type}' expected`);
    return this.advance();
  }

  expectName(): string {
    return this.expect("<name>").text;
  }

  expectClosing(type: string, opening: Token): void {
    if (this.token.type !== type && opening.line !== this.#line) {
      throw this.unexpected(`'${type}' expected (to close '${opening.type}' at line ${opening.line})`);
    }
    this.expect(type);
  }

  error(problem: string): LuaSyntaxError {
    return new LuaSyntaxError(this.#chunkName, this.#line, problem);
  }

  unexpected(problem: string, near = this.token.text): LuaSyntaxError {
    return this.error(`${problem} near '${upToNul(near)}'`);
  }

  #match(pattern: RegExp): string {
    const start = this.#at;
    pattern.lastIndex = start;
    if (pattern.test(this.#source)) this.#at = pattern.lastIndex;
    return this.#source.slice(start, this.#at);
  }

  /** Returns the text with every kind of line break as "\n". */
  #countLines(text: string): string {
    return text.replace(LINE_BREAKS, () => {
      this.#line++;
      return "\n";
    });
  }

  #token(type: string, text = type, value: string | number = text): Token {
    return { type, text, value, line: this.#line };
  }

  #scan(): Token {
    this.#skipSpace();
    const character = this.#source[this.#at];
    if (character === undefined) return this.#token("<eof>");
    if (character === '"' || character === "'") return this.#quotedString(character);
    const name = this.#match(NAME);
    if (name) return this.#token(KEYWORDS.has(name) ? name : "<name>", name);
    const numeral = this.#match(NUMERAL);
    if (numeral) {
      const value = parseNumber(numeral);
      if (value === undefined) throw this.unexpected("malformed number", numeral);
      return this.#token("<number>", numeral, value);
    }
    const opening = this.#match(LONG_OPENING);
    if (opening) return this.#longString(opening, "string");
    const broken = this.#match(BROKEN_OPENING);
    if (broken) throw this.unexpected("invalid long string delimiter", broken);
    const symbol = this.#match(SYMBOL);
    return this.#token(symbol, symbol < " " || symbol === "\x7f" ? `char(${symbol.charCodeAt(0)})` : symbol);
  }

  #skipSpace(): void {
    for (;;) {
      this.#countLines(this.#match(SPACE));
      if (!this.#source.startsWith("--", this.#at)) return;
      this.#at += 2;
      const opening = this.#match(LONG_OPENING);
      if (opening) this.#longString(opening, "comment");
      else this.#match(REST_OF_LINE);
    }
  }

  #longString(opening: string, what: "string" | "comment"): Token {
    const closing = opening.replaceAll("[", "]");
    this.#countLines(this.#match(LINE_BREAK));
    const end = this.#source.indexOf(closing, this.#at);
    const value = this.#countLines(this.#source.slice(this.#at, end < 0 ? undefined : end));
    if (end < 0) throw this.unexpected(`unfinished long ${what}`, "<eof>");
    this.#at = end + closing.length;
    return this.#token("<string>", opening + value + closing, value);
  }

  #quotedString(quote: string): Token {
    let value = "";
    for (this.#at++; ; ) {
      value += this.#match(ORDINARY_TEXT);
      const character = this.#source[this.#at++];
      if (character === quote) return this.#token("<string>", quote + value + quote, value);
      if (character === undefined) throw this.unexpected("unfinished string", "<eof>");
      if (character === "\n" || character === "\r") throw this.unexpected("unfinished string", quote + value);
      value += character === "\\" ? this.#escape(quote + value) : character;
    }
  }

  #escape(before: string): string {
    const lineBreak = this.#match(LINE_BREAK);
    if (lineBreak) return this.#countLines(lineBreak);
    const digits = this.#match(DECIMAL_ESCAPE);
    if (Number(digits) > 0xff) throw this.unexpected("escape sequence too large", before);
    if (digits) return String.fromCharCode(Number(digits));
    const character = this.#source[this.#at++] ?? "";
    return ESCAPES.get(character) ?? character;
  }
}
