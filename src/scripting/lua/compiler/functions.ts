import type { Assignable, Block, FunctionBody, OfKind, Statement, Variable } from "../syntax/tree.ts";
import { hashString } from "../table.ts";
import { Emitter, isBoxed, nameOf, placeOf, truthOf } from "./emitter.ts";
import { codesOf, ExpressionCompiler, originOf } from "./expressions.ts";
import type { Operand, Unit } from "./unit.ts";

/**
 * Adds a function to the unit, and returns the code that makes a closure of it. `self` is the variable of a `local
 * function`, if it is never assigned to.
 *
 * Every function is declared at the top of the generated module and is handed its upvalues. A generator function that
 * was created afresh for each run would cost ten times as much to call, for it gets a prototype of its own.
 */
export function compileFunction(unit: Unit, body: FunctionBody, self?: Variable): Operand {
  const out = new Emitter(unit);
  const upvalues = body.upvalues.filter((each) => each !== self && unit.known.get(each)?.constant === undefined);
  for (const [index, variable] of upvalues.entries()) out.emit(`const ${nameOf(variable)}=self.upvalues[${index}];`);
  if (self?.isCaptured) out.emit(`const ${nameOf(self)}=self;`);
  const names = body.parameters.map(nameOf);
  for (const name of body.parameters.filter(isBoxed).map(nameOf)) out.emit(`${name}={value:${name}};`);
  if (body.legacyArguments) {
    const { variable, isFilled } = body.legacyArguments;
    out.declare(variable, isFilled ? { code: "legacyArguments(varargs)" } : unit.constant(null));
  }
  new StatementCompiler(out).block(body.block);

  const id = unit.functions.length;
  const parameters = [...names.map((name) => `${name}=null`), ...(body.isVariadic ? ["...varargs"] : [])];
  const passed = body.isVariadic ? [...names, "varargs"] : names;
  unit.functions.push(
    out.needsFrame
      ? `function*g${id}(${["self", ...passed]}){${out.code}}\n` +
          `function f${id}(${parameters}){return new Frame(g${id}(${["this", ...passed]}),"lua")}`
      : `function f${id}(${parameters}){const self=this;${out.code}}`,
  );
  const code = `new LuaFunction(f${id},[${upvalues.map(nameOf)}])`;
  return { code, plainDepth: out.needsFrame ? undefined : out.plainDepth + 1 };
}

class StatementCompiler {
  readonly #out: Emitter;
  readonly #unit: Unit;
  readonly #expressions: ExpressionCompiler;
  #labels = 0;

  constructor(out: Emitter) {
    this.#out = out;
    this.#unit = out.unit;
    this.#expressions = new ExpressionCompiler(out, (body) => {
      const closure = compileFunction(out.unit, body);
      return { ...closure, code: out.store(closure.code) };
    });
  }

  block(block: Block): void {
    const mark = this.#out.temporaries;
    for (const statement of block) {
      this.#statement(statement);
      this.#out.temporaries = mark;
    }
  }

  #statement(statement: Statement): void {
    const out = this.#out;
    switch (statement.kind) {
      case "call":
        this.#expressions.list([statement]);
        break;
      case "declare":
        this.#declare(statement.variables, this.#expressions.adjusted(statement.values, statement.variables.length));
        break;
      case "declareFunction":
        this.#declareFunction(statement);
        break;
      case "assign":
        this.#assign(statement);
        break;
      case "do":
        out.emit("{");
        this.block(statement.block);
        out.emit("}");
        break;
      case "if":
        this.#if(statement);
        break;
      case "while":
      case "repeat":
        this.#conditionalLoop(statement);
        break;
      case "numericFor":
        this.#numericFor(statement);
        break;
      case "genericFor":
        this.#genericFor(statement);
        break;
      case "return":
        this.#return(statement);
        break;
      case "break":
        out.emit("break;");
    }
  }

  #declare(variables: readonly Variable[], values: readonly Operand[]): void {
    for (const [position, variable] of variables.entries()) this.#out.declare(variable, values[position]);
  }

  #declareFunction({ variable, body }: OfKind<Statement, "declareFunction">): void {
    if (variable.isAssigned) {
      this.#out.declare(variable, this.#unit.constant(null));
      this.#out.emit(`${placeOf(variable)}=${compileFunction(this.#unit, body).code};`);
    } else {
      this.#out.declare(variable, compileFunction(this.#unit, body, variable));
    }
  }

  #assign({ targets, values, line }: OfKind<Statement, "assign">): void {
    // With several targets, one's new value must not show in another's table, key or value.
    const keep = (operand: Operand): Operand =>
      targets.length === 1 || operand.constant !== undefined ? operand : { code: this.#out.store(operand.code) };
    const stores = targets.map((target) => this.#prepareStore(target, line, keep));
    const operands = this.#expressions.adjusted(values, targets.length).map(keep);
    for (let position = targets.length - 1; position >= 0; position--) stores[position](operands[position].code);
  }

  #prepareStore(target: Assignable, line: number, keep: (operand: Operand) => Operand): (value: string) => void {
    const out = this.#out;
    const unit = this.#unit;
    if (target.kind !== "global" && target.kind !== "index") {
      return (value) => out.emit(`${placeOf(target.variable)}=${value};`);
    }
    const isGlobal = target.kind === "global";
    const object = isGlobal ? "lua.globals" : keep(this.#expressions.inPlace(target.object)).code;
    const key = isGlobal ? unit.constant(target.name) : keep(this.#expressions.inPlace(target.key));
    const site = unit.site(line, isGlobal ? undefined : originOf(target.object));
    return (value) =>
      out.operate(
        typeof key.constant === "string"
          ? `setField(lua,${object},${key.code},${hashString(key.constant)},${value},${site})`
          : `setIndex(lua,${object},${key.code},${value},${site})`,
      );
  }

  /** A labelled block keeps a long chain of `elseif` flat. */
  #if({ branches, otherwise }: OfKind<Statement, "if">): void {
    const out = this.#out;
    const mark = out.temporaries;
    const label = `b${this.#labels++}`;
    out.emit(`${label}:{`);
    for (const { condition, block } of branches) {
      out.emit(`if(${truthOf(this.#expressions.value(condition))}){`);
      out.temporaries = mark;
      this.block(block);
      out.emit(`break ${label}}`);
    }
    this.block(otherwise);
    out.emit("}");
  }

  #conditionalLoop({ kind, condition, block, line }: OfKind<Statement, "while" | "repeat">): void {
    const out = this.#out;
    out.emit("for(;;){");
    out.checkpoint(line);
    if (kind === "while") out.emit(`if(!${truthOf(this.#expressions.value(condition))})break;`);
    this.block(block);
    if (kind === "repeat") out.emit(`if(${truthOf(this.#expressions.value(condition))})break;`);
    out.emit("}");
  }

  #numericFor({ variables, values, block, line }: OfKind<Statement, "numericFor">): void {
    const out = this.#out;
    const operands = values.map((value) => this.#expressions.value(value));
    const [start, limit, step] = ["initial value", "limit", "step"].map((role, position) => {
      const { code, type, constant } = operands[position];
      if (typeof constant === "number") return code;
      return out.store(type === "number" ? code : `loopNumber(${code},"${role}",${this.#unit.site(line)})`);
    });
    // Lua steps back first, and that can change a fraction's last digit.
    const counter = out.store(`${start}-${step}+${step}`);
    out.emit(`for(;${step}>0?${counter}<=${limit}:${limit}<=${counter};${counter}+=${step}){`);
    out.checkpoint(line);
    out.declare(variables[0], { code: counter, type: "number" });
    this.block(block);
    out.emit("}");
  }

  #genericFor({ variables, values, block, line }: OfKind<Statement, "genericFor">): void {
    const out = this.#out;
    const [iterator, state, control] = this.#expressions.adjusted(values, 3).map(({ code }) => out.store(code));
    const position = out.store(`isTraversal(${iterator},${state},${control})?0:-1`);
    const [value, results] = [out.temporary(), out.temporary()];
    const site = this.#unit.site(line, { kind: "local", name: "(for generator)" });
    out.emit("for(;;){");
    out.checkpoint(line);
    out.emit(
      `if(${position}>=0){if((${position}=${state}.seek(${position}))<0)break;` +
        `${control}=${state}.keyAt(${position});${value}=${state}.valueAt(${position}++);${results}=null}` +
        `else{lua.site=${site};${results}=callable(${iterator},${this.#unit.site(line)}).run(${state},${control});` +
        `${out.awaiting(results)}if((${control}=first(${results}))===null)break;${value}=nth(${results},1)}`,
    );
    this.#declare(
      variables,
      variables.map((_, index) => ({ code: [control, value][index] ?? `nth(${results},${index})` })),
    );
    this.block(block);
    out.emit("}");
  }

  #return({ values, line }: OfKind<Statement, "return">): void {
    const out = this.#out;
    if (values.length === 1 && values[0].kind === "call") {
      // A frame that is returned takes this one's place.
      const { code, mayGiveFrame } = this.#expressions.prepareCall(values[0]);
      out.needsFrame ||= mayGiveFrame;
      out.emit(`return ${code};`);
      return;
    }
    const { head, tail } = this.#expressions.list(values);
    const codes = codesOf(head);
    if (tail !== undefined) codes.push(head.length === 0 ? tail : `...spread(${tail},${this.#unit.site(line)})`);
    out.emit(codes.length > 1 ? `return[${codes}];` : `return ${codes};`);
  }
}
