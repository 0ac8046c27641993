import { lowerAscii } from "../../../bytes/latin1.ts";
import { argumentFault, fault } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { MAX_RESULTS } from "../limits.ts";
import type { Table } from "../table.ts";
import type { Argument, Results, Value } from "../values.ts";
import { checkFunction, checkInt, checkInteger, checkString } from "./arguments.ts";
import { library } from "./define.ts";
import { format } from "./format.ts";
import { fromEitherEnd, matchingFunctions } from "./matching.ts";

/** How Lua's bytecode begins, and so what `loadstring` refuses. */
const BYTECODE_SIGNATURE = "\x1bLua";

function byte(text: Argument, from: Argument, to: Argument): Results {
  const subject = checkString(text, 1);
  const position = fromEitherEnd(checkInteger(from, 2, 1), subject.length);
  const end = Math.min(fromEitherEnd(checkInteger(to, 3, position), subject.length), subject.length);
  const start = Math.max(position, 1) - 1;
  if (end === start + 1) return subject.charCodeAt(start);
  if (end - start >= MAX_RESULTS) throw fault("stack overflow (string slice too long)");
  return Array.from({ length: end - start }, (_, offset) => subject.charCodeAt(start + offset));
}

function char(...values: Value[]): string {
  let text = "";
  for (let i = 0; i < values.length; i++) {
    const code = checkInt(values[i], i + 1);
    if (code < 0 || code > 0xff) throw argumentFault(i + 1, "invalid value");
    text += String.fromCharCode(code);
  }
  return text;
}

function sub(text: Argument, from: Argument, to: Argument): string {
  const subject = checkString(text, 1);
  const start = Math.max(fromEitherEnd(checkInteger(from, 2), subject.length), 1);
  return subject.slice(start - 1, fromEitherEnd(checkInteger(to, 3, -1), subject.length));
}

function upperAscii(text: string): string {
  return /[\x80-\xff]/.test(text) ? text.replace(/[a-z]+/g, (run) => run.toUpperCase()) : text.toUpperCase();
}

export function stringLibrary(lua: Interpreter): Table {
  const checkCopied = (value: Argument): string => {
    const text = checkString(value, 1);
    lua.charge(text.length);
    return text;
  };
  return library({
    byte,
    char,
    dump(callee) {
      if (checkFunction(callee, 1).upvalues === undefined) throw fault("unable to dump given function");
      return BYTECODE_SIGNATURE;
    },
    format: (...args) => format(lua, args),
    len: (text) => checkString(text, 1).length,
    lower: (text) => lowerAscii(checkCopied(text)),
    ...matchingFunctions(lua),
    rep(text, countArgument) {
      const piece = checkString(text, 1);
      const count = Math.max(checkInt(countArgument, 2), 0);
      lua.chargeString(piece.length * count);
      return piece.repeat(count);
    },
    reverse: (text) => Buffer.from(checkCopied(text), "latin1").reverse().toString("latin1"),
    sub,
    upper: (text) => upperAscii(checkCopied(text)),
  });
}
