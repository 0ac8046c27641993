import { meetsFaultOfRedis } from "./exclusions.ts";
import { TEMPLATES } from "./templates.ts";
import { createValues, JUNK } from "./values.ts";

const CLOSERS = { "[": "]", "{": "}", "#{": "}", "(": ")" };

/** Reads tokens up to `closer`. A group is `{ kind, choices }`, and each choice is a list of tokens and groups. */
function parse(tokens, closer?) {
  const choices = [[]];
  for (let token = tokens.shift(); token !== closer; token = tokens.shift()) {
    if (token === "|") choices.push([]);
    else choices.at(-1).push(token in CLOSERS ? { kind: token, choices: parse(tokens, CLOSERS[token]) } : token);
  }
  return choices;
}

function compile(line) {
  const mode = "!~".includes(line[0]) ? line[0] : "";
  const commands = line.slice(mode.length).split(" ; ");
  return { mode, commands: commands.map((command) => parse(command.trim().split(" "))[0]) };
}

/** Draws commands from the templates. A command is a list of strings. */
export class Generator {
  #random;
  #values;
  #families = Object.values(TEMPLATES).map((lines) => lines.map(compile));
  #favoured = [];

  constructor(random) {
    this.#random = random;
    this.#values = createValues(random);
  }

  /** Favours a few families for a while, so that their values grow. */
  shiftFocus() {
    this.#favoured = [1, 2, 3].flatMap(() => this.#random.pick(this.#families));
  }

  /** Some commands that leave no transaction open. */
  next() {
    const { below, chance } = this.#random;
    const lines = Array.from({ length: chance(0.03) ? 1 + below(4) : 1 }, () => this.#pickLine());
    const commands = lines.flatMap((line) => this.#expandLine(line));
    if (lines.length === 1 && lines[0].mode !== "~") return commands;
    const inner = commands.filter(([name]) => name !== "EXEC" && name !== "DISCARD");
    return [["MULTI"], ...inner, [chance(0.05) ? "DISCARD" : "EXEC"]];
  }

  #pickLine() {
    const { chance, pick } = this.#random;
    return pick(chance(0.7) ? this.#favoured : pick(this.#families));
  }

  #expandLine({ mode, commands }) {
    const bound = new Map();
    const expanded = commands.map((parts) => this.#expand(parts, bound, []));
    if (mode !== "!" && this.#random.chance(0.08)) this.#damage(expanded[0], commands.length > 1 ? 2 : 1);
    return expanded.map((words) => words.map(String)).filter((words) => !meetsFaultOfRedis(words));
  }

  #expand(parts, bound, words) {
    const { below, chance, pick } = this.#random;
    for (const part of parts) {
      if (typeof part === "string") {
        const word = this.#word(part, bound);
        if (Array.isArray(word)) words.push(...word);
        else words.push(word);
        continue;
      }
      const times = part.kind === "(" ? 1 : part.kind === "[" ? Number(chance(0.4)) : 1 + below(4);
      if (part.kind === "#{") words.push(times);
      for (let left = times; left > 0; left--) this.#expand(pick(part.choices), bound, words);
    }
    return words;
  }

  #word(token, bound) {
    if (token.length === 1 || (token[0] !== "$" && token[0] !== "@")) return token;
    const draw = this.#values[token.slice(1)];
    if (token[0] === "$") return draw();
    if (!bound.has(token)) bound.set(token, draw());
    return bound.get(token);
  }

  /** Drops, adds, repeats or replaces an argument at or after `from`, or cuts the command short. */
  #damage(words, from) {
    const { below, pick } = this.#random;
    const at = from + below(words.length + 1 - from);
    pick([
      () => words.splice(at, 1),
      () => words.splice(at, 0, pick(JUNK)),
      () => words.splice(at, 1, pick(JUNK)),
      () => words.splice(at, 1, pick(JUNK)),
      () => words.push(...words.slice(at, at + 2)),
      () => words.splice(at),
    ])();
  }
}
