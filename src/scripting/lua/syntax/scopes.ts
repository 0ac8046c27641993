import { MAX_LOCALS, MAX_NESTING, MAX_UPVALUES } from "../limits.ts";
import type { Lexer } from "./lexer.ts";
import type { Assignable, Variable } from "./tree.ts";

export interface FunctionScope {
  readonly parent: FunctionScope | undefined;
  /** 0 for the chunk itself. */
  readonly line: number;
  readonly locals: Variable[];
  readonly upvalues: Variable[];
  isVariadic: boolean;
  usesVarargs: boolean;
  loopDepth: number;
}

function newScope(parent: FunctionScope | undefined, line: number): FunctionScope {
  return { parent, line, locals: [], upvalues: [], isVariadic: parent === undefined, usesVarargs: false, loopDepth: 0 };
}

/** Which variable a name means, as the parser goes. */
export class Scopes {
  current = newScope(undefined, 0);
  readonly globalNames = new Set<string>();
  readonly #lexer: Lexer;
  #variableCount = 0;
  #nesting = 1;

  constructor(lexer: Lexer) {
    this.#lexer = lexer;
  }

  /** It is not visible until `reveal`. `position` counts the variables that are declared with it, before it. */
  declare(name: string, position = 0): Variable {
    if (this.current.locals.length + position >= MAX_LOCALS) this.#exceed(this.current, MAX_LOCALS, "local variables");
    return { name, id: this.#variableCount++, isAssigned: false, isCaptured: false, isUsed: false };
  }

  reveal(variables: readonly Variable[]): void {
    this.current.locals.push(...variables);
  }

  resolve(name: string): Assignable {
    const variable = this.#find(this.current, name);
    if (variable === undefined) {
      this.globalNames.add(name);
      return { kind: "global", name, line: this.#lexer.lastLine };
    }
    variable.isUsed = true;
    return { kind: this.current.locals.includes(variable) ? "local" : "upvalue", variable };
  }

  inBlock<Result>(parse: () => Result): Result {
    const { locals } = this.current;
    const count = locals.length;
    const result = parse();
    locals.length = count;
    return result;
  }

  inLoop<Result>(parse: () => Result): Result {
    this.current.loopDepth++;
    const result = this.inBlock(parse);
    this.current.loopDepth--;
    return result;
  }

  inFunction<Result>(line: number, parse: (scope: FunctionScope) => Result): Result {
    const outer = this.current;
    this.current = newScope(outer, line);
    const result = parse(this.current);
    this.current = outer;
    return result;
  }

  /** Every recursion of the parser goes through here. */
  nested<Result>(parse: () => Result): Result {
    if (++this.#nesting > MAX_NESTING) throw this.#lexer.error("chunk has too many syntax levels");
    const result = parse();
    this.#nesting--;
    return result;
  }

  #find(scope: FunctionScope, name: string): Variable | undefined {
    const local = scope.locals.findLast((variable) => variable.name === name);
    if (local !== undefined || scope.parent === undefined) return local;
    const outer = this.#find(scope.parent, name);
    if (outer === undefined || scope.upvalues.includes(outer)) return outer;
    if (scope.upvalues.push(outer) > MAX_UPVALUES) this.#exceed(scope, MAX_UPVALUES, "upvalues");
    outer.isCaptured = true;
    return outer;
  }

  #exceed({ line }: FunctionScope, limit: number, what: string): never {
    const owner = line === 0 ? "main function" : `function at line ${line}`;
    throw this.#lexer.error(`${owner} has more than ${limit} ${what}`);
  }
}
