export interface Variable {
  readonly name: string;
  /** Unique in its chunk. */
  readonly id: number;
  /** Apart from its declaration. */
  isAssigned: boolean;
  isCaptured: boolean;
  isUsed: boolean;
}

export interface FunctionBody {
  readonly parameters: readonly Variable[];
  readonly isVariadic: boolean;
  /** Lua 5.0's `arg`, which every variadic function still has. It is nil where `...` is used. */
  readonly legacyArguments: { readonly variable: Variable; readonly isFilled: boolean } | undefined;
  readonly upvalues: readonly Variable[];
  readonly block: Block;
}

export type ArithmeticOperator = "+" | "-" | "*" | "/" | "%" | "^";
export type OrderOperator = "<" | "<=" | ">" | ">=";
export type BinaryOperator = ArithmeticOperator | OrderOperator | "==" | "~=" | ".." | "and" | "or";
export type UnaryOperator = "-" | "not" | "#";

/** A list item has no key. */
export interface TableField {
  readonly key: Expression | undefined;
  readonly value: Expression;
  readonly line: number;
}

export interface Call {
  readonly kind: "call";
  /** With a method, the object. */
  readonly callee: Expression;
  readonly method: { readonly name: string; readonly line: number } | undefined;
  readonly args: readonly Expression[];
  readonly line: number;
}

export type Assignable =
  | { readonly kind: "local" | "upvalue"; readonly variable: Variable }
  | { readonly kind: "global"; readonly name: string; line: number }
  | { readonly kind: "index"; readonly object: Expression; readonly key: Expression; line: number };

/** `line` is where Lua 5.1 reports an error in the operation. */
export type Expression =
  | Assignable
  | Call
  | { readonly kind: "constant"; readonly value: null | boolean | number | string }
  | { readonly kind: "varargs" }
  | { readonly kind: "function"; readonly body: FunctionBody }
  | { readonly kind: "table"; readonly fields: readonly TableField[] }
  | { readonly kind: "parentheses"; readonly inner: Expression }
  | { readonly kind: "unary"; readonly operator: UnaryOperator; readonly operand: Expression; readonly line: number }
  | {
      readonly kind: "binary";
      readonly operator: BinaryOperator;
      readonly left: Expression;
      readonly right: Expression;
      readonly line: number;
    };

export type Statement =
  | Call
  | { readonly kind: "declare"; readonly variables: readonly Variable[]; readonly values: readonly Expression[] }
  | { readonly kind: "declareFunction"; readonly variable: Variable; readonly body: FunctionBody }
  | {
      readonly kind: "assign";
      readonly targets: readonly Assignable[];
      readonly values: readonly Expression[];
      readonly line: number;
    }
  | { readonly kind: "do"; readonly block: Block }
  | {
      readonly kind: "if";
      readonly branches: readonly { readonly condition: Expression; readonly block: Block }[];
      readonly otherwise: Block;
    }
  | { readonly kind: "while" | "repeat"; readonly condition: Expression; readonly block: Block; readonly line: number }
  | {
      readonly kind: "numericFor" | "genericFor";
      readonly variables: readonly Variable[];
      readonly values: readonly Expression[];
      readonly block: Block;
      readonly line: number;
    }
  | { readonly kind: "return"; readonly values: readonly Expression[]; readonly line: number }
  | { readonly kind: "break" };

export type Block = readonly Statement[];

export type OfKind<Node, Kind> = Node extends { kind: infer Kinds } ? (Kind extends Kinds ? Node : never) : never;

export interface Chunk {
  /** As Lua's `load` takes it. */
  readonly name: string;
  readonly body: FunctionBody;
  readonly globalNames: ReadonlySet<string>;
}
