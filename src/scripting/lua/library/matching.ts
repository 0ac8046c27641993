import { callBack } from "../calls.ts";
import { argumentFault, fault, NATIVE_SITE } from "../errors.ts";
import { index } from "../indexing.ts";
import type { Interpreter } from "../interpreter.ts";
import { toText, upToNul } from "../numbers.ts";
import { Table } from "../table.ts";
import {
  type Argument,
  Frame,
  first,
  isTruthy,
  LuaFunction,
  type Results,
  type Steps,
  typeName,
  type Value,
} from "../values.ts";
import { checkInt, checkInteger, checkString } from "./arguments.ts";
import { type Members, plain, stepwise } from "./define.ts";
import { Matcher, NO_MATCH } from "./pattern.ts";
import { StringBuilder } from "./string-builder.ts";

const SPECIAL = /[\^$*+?.([%-]/;

/** From Lua's positions, where -1 is the last byte, to those that count from 1. */
export function fromEitherEnd(position: number, length: number): number {
  return position >= 0 ? position : Math.max(length + position + 1, 0);
}

function startOffset(init: Argument, subject: string): number {
  return Math.min(Math.max(fromEitherEnd(checkInteger(init, 3, 1), subject.length) - 1, 0), subject.length);
}

/** Hands the first match from `offset` on to `found`. */
function search(matcher: Matcher, offset: number, found: (start: number, end: number) => Results): Results {
  const last = matcher.isAnchored ? offset : matcher.subject.length;
  for (let start = offset; start <= last; start++) {
    const end = matcher.matchAt(start);
    if (end !== NO_MATCH) return found(start, end);
  }
  return null;
}

function find(subject: string, pattern: string, offset: number, isLiteral: boolean): Results {
  if (isLiteral || !SPECIAL.test(upToNul(pattern))) {
    const start = subject.indexOf(pattern, offset);
    return start < 0 ? null : [start + 1, start + pattern.length];
  }
  const matcher = new Matcher(subject, pattern);
  return search(matcher, offset, (start, end) =>
    matcher.captureCount === 0 ? [start + 1, end] : [start + 1, end, ...matcher.captures(start, end)],
  );
}

function gmatch(subject: Argument, pattern: Argument): LuaFunction {
  const matcher = new Matcher(checkString(subject, 1), checkString(pattern, 2), false);
  let offset = 0;
  const found = (start: number, end: number): Results => {
    offset = end === start ? end + 1 : end;
    return matcher.captures(start, end);
  };
  return plain(() => search(matcher, offset, found) ?? undefined);
}

function expand(result: StringBuilder, template: string, matcher: Matcher, start: number, end: number): void {
  let at = 0;
  for (let percent = template.indexOf("%"); percent >= 0; percent = template.indexOf("%", at)) {
    const character = template[percent + 1] ?? "\0";
    result.add(template.slice(at, percent));
    if (character === "0") result.add(matcher.subject.slice(start, end));
    else if (character < "1" || character > "9") result.add(character);
    else result.add(String(matcher.capture(Number(character) - 1, start, end)));
    at = percent + 2;
  }
  result.add(template.slice(at));
}

function* lookUp(lua: Interpreter, table: Table, key: Value): Steps<Results> {
  const { site } = lua;
  const value = index(lua, table, key, NATIVE_SITE);
  if (value instanceof Frame) return yield value;
  lua.site = site;
  return value;
}

function* gsub(lua: Interpreter, text: Argument, pattern: Argument, replacement: Argument, most: Argument): Steps {
  const subject = checkString(text, 1);
  const matcher = new Matcher(subject, checkString(pattern, 2));
  const limit = checkInt(most, 4, subject.length + 1);
  const replacer =
    replacement instanceof Table || replacement instanceof LuaFunction ? replacement : toText(replacement);
  if (replacer === undefined) throw argumentFault(3, "string/function/table expected");
  const result = new StringBuilder(lua);
  const last = matcher.isAnchored ? 0 : subject.length;
  let count = 0;
  let copied = 0;
  for (let start = 0; start <= last && count < limit; ) {
    const end = matcher.matchAt(start);
    if (end !== NO_MATCH) {
      count++;
      result.add(subject.slice(copied, start));
      copied = end;
      if (typeof replacer === "string") {
        expand(result, replacer, matcher, start, end);
      } else {
        const value = first(
          yield* replacer instanceof Table
            ? lookUp(lua, replacer, matcher.capture(0, start, end))
            : callBack(lua, replacer, matcher.captures(start, end)),
        );
        const piece = isTruthy(value) ? toText(value) : subject.slice(start, end);
        if (piece === undefined) throw fault(`invalid replacement value (a ${typeName(value)})`);
        result.add(piece);
      }
    }
    start = Math.max(end, start + 1);
  }
  result.add(subject.slice(copied));
  return [result.finish(), count];
}

/** The part of the string library that takes patterns. */
export function matchingFunctions(lua: Interpreter): Members {
  const checkSubject = (value: Argument): string => {
    const subject = checkString(value, 1);
    lua.charge(subject.length);
    return subject;
  };
  return {
    find(text, pattern, init, isLiteral) {
      const subject = checkSubject(text);
      return find(subject, checkString(pattern, 2), startOffset(init, subject), isTruthy(isLiteral));
    },
    gfind: gmatch,
    gmatch,
    gsub: stepwise((text, pattern, replacement, most) => gsub(lua, text, pattern, replacement, most)),
    match(text, pattern, init) {
      const matcher = new Matcher(checkSubject(text), checkString(pattern, 2));
      return search(matcher, startOffset(init, matcher.subject), (start, end) => matcher.captures(start, end));
    },
  };
}
