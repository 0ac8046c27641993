/** A long job that is done a little at each `next()`. A step should take well under a millisecond. */
export type Steps = Generator<void, void>;

export function finish(steps: Steps): void {
  while (!steps.next().done);
}
