import type { Settings } from "../config/directives.ts";
import { writeAll } from "../platform/files.ts";
import type { Platform } from "../platform/platform.ts";

const LEVELS = ["debug", "verbose", "notice", "warning", "nothing"] as const;
const LEVEL_MARKS = ".-*#";
const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";

type Level = Exclude<(typeof LEVELS)[number], "nothing">;

function timestamp(nowMs: number): string {
  const date = new Date(nowMs);
  const pad = (value: number, digits = 2): string => String(value).padStart(digits, "0");
  const time = [date.getHours(), date.getMinutes(), date.getSeconds()].map((part) => pad(part)).join(":");
  const month = MONTHS.slice(3 * date.getMonth(), 3 * date.getMonth() + 3);
  return `${pad(date.getDate())} ${month} ${date.getFullYear()} ${time}.${pad(date.getMilliseconds(), 3)}`;
}

/** Redis's log format. Control characters are escaped, so a client's text cannot forge a line. */
export class Log {
  /** M for a master, S for a replica, X for a sentinel. */
  role: "M" | "S" | "X" = "M";
  readonly #platform: Platform;
  readonly #settings: Settings;

  constructor(platform: Platform, settings: Settings) {
    this.#platform = platform;
    this.#settings = settings;
  }

  debug(message: string): void {
    this.write("debug", message);
  }

  verbose(message: string): void {
    this.write("verbose", message);
  }

  notice(message: string): void {
    this.write("notice", message);
  }

  warning(message: string): void {
    this.write("warning", message);
  }

  isEnabled(level: Level): boolean {
    return LEVELS.indexOf(level) >= LEVELS.indexOf(this.#settings.loglevel);
  }

  write(level: Level, message: string): void {
    if (!this.isEnabled(level)) return;
    const { clock, disk, process } = this.#platform;
    const text = message.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
    const mark = LEVEL_MARKS[LEVELS.indexOf(level)];
    const line = Buffer.from(`${process.pid}:${this.role} ${timestamp(clock.nowMs())} ${mark} ${text}\n`);
    if (this.#settings.logfile === "") {
      process.writeOutput(line);
      return;
    }
    try {
      // Opened for each line, so that rotating the file needs no signal.
      const file = disk.open(this.#settings.logfile, "append");
      try {
        writeAll(file, line);
      } finally {
        file.close();
      }
    } catch {
      // A full disk must not stop the server.
    }
  }
}
