import process from "node:process";
import { isTerminal, STDERR, write } from "./output.ts";

const BAR_WIDTH = 24;
const REDRAW_MS = 100;
const CLEAR_LINE = "\r\x1b[K";

/** Drawn on standard error, only if that is a terminal, and only once the work has taken a moment. */
export class ProgressBar {
  readonly #isVisible: boolean;
  #drawnMs = performance.now();
  #isDrawn = false;

  constructor(isWanted = true) {
    this.#isVisible = isWanted && isTerminal(STDERR) && process.env.TERM !== "dumb";
  }

  /** Without a total, only the detail is shown. */
  update(done: number, total: number | undefined, detail: () => string): void {
    if (!this.#isVisible || performance.now() - this.#drawnMs < REDRAW_MS) return;
    this.#drawnMs = performance.now();
    this.#isDrawn = true;
    const share = Math.min(done / (total || 1), 1);
    const bar = "█".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "░");
    write(STDERR, `${CLEAR_LINE}${total ? `${bar} ${Math.floor(share * 100)}%  ` : ""}${detail()}`);
  }

  [Symbol.dispose](): void {
    if (this.#isDrawn) write(STDERR, CLEAR_LINE);
    this.#isDrawn = false;
  }
}
