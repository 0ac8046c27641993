import type { ArithmeticEvent } from "../operators.ts";
import type { ArithmeticOperator, BinaryOperator, OrderOperator } from "../syntax/tree.ts";
import type { Emitter } from "./emitter.ts";
import type { Operand } from "./unit.ts";

/** An operator with its operands evaluated. The result goes to the temporary at `mark`. */
export interface Operation {
  readonly left: Operand;
  readonly right: Operand;
  readonly site: string;
  readonly mark: number;
}

/**
 * For whole numbers that are not negative, an integer remainder is the same as Lua's formula and much faster. A counter
 * or a sum that wraps around is below twice the divisor, and needs no division at all.
 */
function inlineModulo(a: string, b: string): string {
  const [x, y] = [`(${a}|0)`, `(${b}|0)`];
  const remainder = `${x}<${y}?${x}:${x}-${y}<${y}?${x}-${y}:${x}%${y}`;
  return `${x}===${a}&&${a}>=0&&${y}===${b}&&${b}>0?(${remainder}):${a}-Math.floor(${a}/${b})*${b}`;
}

const ARITHMETIC: Record<ArithmeticOperator | "negate", [ArithmeticEvent, (a: string, b: string) => string]> = {
  "+": ["__add", (a, b) => `${a}+${b}`],
  "-": ["__sub", (a, b) => `${a}-${b}`],
  "*": ["__mul", (a, b) => `${a}*${b}`],
  "/": ["__div", (a, b) => `${a}/${b}`],
  "%": ["__mod", inlineModulo],
  "^": ["__pow", (a, b) => `power(${a},${b})`],
  negate: ["__unm", (a) => `-${a}`],
};

/** Does `fast` inline if both operands are numbers. The JIT drops the checks once it has seen the types. */
function onNumbers(out: Emitter, { left, right, mark }: Operation, fast: string, slow: string): string {
  const unsure = new Set([left, right].filter(({ type }) => type !== "number").map(({ code }) => code));
  if (unsure.size === 0) return out.store(fast, mark);
  out.temporaries = mark;
  const result = out.temporary();
  const check = [...unsure].map((code) => `typeof ${code}==="number"`).join("&&");
  out.emit(`if(${check})${result}=${fast};else{${result}=${slow};${out.awaitingMetamethod(result)}}`);
  return result;
}

export function emitArithmetic(out: Emitter, operator: keyof typeof ARITHMETIC, operation: Operation): Operand {
  const { left, right, site } = operation;
  const [event, inline] = ARITHMETIC[operator];
  const slow = `arithmetic(lua,"${event}",${left.code},${right.code},${site})`;
  const isNumber = !out.unit.mayMeetMetamethods || (left.type === "number" && right.type === "number");
  return {
    code: onNumbers(out, operation, inline(left.code, right.code), slow),
    type: isNumber ? "number" : undefined,
  };
}

function emitOrder(out: Emitter, operator: OrderOperator, operation: Operation): Operand {
  const { left, right, site } = operation;
  const [lesser, greater] = operator[0] === "<" ? [left, right] : [right, left];
  const slow = `${operator.length === 1 ? "lessThan" : "lessOrEqual"}(lua,${lesser.code},${greater.code},${site})`;
  return { code: onNumbers(out, operation, `${left.code}${operator}${right.code}`, slow), type: "boolean" };
}

function mayBeTable({ type, constant }: Operand): boolean {
  return type === undefined && constant !== null;
}

function emitEquality(out: Emitter, operator: "==" | "~=", { left, right, site, mark }: Operation): Operand {
  const code =
    out.unit.mayMeetMetamethods && mayBeTable(left) && mayBeTable(right)
      ? out.operate(`equals(lua,${left.code},${right.code},${site})`, mark)
      : out.store(`${left.code}===${right.code}`, mark);
  return { code: operator === "==" ? code : out.store(`!${code}`, mark), type: "boolean" };
}

function emitConcatenation(out: Emitter, { left, right, site, mark }: Operation): Operand {
  const code = out.operate(`concatenate(lua,${left.code},${right.code},${site})`, mark);
  return { code, type: out.unit.mayMeetMetamethods ? undefined : "string" };
}

export function emitBinary(
  out: Emitter,
  operator: Exclude<BinaryOperator, "and" | "or">,
  operation: Operation,
): Operand {
  switch (operator) {
    case "==":
    case "~=":
      return emitEquality(out, operator, operation);
    case "<":
    case "<=":
    case ">":
    case ">=":
      return emitOrder(out, operator, operation);
    case "..":
      return emitConcatenation(out, operation);
    default:
      return emitArithmetic(out, operator, operation);
  }
}
