import { fromByteString } from "../bytes/latin1.ts";
import type { Platform } from "../platform/platform.ts";
import type { Child, ChildExit } from "../platform/process.ts";
import type { Periods } from "./periods.ts";

const MAX_QUEUED = 256;
const MAX_RUNNING = 16;
const MAX_RUNS = 10;
/** A script exits with this to be run again later. */
const RETRY_CODE = 1;
const COULD_NOT_START: ChildExit = { code: 2, signal: null };

export interface ScriptJob {
  /** The path and the arguments, as byte strings. */
  readonly words: readonly string[];
  child: Child | undefined;
  /** When it started, or else when it may. */
  startMs: number;
  runs: number;
}

/** Runs the operator's scripts. No shell sees their arguments. */
export class ScriptQueue {
  readonly jobs: ScriptJob[] = [];
  readonly #platform: Platform;
  readonly #periods: Periods;
  readonly #report: (event: string, message: string) => void;

  constructor(platform: Platform, periods: Periods, report: (event: string, message: string) => void) {
    this.#platform = platform;
    this.#periods = periods;
    this.#report = report;
  }

  get runningCount(): number {
    return this.jobs.filter(({ child }) => child).length;
  }

  /** A full queue drops its oldest waiting job. */
  add(words: readonly string[]): void {
    this.jobs.push({ words, child: undefined, startMs: this.#platform.clock.monotonicMs(), runs: 0 });
    if (this.jobs.length > MAX_QUEUED) this.#remove(this.jobs.find(({ child }) => !child) as ScriptJob);
  }

  tick(nowMs: number): void {
    for (const job of [...this.jobs]) {
      if (!job.child) {
        if (job.startMs <= nowMs && this.runningCount < MAX_RUNNING) this.#start(job, nowMs);
      } else if (nowMs - job.startMs > this.#periods["script-max-runtime"]) {
        this.#report("-script-timeout", `${job.words[0]} ${job.child.pid}`);
        job.child.kill("SIGKILL");
      }
    }
  }

  #start(job: ScriptJob, nowMs: number): void {
    job.runs++;
    job.startMs = nowMs;
    try {
      job.child = this.#platform.process.spawn(job.words.map(fromByteString));
      void job.child.exited.catch(() => COULD_NOT_START).then((exit) => this.#finish(job, exit));
    } catch {
      this.#finish(job, COULD_NOT_START);
    }
  }

  #finish(job: ScriptJob, { code, signal }: ChildExit): void {
    job.child = undefined;
    if ((signal !== null || code === RETRY_CODE) && job.runs < MAX_RUNS) {
      job.startMs = this.#platform.clock.monotonicMs() + this.#periods["script-retry-delay"] * 2 ** (job.runs - 1);
      return;
    }
    if (code !== 0) this.#report("-script-error", `${job.words[0]} ${signal ?? 0} ${code ?? 0}`);
    this.#remove(job);
  }

  #remove(job: ScriptJob): void {
    this.jobs.splice(this.jobs.indexOf(job), 1);
  }
}
