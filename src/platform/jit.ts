/**
 * The binary starts with its JIT held back, as compiling code that runs once only slows the start. Call this when the
 * work begins.
 */
export function releaseJit(): void {
  if ("Bun" in globalThis) Bun.unsafe.setJITPolicy(1);
}
