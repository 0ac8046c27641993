/**
 * The binary starts with its JIT held back, as compiling code that runs once only slows the start. Call this when the
 * work begins.
 */
export function releaseJit(): void {
  if ("Bun" in globalThis) Bun.unsafe.setJITPolicy(1);
}

type Callee = (...args: never[]) => unknown;

/** Has the JIT compile a function once, by itself, instead of into each caller. Deno does without this hint. */
export function neverInline(callee: Callee): void {
  if ("Bun" in globalThis) (process.getBuiltinModule("bun:jsc") as { noInline(callee: Callee): void }).noInline(callee);
}
