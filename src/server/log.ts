import { hexEscape } from "../bytes/words.ts";
import type { Settings } from "../config/directives.ts";
import { writeAll } from "../platform/files.ts";
import type { Platform } from "../platform/platform.ts";

const LEVELS = ["debug", "verbose", "notice", "warning", "nothing"] as const;
const LEVEL_MARKS = ".-*#";
const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";
const ROLE_NAMES = { M: "master", S: "replica", X: "sentinel" } as const;

const SYSLOG_SOCKET = "/dev/log";
const SYSLOG_SEVERITIES = { debug: 7, verbose: 6, notice: 5, warning: 4 } as const;
const SYSLOG_USER_FACILITY = 1;
const SYSLOG_FIRST_LOCAL_FACILITY = 16;

type Level = Exclude<(typeof LEVELS)[number], "nothing">;

function timestamp(nowMs: number): string {
  const date = new Date(nowMs);
  const pad = (value: number, digits = 2): string => String(value).padStart(digits, "0");
  const time = [date.getHours(), date.getMinutes(), date.getSeconds()].map((part) => pad(part)).join(":");
  const month = MONTHS.slice(3 * date.getMonth(), 3 * date.getMonth() + 3);
  return `${pad(date.getDate())} ${month} ${date.getFullYear()} ${time}.${pad(date.getMilliseconds(), 3)}`;
}

function escapeControls(message: string): string {
  return message.replace(/\p{Cc}/gu, hexEscape);
}

/** Redis's log format, or JSON lines. Control characters are escaped, so a client's text cannot forge a line. */
export class Log {
  /** M for a master, S for a replica, X for a sentinel. */
  role: keyof typeof ROLE_NAMES = "M";
  readonly #platform: Platform;
  readonly #settings: Settings;

  constructor(platform: Platform, settings: Settings) {
    this.#platform = platform;
    this.#settings = settings;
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
    this.#append(Buffer.from(`${this.#format(level, message)}\n`));
    if (this.#settings["syslog-enabled"]) this.#sendToSyslog(level, message);
  }

  #format(level: Level, message: string): string {
    const { pid } = this.#platform.process;
    const nowMs = this.#platform.clock.nowMs();
    if (this.#settings["log-format"] === "json") {
      const role = ROLE_NAMES[this.role];
      return JSON.stringify({ pid, role, timestamp: new Date(nowMs).toISOString(), level, message });
    }
    return `${pid}:${this.role} ${timestamp(nowMs)} ${LEVEL_MARKS[LEVELS.indexOf(level)]} ${escapeControls(message)}`;
  }

  #sendToSyslog(level: Level, message: string): void {
    const { process } = this.#platform;
    const { "syslog-facility": name, "syslog-ident": ident } = this.#settings;
    const facility = name === "user" ? SYSLOG_USER_FACILITY : SYSLOG_FIRST_LOCAL_FACILITY + Number(name.at(-1));
    const priority = 8 * facility + SYSLOG_SEVERITIES[level];
    process.sendDatagram(SYSLOG_SOCKET, `<${priority}>${ident}[${process.pid}]: ${escapeControls(message)}`);
  }

  #append(line: Uint8Array): void {
    const { disk, process } = this.#platform;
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
