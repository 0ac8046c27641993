import { resolve } from "node:path";
import { closest } from "fastest-levenshtein";
import { fromByteString, lowerAscii } from "../bytes/latin1.ts";
import { quoteWord } from "../bytes/words.ts";
import { describeError } from "../platform/errors.ts";
import { readFile } from "../platform/files.ts";
import type { Platform } from "../platform/platform.ts";
import { Config, type ConfigLine, DIRECTIVE_NAMES, directiveOf, findDirective, noEffectWarning } from "./config.ts";
import { InvalidValue } from "./directive.ts";
import type { DirectiveName, Settings } from "./directives.ts";
import { REFUSED, RETIRED } from "./retired.ts";
import { expandGlob, fileLines, hasWildcard, optionLines } from "./sources.ts";

/** The configuration cannot be used. The message has a line for each fault. */
export class ConfigError extends Error {}

const STATEMENTS = ["user", "rename-command", "sentinel"];
const STANDARD_INPUT = "-";

/** Values are shown only where they are known to be no secret. */
function quoteLine([spelling, ...values]: readonly string[]): string {
  const name = findDirective(spelling);
  const shown = name && !directiveOf(name).sensitive ? values.map(quoteWord) : [];
  return `'${[fromByteString(spelling), ...shown].join(" ")}'`;
}

/** Goes on after a fault, so that all of them can be reported at once. */
class Loader {
  readonly config = new Config();
  readonly faults: string[] = [];
  readonly #platform: Platform;
  /** Where relative paths start: each `dir` line moves it. */
  #folder: string;
  readonly #openFiles: string[] = [];
  #hasSavePoints = false;

  constructor(platform: Platform) {
    this.#platform = platform;
    this.#folder = platform.process.folder();
  }

  readFile(file: string): void {
    const path = resolve(this.#folder, file);
    if (this.#openFiles.includes(path)) throw new InvalidValue(`'${file}' includes itself`);
    let contents: Uint8Array;
    try {
      contents = readFile(this.#platform.disk, path);
    } catch (error) {
      this.faults.push(`Fatal error, can't open config file '${file}': ${describeError(error)}`);
      return;
    }
    this.#openFiles.push(path);
    this.readLines(fileLines(contents, file));
    this.#openFiles.pop();
  }

  readLines(lines: readonly ConfigLine[]): void {
    for (const line of lines) {
      try {
        if (line.words.length > 0) this.#readLine(line);
        else this.faults.push(`${line.origin}: Unbalanced quotes in configuration line`);
      } catch (error) {
        if (!(error instanceof InvalidValue)) throw error;
        this.faults.push(`${line.origin}: ${quoteLine(line.words)}: ${error.message}`);
      }
    }
  }

  #readLine(line: ConfigLine): void {
    const keyword = lowerAscii(line.words[0]);
    const values = line.words.slice(1);
    const name = findDirective(keyword);
    const whyIgnored = name ? directiveOf(name).noEffect : RETIRED.get(keyword);
    if (whyIgnored) this.config.warnings.add(noEffectWarning(name ?? keyword, whyIgnored));
    if (this.#openFiles.length > 1) this.config.setByIncludes.add(name ?? keyword);
    if (name) this.#assign(name, values);
    else if (keyword === "include") this.#include(values);
    else if (STATEMENTS.includes(keyword)) this.config.statements.push(line);
    else if (!whyIgnored) throw new InvalidValue(REFUSED.get(keyword) ?? unknownDirective(keyword));
  }

  #assign(name: DirectiveName, values: readonly string[]): void {
    const { settings } = this.config;
    const earlierPoints = this.#hasSavePoints ? settings.save : [];
    this.config.assign(name, values);
    if (name === "dir") settings.dir = this.#folder = resolve(this.#folder, settings.dir);
    if (name !== "save") return;
    // The first `save` line replaces the defaults, later ones add to it, and an empty one clears it.
    if (settings.save.length > 0) settings.save = [...earlierPoints, ...settings.save];
    this.#hasSavePoints = true;
  }

  #include(values: readonly string[]): void {
    if (values.length !== 1) throw new InvalidValue("wrong number of arguments");
    const pattern = fromByteString(values[0]);
    let files: string[];
    try {
      files = hasWildcard(pattern) ? expandGlob(this.#platform.disk, this.#folder, pattern) : [pattern];
    } catch (error) {
      throw new InvalidValue(`can't list '${pattern}': ${describeError(error)}`);
    }
    for (const file of files) this.readFile(file);
  }
}

function unknownDirective(keyword: string): string {
  const nearest = closest(keyword, [...DIRECTIVE_NAMES.keys(), ...STATEMENTS, "include"]);
  return `Bad directive or wrong number of arguments. Did you mean '${nearest}'?`;
}

/** Reads `[file] [--directive value ...] [-]`, as redis-server does: the file, standard input, then the options. */
export function readConfig(
  platform: Platform,
  args: readonly string[],
  defaults: Partial<Settings> = {},
): { config: Config; faults: string[] } {
  const loader = new Loader(platform);
  Object.assign(loader.config.settings, defaults);
  const options = [...args];
  if (options.length > 0 && !options[0].startsWith("-")) {
    loader.config.file = resolve(platform.process.folder(), options[0]);
    loader.readFile(options.shift() as string);
  }
  const inputAt = [0, options.length - 1].find((at) => options[at] === STANDARD_INPUT);
  if (inputAt !== undefined) {
    options.splice(inputAt, 1);
    loader.readLines(fileLines(platform.process.readInput(), "standard input"));
  }
  loader.readLines(optionLines(options));
  if (inputAt !== undefined && loader.config.settings.daemonize) {
    loader.faults.push("A daemon cannot take its configuration from standard input. Put it in a file.");
  }
  return loader;
}

/** Throws ConfigError. */
export function loadConfig(platform: Platform, args: readonly string[], defaults?: Partial<Settings>): Config {
  const { config, faults } = readConfig(platform, args, defaults);
  if (faults.length > 0) throw new ConfigError(faults.join("\n"));
  return config;
}
