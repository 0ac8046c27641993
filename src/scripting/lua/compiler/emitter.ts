import type { Variable } from "../syntax/tree.ts";
import type { Operand, Unit } from "./unit.ts";

/** A closure copies the variables that it uses, so one that changes afterwards has to be in a box. */
export function isBoxed(variable: Variable): boolean {
  return variable.isAssigned && variable.isCaptured;
}

export function nameOf(variable: Variable): string {
  return `v${variable.id}`;
}

/** What to read or assign to. */
export function placeOf(variable: Variable): string {
  return isBoxed(variable) ? `${nameOf(variable)}.value` : nameOf(variable);
}

export function truthOf({ code, type, constant }: Operand): string {
  if (type === "boolean") return code;
  if (type !== undefined || constant !== undefined) return String(constant !== null);
  return `(${code}!==null&&${code}!==false)`;
}

/** Collects one function's statements. Each operation is a statement of its own, with its result in a temporary. */
export class Emitter {
  readonly unit: Unit;
  /** It has to be a generator, run by a thread. Otherwise it is a plain function, which the JIT can inline. */
  needsFrame = false;
  /** The longest chain of plain Lua functions that it calls. */
  plainDepth = 0;
  /** The temporaries in use. Setting it back frees the later ones. */
  temporaries = 0;
  #mostTemporaries = 0;
  readonly #lines: string[] = [];

  constructor(unit: Unit) {
    this.unit = unit;
  }

  get code(): string {
    const names = Array.from({ length: this.#mostTemporaries }, (_, index) => `t${index}`);
    return `${names.length > 0 ? `let ${names};` : ""}${this.#lines.join("")}`;
  }

  emit(code: string): void {
    this.#lines.push(code);
  }

  temporary(): string {
    this.#mostTemporaries = Math.max(this.#mostTemporaries, this.temporaries + 1);
    return `t${this.temporaries++}`;
  }

  /** Puts a value in a temporary, having freed those from `mark` on. */
  store(code: string, mark = this.temporaries): string {
    this.temporaries = mark;
    const name = this.temporary();
    if (name !== code) this.emit(`${name}=${code};`);
    return name;
  }

  /** Code that replaces a frame in `name` with its results. */
  awaiting(name: string): string {
    this.needsFrame = true;
    return `if(${name} instanceof Frame)${name}=yield ${name};`;
  }

  /** The same for an operator, which gives a frame only if it calls a metamethod. */
  awaitingMetamethod(name: string): string {
    return this.unit.mayMeetMetamethods ? this.awaiting(name) : "";
  }

  /** Like `store`, for an operator's result. */
  operate(code: string, mark = this.temporaries): string {
    const name = this.store(code, mark);
    this.emit(this.awaitingMetamethod(name));
    return name;
  }

  /** In every loop, so that no script can keep the server to itself. */
  checkpoint(line: number): void {
    this.needsFrame = true;
    this.emit(`if(--lua.fuel<0){lua.site=${this.unit.site(line)};yield CHECKPOINT}`);
  }

  declare(variable: Variable, value: Operand): void {
    if (!variable.isAssigned) {
      this.unit.known.set(variable, value.constant === undefined ? { ...value, code: nameOf(variable) } : value);
      if (value.constant !== undefined) return;
    }
    this.emit(`let ${nameOf(variable)}=${isBoxed(variable) ? `{value:${value.code}}` : value.code};`);
  }
}
