import { MAX_NESTING } from "../limits.ts";
import { ExpressionParser } from "./expression-parser.ts";
import { Lexer, type Token } from "./lexer.ts";
import { Scopes } from "./scopes.ts";
import type { Assignable, Block, Chunk, Expression, Statement, Variable } from "./tree.ts";

const BLOCK_ENDS = new Set(["else", "elseif", "end", "until", "<eof>"]);
/** A `for` loop's hidden state counts towards the limit on locals. */
const LOOP_STATE = ["(for 1)", "(for 2)", "(for 3)"];

/** Parses Lua 5.1 and resolves its variables. Throws a LuaSyntaxError in Lua's own words. */
export function parse(source: string, chunkName: string): Chunk {
  return new Parser(source, chunkName).chunk();
}

class Parser {
  readonly #chunkName: string;
  readonly #lexer: Lexer;
  readonly #scopes: Scopes;
  readonly #expressions: ExpressionParser;

  constructor(source: string, chunkName: string) {
    this.#chunkName = chunkName;
    this.#lexer = new Lexer(source, chunkName);
    this.#scopes = new Scopes(this.#lexer);
    this.#expressions = new ExpressionParser(this.#lexer, this.#scopes, () => this.#statements());
  }

  chunk(): Chunk {
    const block = this.#statements();
    this.#lexer.expect("<eof>");
    const { usesVarargs, upvalues } = this.#scopes.current;
    const body = { parameters: [], isVariadic: usesVarargs, legacyArguments: undefined, upvalues, block };
    return { name: this.#chunkName, body, globalNames: this.#scopes.globalNames };
  }

  #statements(): Block {
    return this.#scopes.nested(() => {
      const block: Statement[] = [];
      while (!BLOCK_ENDS.has(this.#lexer.token.type)) {
        const statement = this.#statement();
        block.push(statement);
        this.#lexer.accept(";");
        if (statement.kind === "return" || statement.kind === "break") break;
      }
      return block;
    });
  }

  #block(): Block {
    return this.#scopes.inBlock(() => this.#statements());
  }

  #statement(): Statement {
    const lexer = this.#lexer;
    const opening = lexer.token;
    if (lexer.accept("if")) return this.#ended(opening, this.#if());
    if (lexer.accept("while")) return this.#ended(opening, this.#while(opening));
    if (lexer.accept("do")) return this.#ended(opening, { kind: "do", block: this.#block() });
    if (lexer.accept("for")) return this.#ended(opening, this.#for());
    if (lexer.accept("repeat")) return this.#repeat(opening);
    if (lexer.accept("function")) return this.#function(opening);
    if (lexer.accept("local")) return lexer.token.type === "function" ? this.#localFunction() : this.#local();
    if (lexer.accept("return")) {
      const isBare = BLOCK_ENDS.has(lexer.token.type) || lexer.token.type === ";";
      return { kind: "return", values: isBare ? [] : this.#expressions.list(), line: opening.line };
    }
    if (lexer.accept("break")) {
      if (this.#scopes.current.loopDepth === 0) throw lexer.unexpected("no loop to break");
      return { kind: "break" };
    }
    const expression = this.#expressions.suffixed();
    return expression.kind === "call" ? expression : this.#assignment(expression);
  }

  #ended(opening: Token, statement: Statement): Statement {
    this.#lexer.expectClosing("end", opening);
    return statement;
  }

  #if(): Statement {
    const lexer = this.#lexer;
    const branches = [];
    do {
      const condition = this.#expressions.expression();
      lexer.expect("then");
      branches.push({ condition, block: this.#block() });
    } while (lexer.accept("elseif"));
    return { kind: "if", branches, otherwise: lexer.accept("else") ? this.#block() : [] };
  }

  #while({ line }: Token): Statement {
    const condition = this.#expressions.expression();
    this.#lexer.expect("do");
    return { kind: "while", condition, block: this.#scopes.inLoop(() => this.#statements()), line };
  }

  #repeat(opening: Token): Statement {
    return this.#scopes.inLoop(() => {
      const block = this.#statements();
      this.#lexer.expectClosing("until", opening);
      return { kind: "repeat", block, condition: this.#expressions.expression(), line: opening.line };
    });
  }

  #for(): Statement {
    const lexer = this.#lexer;
    const scopes = this.#scopes;
    const name = lexer.expectName();
    const isNumeric = lexer.token.type === "=";
    if (!isNumeric && lexer.token.type !== "," && lexer.token.type !== "in") {
      throw lexer.unexpected("'=' or 'in' expected");
    }
    const state = LOOP_STATE.map((hidden, position) => scopes.declare(hidden, position));
    const variables = this.#names(name, state.length);
    lexer.expect(isNumeric ? "=" : "in");
    const firstLine = lexer.token.line;
    const values = isNumeric ? this.#range() : this.#expressions.list();
    const { line } = lexer.expect("do");
    const block = scopes.inLoop(() => {
      scopes.reveal([...state, ...variables]);
      return this.#statements();
    });
    return {
      kind: isNumeric ? "numericFor" : "genericFor",
      variables,
      values,
      block,
      line: isNumeric ? line : firstLine,
    };
  }

  #range(): Expression[] {
    const start = this.#expressions.expression();
    this.#lexer.expect(",");
    const limit = this.#expressions.expression();
    return [start, limit, this.#lexer.accept(",") ? this.#expressions.expression() : { kind: "constant", value: 1 }];
  }

  #names(firstName: string, position: number): Variable[] {
    const variables = [this.#scopes.declare(firstName, position)];
    while (this.#lexer.accept(",")) {
      variables.push(this.#scopes.declare(this.#lexer.expectName(), position + variables.length));
    }
    return variables;
  }

  #function(opening: Token): Statement {
    const lexer = this.#lexer;
    let target = this.#scopes.resolve(lexer.expectName());
    while (lexer.accept(".")) target = this.#expressions.field(target);
    const isMethod = lexer.accept(":");
    if (isMethod) target = this.#expressions.field(target);
    const values = [{ kind: "function", body: this.#expressions.functionBody(opening, isMethod) } as const];
    return { kind: "assign", targets: [this.#target(target)], values, line: opening.line };
  }

  #localFunction(): Statement {
    const opening = this.#lexer.advance();
    const variable = this.#scopes.declare(this.#lexer.expectName());
    this.#scopes.reveal([variable]);
    const body = this.#expressions.functionBody({ ...opening, line: this.#lexer.token.line });
    return { kind: "declareFunction", variable, body };
  }

  #local(): Statement {
    const variables = this.#names(this.#lexer.expectName(), 0);
    const values = this.#lexer.accept("=") ? this.#expressions.list() : [];
    this.#scopes.reveal(variables);
    return { kind: "declare", variables, values };
  }

  #assignment(firstTarget: Expression): Statement {
    const lexer = this.#lexer;
    const targets = [this.#target(firstTarget)];
    while (lexer.accept(",")) {
      if (targets.push(this.#target(this.#expressions.suffixed())) >= MAX_NESTING) {
        throw lexer.error("too many variables in assignment");
      }
    }
    lexer.expect("=");
    return { kind: "assign", targets, values: this.#expressions.list(), line: lexer.lastLine };
  }

  #target(expression: Expression): Assignable {
    switch (expression.kind) {
      case "local":
      case "upvalue":
        expression.variable.isAssigned = true;
        return expression;
      case "global":
      case "index":
        return expression;
      default:
        throw this.#lexer.unexpected("syntax error");
    }
  }
}
