import { argumentFault, fault } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import {
  formatFixed,
  formatGeneral,
  formatNonFinite,
  formatScientific,
  isNegative,
  toUint64,
  truncate,
  upToNul,
} from "../numbers.ts";
import type { Value } from "../values.ts";
import { checkNumber, checkString } from "./arguments.ts";
import { StringBuilder } from "./string-builder.ts";

const DIRECTIVE = /([-+ #0]*)(\d{0,2})(?:\.(\d{0,2}))?([\s\S]?)/y;
const MAX_FLAGS = 5;
/** A string this long is added whole, zero bytes and all, unless there is a precision. */
const UNFORMATTED_BYTES = 100;
const QUOTED: Readonly<Record<string, string>> = { "\r": "\\r", "\0": "\\000" };

interface Directive {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  readonly conversion: string;
}

function pad({ flags, width }: Directive, text: string): string {
  return flags.includes("-") ? text.padEnd(width) : text.padStart(width);
}

/** Zeros go between the prefix and the digits. */
function padNumber(directive: Directive, prefix: string, digits: string, takesZeros: boolean): string {
  const { flags, width, conversion } = directive;
  const hasZeros = takesZeros && flags.includes("0") && !flags.includes("-");
  const text = pad(directive, prefix + (hasZeros ? digits.padStart(width - prefix.length, "0") : digits));
  return conversion < "a" ? text.toUpperCase() : text;
}

function signOf({ flags }: Directive, isMinus: boolean): string {
  return isMinus ? "-" : flags.includes("+") ? "+" : flags.includes(" ") ? " " : "";
}

function formatInteger(directive: Directive, value: number): string {
  const { flags, precision, conversion } = directive;
  const isSigned = conversion === "d" || conversion === "i";
  const whole = truncate(value);
  const size = !isSigned ? toUint64(value) : Number.isSafeInteger(whole) ? Math.abs(whole) : BigInt(Math.abs(whole));
  const radix = conversion === "o" ? 8 : isSigned || conversion === "u" ? 10 : 16;
  const isZero = Number(size) === 0;
  let digits = precision === 0 && isZero ? "" : size.toString(radix).padStart(precision ?? 0, "0");
  const isAlternate = flags.includes("#");
  if (isAlternate && radix === 8 && digits[0] !== "0") digits = `0${digits}`;
  const prefix = isSigned ? signOf(directive, whole < 0) : isAlternate && radix === 16 && !isZero ? "0x" : "";
  return padNumber(directive, prefix, digits, precision === undefined);
}

function floatDigits({ flags, precision = 6, conversion }: Directive, size: number): string {
  const isAlternate = flags.includes("#");
  if (!Number.isFinite(size)) return formatNonFinite(size);
  if (conversion === "f") return formatFixed(size, precision) + (isAlternate && precision === 0 ? "." : "");
  if (conversion === "e" || conversion === "E") return formatScientific(size, precision, isAlternate);
  return formatGeneral(size, Math.max(precision, 1), isAlternate);
}

function formatArgument(directive: Directive, argument: Value, position: number): string {
  const { conversion, precision } = directive;
  if (conversion === "s") {
    const text = checkString(argument, position);
    if (precision === undefined && text.length >= UNFORMATTED_BYTES) return text;
    return pad(directive, upToNul(text).slice(0, precision));
  }
  if (conversion === "q") {
    return `"${checkString(argument, position).replace(/["\\\n\r\0]/g, (byte) => QUOTED[byte] ?? `\\${byte}`)}"`;
  }
  if (conversion === "" || !"cdiouxXeEfgG".includes(conversion)) {
    throw fault(`invalid option '%${upToNul(conversion)}' to 'format'`);
  }
  const value = checkNumber(argument, position);
  if (conversion === "c")
    return upToNul(pad(directive, String.fromCharCode(Math.abs(value) < 2 ** 31 ? value & 0xff : 0)));
  if ("diouxX".includes(conversion)) return formatInteger(directive, value);
  const digits = floatDigits(directive, Math.abs(value));
  return padNumber(directive, signOf(directive, isNegative(value)), digits, Number.isFinite(value));
}

/** `string.format`. The template is the first of `args`. */
export function format(lua: Interpreter, args: readonly Value[]): string {
  const template = checkString(args[0], 1);
  const result = new StringBuilder(lua);
  let position = 1;
  let at = 0;
  for (let percent = template.indexOf("%"); percent >= 0; percent = template.indexOf("%", at)) {
    if (template[percent + 1] === "%") {
      result.add(template.slice(at, percent + 1));
      at = percent + 2;
      continue;
    }
    result.add(template.slice(at, percent));
    if (++position > args.length) throw argumentFault(position, "no value");
    DIRECTIVE.lastIndex = percent + 1;
    const [, flags, width, precision, conversion] = DIRECTIVE.exec(template) as RegExpExecArray;
    at = DIRECTIVE.lastIndex;
    if (flags.length > MAX_FLAGS) throw fault("invalid format (repeated flags)");
    if (conversion >= "0" && conversion <= "9") throw fault("invalid format (width or precision too long)");
    const directive = { flags, width: +width, precision: precision === undefined ? undefined : +precision, conversion };
    result.add(formatArgument(directive, args[position - 1], position));
  }
  result.add(template.slice(at));
  return result.finish();
}
