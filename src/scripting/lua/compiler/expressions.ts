import type { Origin } from "../errors.ts";
import type { Call, Expression, FunctionBody, OfKind, TableField } from "../syntax/tree.ts";
import { hashString, Table } from "../table.ts";
import { LuaFunction, type Value } from "../values.ts";
import { type Emitter, isBoxed, placeOf, truthOf } from "./emitter.ts";
import { emitArithmetic, emitBinary } from "./operations.ts";
import type { Operand, Unit } from "./unit.ts";

/** Plain functions call each other on JavaScript's stack, so the chain is kept short. */
const MAX_PLAIN_DEPTH = 16;
/** Lua stores a constructor's list items in batches, which decides who wins when a keyed field names one of them. */
const ITEMS_PER_BATCH = 50;

/** Evaluated expressions. `tail` holds all the results of the last one, if that is a call or `...`. */
export interface OperandList {
  readonly head: Operand[];
  readonly tail: string | undefined;
}

export function originOf(expression: Expression): Origin | undefined {
  switch (expression.kind) {
    case "local":
    case "upvalue":
      return { kind: expression.kind, name: expression.variable.name };
    case "global":
      return { kind: "global", name: expression.name };
    case "index": {
      const { key } = expression;
      return { kind: "field", name: key.kind === "constant" && typeof key.value === "string" ? key.value : "?" };
    }
    case "parentheses":
      return originOf(expression.inner);
    default:
      return undefined;
  }
}

function isMultiple(expression: Expression | undefined): expression is OfKind<Expression, "call" | "varargs"> {
  return expression?.kind === "call" || expression?.kind === "varargs";
}

/** The field's value, if it can never change. Not so KEYS and ARGV, which are fresh tables for each run. */
function fixedField(table: Value | undefined, key: Value | undefined): Value {
  const value = table instanceof Table && table.isReadOnly && key !== undefined ? table.get(key) : null;
  return value instanceof Table && !value.isReadOnly ? null : value;
}

/** Lua's bytecode keeps only four significant bits of a constructor's sizes. */
function roundSize(count: number): number {
  const unit = 2 ** Math.max(28 - Math.clz32(count), 0);
  return Math.ceil(count / unit) * unit;
}

export function codesOf(operands: readonly Operand[]): string[] {
  return operands.map(({ code }) => code);
}

export class ExpressionCompiler {
  readonly #out: Emitter;
  readonly #unit: Unit;
  readonly #compileClosure: (body: FunctionBody) => Operand;

  constructor(out: Emitter, compileClosure: (body: FunctionBody) => Operand) {
    this.#out = out;
    this.#unit = out.unit;
    this.#compileClosure = compileClosure;
  }

  /** Exactly one value, which later expressions of the statement cannot change. */
  value(expression: Expression): Operand {
    const out = this.#out;
    const mark = out.temporaries;
    switch (expression.kind) {
      case "constant":
        return this.#unit.constant(expression.value);
      case "local":
      case "upvalue": {
        const { variable } = expression;
        const place = placeOf(variable);
        return this.#unit.known.get(variable) ?? { code: isBoxed(variable) ? out.store(place) : place };
      }
      case "global":
        return this.#global(expression);
      case "index": {
        const object = this.inPlace(expression.object);
        const key = this.value(expression.key);
        return this.#index(object, key, mark, expression.line, originOf(expression.object));
      }
      case "call":
      case "varargs":
        return { code: out.store(`first(${this.#results(expression)})`, mark) };
      case "parentheses":
        return this.value(expression.inner);
      case "function":
        return this.#compileClosure(expression.body);
      case "table":
        return this.#table(expression.fields);
      case "unary":
        return this.#unary(expression);
      case "binary":
        return this.#binary(expression);
    }
  }

  /** Lua's operators read a local when they run, so they see what a call in a later operand assigned to it. */
  inPlace(expression: Expression): Operand {
    const isLate = expression.kind === "local" && isBoxed(expression.variable);
    return isLate ? { code: placeOf(expression.variable) } : this.value(expression);
  }

  list(expressions: readonly Expression[]): OperandList {
    const last = expressions.at(-1);
    const head = (isMultiple(last) ? expressions.slice(0, -1) : expressions).map((each) => this.value(each));
    return { head, tail: isMultiple(last) ? this.#results(last) : undefined };
  }

  /** Exactly `count` values, cut or filled up with nils. */
  adjusted(expressions: readonly Expression[], count: number): Operand[] {
    const { head, tail } = this.list(expressions);
    return Array.from({ length: count }, (_, position) => {
      if (position < head.length) return head[position];
      if (tail === undefined) return this.#unit.constant(null);
      return { code: position === head.length ? `first(${tail})` : `nth(${tail},${position - head.length})` };
    });
  }

  /** Evaluates the callee and the arguments, and returns the code of the call itself. */
  prepareCall({ callee, method, args, line }: Call): { code: string; mayGiveFrame: boolean } {
    const out = this.#out;
    const unit = this.#unit;
    let target = this.value(callee);
    const receiver = method ? [target] : [];
    if (method)
      target = this.#index(target, unit.constant(method.name), out.temporaries, method.line, originOf(callee));
    const { head, tail } = this.list(args);
    const site = unit.site(line, method ? { kind: "method", name: method.name } : originOf(callee));
    const { constant, plainDepth } = target;
    const isPlainLua = plainDepth !== undefined && plainDepth < MAX_PLAIN_DEPTH;
    if (isPlainLua) out.plainDepth = Math.max(out.plainDepth, plainDepth);
    else out.emit(`lua.site=${site};`);
    const isFunction = isPlainLua || constant instanceof LuaFunction;
    const run = (...last: string[]): string =>
      `${isFunction ? target.code : `callable(${target.code},${site})`}.run(${[...codesOf([...receiver, ...head]), ...last]})`;
    return {
      code: tail === undefined ? run() : `isSingle(${tail})?${run(tail)}:${run(`...spread(${tail},${site})`)}`,
      mayGiveFrame: !isPlainLua && !(constant instanceof LuaFunction && constant.isPlain),
    };
  }

  #results(expression: OfKind<Expression, "call" | "varargs">): string {
    if (expression.kind === "varargs") return "varargs";
    const out = this.#out;
    const mark = out.temporaries;
    const { code, mayGiveFrame } = this.prepareCall(expression);
    const results = out.store(code, mark);
    if (mayGiveFrame) out.emit(out.awaiting(results));
    return results;
  }

  #global({ name, line }: OfKind<Expression, "global">): Operand {
    const out = this.#out;
    const unit = this.#unit;
    const { globals, otherGlobals } = unit.environment;
    const value = fixedField(globals, name);
    if (value !== null && otherGlobals === undefined) return unit.constant(value);
    // The globals' metatable only raises an error, so this never gives a frame.
    const lookup = `field(lua,lua.globals,${unit.constant(name).code},${hashString(name)},${unit.site(line)})`;
    if (value === null || otherGlobals?.get(name) !== null) return { code: out.store(lookup) };
    out.emit(`if(lua.globals!==${unit.constant(globals).code})${lookup};`);
    return unit.constant(value);
  }

  #index(object: Operand, key: Operand, mark: number, line: number, origin: Origin | undefined): Operand {
    const value = fixedField(object.constant, key.constant);
    if (value !== null) return this.#unit.constant(value);
    const site = this.#unit.site(line, origin);
    const code =
      typeof key.constant === "string"
        ? `field(lua,${object.code},${key.code},${hashString(key.constant)},${site})`
        : `index(lua,${object.code},${key.code},${site})`;
    return { code: this.#out.operate(code, mark) };
  }

  #table(fields: readonly TableField[]): Operand {
    const out = this.#out;
    const last = fields.at(-1);
    const tail = last?.key === undefined && isMultiple(last?.value) ? last.value : undefined;
    const fixed = tail ? fields.slice(0, -1) : fields;
    const itemCount = fixed.filter(({ key }) => key === undefined).length;
    const table = out.store(`Table.sized(${roundSize(itemCount)},${roundSize(fixed.length - itemCount)})`);
    const mark = out.temporaries;
    const batch: Operand[] = [];
    let stored = 0;
    const storeBatch = (): void => {
      for (const { code } of batch.splice(0)) out.emit(`${table}.array[${stored++}]=${code};`);
      out.temporaries = mark;
    };
    for (const field of fixed) {
      if (field.key !== undefined) this.#keyedField(table, field.key, field);
      else if (batch.push(this.value(field.value)) === ITEMS_PER_BATCH) storeBatch();
    }
    storeBatch();
    if (tail) out.emit(`${table}.setTail(${stored},listOf(${this.#results(tail)}));`);
    out.temporaries = mark;
    return { code: table };
  }

  #keyedField(table: string, keyExpression: Expression, field: TableField): void {
    const out = this.#out;
    const mark = out.temporaries;
    const key = this.value(keyExpression);
    const value = this.value(field.value);
    out.emit(
      typeof key.constant === "string"
        ? `${table}.setHashed(${key.code},${hashString(key.constant)},${value.code});`
        : `setRaw(${table},${key.code},${value.code},${this.#unit.site(field.line)});`,
    );
    out.temporaries = mark;
  }

  #unary({ operator, operand, line }: OfKind<Expression, "unary">): Operand {
    const out = this.#out;
    const mark = out.temporaries;
    const value = this.value(operand);
    if (operator === "not") return { code: out.store(`!${truthOf(value)}`, mark), type: "boolean" };
    if (operator === "-" && typeof value.constant === "number") return this.#unit.constant(-value.constant);
    const site = this.#unit.site(line, originOf(operand));
    if (operator === "-") return emitArithmetic(out, "negate", { left: value, right: value, site, mark });
    return { code: out.store(`lengthOf(${value.code},${site})`, mark), type: "number" };
  }

  #binary(expression: OfKind<Expression, "binary">): Operand {
    const out = this.#out;
    const mark = out.temporaries;
    const { operator, line } = expression;
    if (operator === "and" || operator === "or") {
      const left = this.value(expression.left);
      const code = out.store(left.code, mark);
      out.emit(`if(${operator === "or" ? "!" : ""}${truthOf({ ...left, code })}){`);
      const right = this.value(expression.right);
      out.store(right.code, mark);
      out.emit("}");
      return { code, type: left.type === right.type ? left.type : undefined };
    }
    const left = operator === ".." ? this.value(expression.left) : this.inPlace(expression.left);
    const right = this.value(expression.right);
    const site = this.#unit.site(line, originOf(expression.left), originOf(expression.right));
    return emitBinary(out, operator, { left, right, site, mark });
  }
}
