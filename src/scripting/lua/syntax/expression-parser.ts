import { MAX_EXPRESSION_LIST } from "../limits.ts";
import type { Lexer, Token } from "./lexer.ts";
import type { Scopes } from "./scopes.ts";
import type { BinaryOperator, Block, Call, Expression, FunctionBody, TableField, Variable } from "./tree.ts";

/** How tightly each operator binds on its left and on its right. */
const PRIORITIES = new Map<string, readonly [left: number, right: number]>([
  ["or", [1, 1]],
  ["and", [2, 2]],
  ...["<", "<=", ">", ">=", "==", "~="].map((operator) => [operator, [3, 3]] as const),
  ["..", [5, 4]],
  ...["+", "-"].map((operator) => [operator, [6, 6]] as const),
  ...["*", "/", "%"].map((operator) => [operator, [7, 7]] as const),
  ["^", [10, 9]],
]);
const UNARY_PRIORITY = 8;
const LITERALS = new Map([
  ["nil", null],
  ["true", true],
  ["false", false],
]);

export class ExpressionParser {
  readonly #lexer: Lexer;
  readonly #scopes: Scopes;
  readonly #parseStatements: () => Block;

  constructor(lexer: Lexer, scopes: Scopes, parseStatements: () => Block) {
    this.#lexer = lexer;
    this.#scopes = scopes;
    this.#parseStatements = parseStatements;
  }

  /** Takes the operators that bind more tightly than `limit`. */
  expression(limit = 0): Expression {
    const lexer = this.#lexer;
    return this.#scopes.nested(() => {
      let left = this.#operand();
      for (;;) {
        const priority = PRIORITIES.get(lexer.token.type);
        if (priority === undefined || priority[0] <= limit) return left;
        const operator = lexer.advance().type as BinaryOperator;
        this.#readHere(left);
        const right = this.expression(priority[1]);
        left = { kind: "binary", operator, left, right, line: lexer.lastLine };
      }
    });
  }

  list(): Expression[] {
    const list = [this.expression()];
    while (this.#lexer.accept(",")) {
      if (list.push(this.expression()) >= MAX_EXPRESSION_LIST) {
        throw this.#lexer.unexpected("function or expression too complex");
      }
    }
    return list;
  }

  /** A name or a parenthesis, and the indexes and calls that follow it. */
  suffixed(): Expression {
    const lexer = this.#lexer;
    let object = this.#primary();
    for (;;) {
      if (lexer.accept(".")) {
        object = this.field(object);
      } else if (lexer.token.type === "[") {
        object = { kind: "index", object, key: this.#bracketed(), line: lexer.lastLine };
      } else if (lexer.accept(":")) {
        object = this.#call(object, { name: lexer.expectName(), line: lexer.lastLine });
      } else if (["(", "{", "<string>"].includes(lexer.token.type)) {
        object = this.#call(object, undefined);
      } else {
        return object;
      }
    }
  }

  field(object: Expression): Expression & { kind: "index" } {
    const key = { kind: "constant", value: this.#lexer.expectName() } as const;
    return { kind: "index", object, key, line: this.#lexer.lastLine };
  }

  /** From the parameters on. `opening` is the word `function`. */
  functionBody(opening: Token, isMethod = false): FunctionBody {
    const lexer = this.#lexer;
    const scopes = this.#scopes;
    return scopes.inFunction(opening.line, (scope) => {
      const parameters: Variable[] = isMethod ? [scopes.declare("self")] : [];
      lexer.expect("(");
      for (let hasMore = lexer.token.type !== ")"; hasMore; hasMore = !scope.isVariadic && lexer.accept(",")) {
        if (lexer.accept("...")) scope.isVariadic = true;
        else if (lexer.token.type === "<name>") parameters.push(scopes.declare(lexer.expectName(), parameters.length));
        else throw lexer.unexpected("<name> or '...' expected");
      }
      const variable = scope.isVariadic ? scopes.declare("arg", parameters.length) : undefined;
      scopes.reveal(variable ? [...parameters, variable] : parameters);
      lexer.expect(")");
      const block = this.#parseStatements();
      lexer.expectClosing("end", opening);
      const legacyArguments = variable?.isUsed ? { variable, isFilled: !scope.usesVarargs } : undefined;
      return { parameters, isVariadic: scope.isVariadic, legacyArguments, upvalues: scope.upvalues, block };
    });
  }

  /** Lua reads a variable only once it has seen what for, and blames the line that it has reached by then. */
  #readHere(expression: Expression | undefined): void {
    if (expression?.kind === "index" || expression?.kind === "global") expression.line = this.#lexer.lastLine;
  }

  #operand(): Expression {
    const lexer = this.#lexer;
    const { type } = lexer.token;
    const literal = LITERALS.get(type);
    if (literal !== undefined && lexer.accept(type)) return { kind: "constant", value: literal };
    switch (type) {
      case "<number>":
      case "<string>":
        return { kind: "constant", value: lexer.advance().value };
      case "not":
      case "-":
      case "#":
        lexer.advance();
        return { kind: "unary", operator: type, operand: this.expression(UNARY_PRIORITY), line: lexer.lastLine };
      case "...":
        if (!this.#scopes.current.isVariadic) throw lexer.unexpected("cannot use '...' outside a vararg function");
        this.#scopes.current.usesVarargs = true;
        lexer.advance();
        return { kind: "varargs" };
      case "{":
        return this.#table();
      case "function":
        return { kind: "function", body: this.functionBody({ ...lexer.advance(), line: lexer.token.line }) };
      default:
        return this.suffixed();
    }
  }

  #primary(): Expression {
    const lexer = this.#lexer;
    if (lexer.token.type === "<name>") return this.#scopes.resolve(lexer.expectName());
    if (lexer.token.type !== "(") throw lexer.unexpected("unexpected symbol");
    const opening = lexer.advance();
    const inner = this.expression();
    lexer.expectClosing(")", opening);
    this.#readHere(inner);
    return { kind: "parentheses", inner };
  }

  #bracketed(): Expression {
    this.#lexer.expect("[");
    const key = this.expression();
    this.#lexer.expect("]");
    return key;
  }

  #call(callee: Expression, method: Call["method"]): Call {
    const lexer = this.#lexer;
    const { type, line } = lexer.token;
    if (type === "{" || type === "<string>") return { kind: "call", callee, method, args: [this.#operand()], line };
    if (type !== "(") throw lexer.unexpected("function arguments expected");
    if (line !== lexer.lastLine) throw lexer.unexpected("ambiguous syntax (function call x new statement)");
    const opening = lexer.advance();
    const args = lexer.token.type === ")" ? [] : this.list();
    lexer.expectClosing(")", opening);
    this.#readHere(args.at(-1));
    return { kind: "call", callee, method, args, line };
  }

  #table(): Expression {
    const lexer = this.#lexer;
    const opening = lexer.advance();
    const fields: TableField[] = [];
    while (lexer.token.type !== "}") {
      let key: Expression | undefined;
      if (lexer.token.type === "[") key = this.#bracketed();
      else if (lexer.token.type === "<name>" && lexer.peek().type === "=") {
        key = { kind: "constant", value: lexer.expectName() };
      }
      if (key) lexer.expect("=");
      fields.push({ key, value: this.expression(), line: lexer.lastLine });
      if (!lexer.accept(",") && !lexer.accept(";")) break;
    }
    lexer.expectClosing("}", opening);
    if (fields.at(-1)?.key === undefined) this.#readHere(fields.at(-1)?.value);
    return { kind: "table", fields };
  }
}
