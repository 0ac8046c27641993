import { resolve } from "node:path";
import { closest } from "fastest-levenshtein";
import { decodeLatin1, fromByteString, lowerAscii, toByteString } from "../bytes/latin1.ts";
import { splitWords } from "../bytes/words.ts";
import { describeError } from "../platform/errors.ts";
import { readFile } from "../platform/files.ts";
import type { Platform } from "../platform/platform.ts";
import { Config, type ConfigLine, DIRECTIVE_NAMES, findDirective } from "./config.ts";
import { InvalidValue } from "./directive.ts";
import type { Settings } from "./directives.ts";

/** The configuration cannot be used. The message has a paragraph for each fault. */
export class ConfigError extends Error {}

const STATEMENTS = ["user", "rename-command", "sentinel"];

function readLines(platform: Platform, file: string): ConfigLine[] {
  let text: string;
  try {
    text = decodeLatin1(readFile(platform.disk, file));
  } catch (error) {
    throw new ConfigError(`Fatal error, can't open config file '${file}': ${describeError(error)}`);
  }
  return text.split("\n").flatMap((line, index) => {
    if (/^\s*(#|$)/.test(line)) return [];
    const origin = `${file}, line ${index + 1}`;
    const words = splitWords(line);
    if (!words) throw new ConfigError(`${origin}: Unbalanced quotes in configuration line`);
    return [{ words, origin }];
  });
}

/** `--name value ...` groups. The word after a name is a value even if it starts with dashes. */
function optionLines(args: readonly string[]): ConfigLine[] {
  const groups: string[][] = [];
  for (const arg of args.map(toByteString)) {
    const last = groups.at(-1);
    const awaitsValue = last?.length === 1 && !["save", "sentinel"].includes(last[0]);
    if (arg === "--cluster" && !awaitsValue) groups.push(["cluster-enabled", "yes"]);
    else if (arg.startsWith("--") && !awaitsValue) groups.push(splitWords(arg.slice(2)) ?? [arg]);
    else if (last) last.push(arg);
    else throw new ConfigError(`Unexpected argument '${fromByteString(arg)}': directives are given as --name value`);
  }
  return groups.map((words) => ({ words, origin: `option --${words[0] ?? ""}` }));
}

/** Reads `[file] [--directive value ...]`, as redis-server does. */
export function loadConfig(platform: Platform, args: readonly string[], defaults: Partial<Settings> = {}): Config {
  const config = new Config();
  Object.assign(config.settings, defaults);
  const hasFile = args.length > 0 && !args[0].startsWith("--");
  if (hasFile) config.file = resolve(platform.process.folder(), args[0]);
  const lines = [...(hasFile ? readLines(platform, args[0]) : []), ...optionLines(args.slice(hasFile ? 1 : 0))];
  const faults: string[] = [];
  let hasSavePoints = false;
  for (const line of lines) {
    const [spelling = "", ...words] = line.words;
    const name = findDirective(spelling);
    try {
      if (STATEMENTS.includes(lowerAscii(spelling))) {
        config.statements.push(line);
      } else if (!name) {
        const nearest = closest(lowerAscii(spelling), [...DIRECTIVE_NAMES.keys()]);
        throw new InvalidValue(`Bad directive or wrong number of arguments. Did you mean '${nearest}'?`);
      } else {
        // The first `save` line replaces the defaults, and later ones add to it.
        const earlier = name === "save" && hasSavePoints && words.join("") !== "" ? config.settings.save : [];
        config.assign(name, words);
        if (name === "save") config.settings.save = [...earlier, ...config.settings.save];
        hasSavePoints ||= name === "save";
      }
    } catch (error) {
      if (!(error instanceof InvalidValue)) throw error;
      faults.push(`${line.origin}: '${fromByteString(spelling)}': ${error.message}`);
    }
  }
  if (faults.length > 0) throw new ConfigError(faults.join("\n"));
  return config;
}
