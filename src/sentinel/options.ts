import { INT32_MAX } from "../bytes/integers.ts";
import { fromByteString } from "../bytes/latin1.ts";
import { type Directive, flag, InvalidValue, integer, port, text } from "../config/directive.ts";
import type { Disk } from "../platform/disk.ts";
import type { MasterOptions } from "./instances.ts";
import type { Periods } from "./periods.ts";

/** What `sentinel NAME VALUE` lines and SENTINEL CONFIG set. */
export const GLOBAL_OPTIONS = {
  "resolve-hostnames": flag(false),
  "announce-hostnames": flag(false),
  "announce-ip": text("", { pattern: /^[!-+\--~]*$/, otherwise: "Invalid announced address" }),
  "announce-port": port(0),
  "sentinel-user": text(""),
  "sentinel-pass": text(""),
  "deny-scripts-reconfig": flag(true, { immutable: true }),
};

export type GlobalOptions = { [Name in keyof typeof GLOBAL_OPTIONS]: (typeof GLOBAL_OPTIONS)[Name]["initial"] };

/** What `sentinel NAME MASTER VALUE` lines and SENTINEL SET set. */
export const MASTER_OPTIONS: { [Name in keyof MasterOptions]: Directive<MasterOptions[Name]> } = {
  quorum: integer(1, 1, INT32_MAX),
  "down-after-milliseconds": integer(30_000, 1),
  "failover-timeout": integer(180_000, 1),
  "parallel-syncs": integer(1, 1, INT32_MAX),
  "master-reboot-down-after-period": integer(0),
  "notification-script": text(""),
  "client-reconfig-script": text(""),
  "auth-user": text(""),
  "auth-pass": text(""),
};

export type OptionTable = Readonly<Record<string, Directive<unknown>>>;

export function initialValues<Values>(table: OptionTable): Values {
  return Object.fromEntries(Object.entries(table).map(([name, { initial }]) => [name, initial])) as Values;
}

export function newMasterOptions(periods: Periods, quorum: number): MasterOptions {
  return {
    ...initialValues<MasterOptions>(MASTER_OPTIONS),
    quorum,
    "down-after-milliseconds": periods["default-down-after"],
    "failover-timeout": periods["default-failover-timeout"],
  };
}

/** Undefined if the table has no such option. Throws InvalidValue. */
export function parseOption(table: OptionTable, name: string, word: string): unknown {
  return Object.hasOwn(table, name) ? table[name].parse([word], undefined) : undefined;
}

/** The names and texts of the options that differ from their defaults. */
export function changedOptions(table: OptionTable, values: object): [string, string][] {
  return Object.entries(values)
    .filter(([name, value]) => value !== table[name].initial)
    .map(([name, value]) => [name, table[name].format(value)]);
}

/** Throws InvalidValue if the option names a script that could not be run. */
export function checkScript(disk: Disk, name: string, path: string): void {
  if (!name.endsWith("-script") || path === "") return;
  const status = path.includes("\0") ? undefined : disk.status(fromByteString(path));
  if (status?.kind === "file" && (status.permissions & 0o111) !== 0) return;
  const what = name === "notification-script" ? "Notification script" : "Client reconfiguration script";
  throw new InvalidValue(`${what} seems non existing or non executable`);
}
