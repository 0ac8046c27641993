import type { Writer } from "../../resp/writer.ts";
import { CATEGORIES } from "../acl/categories.ts";
import { type Command, FLAG_NAMES } from "../command.ts";
import { KEY_FLAG_NAMES, type KeySpec } from "../key-spec.ts";
import { type Argument, parseSyntax } from "./syntax.ts";

/** A placeholder's name says what it is. */
const TYPES_BY_NAME: readonly (readonly [string, RegExp])[] = [
  ["key", /key\d?$|^(source|destination|src|dst)$/],
  ["unix-time", /^unix-time/],
  ["integer", /^(count|(milli)?seconds|offset|index\d?|cursor|port|slot|client-id|num(keys|fields|replicas|local))$/],
  ["double", /^(longitude|latitude|radius|width|height|score|weight)$/],
  ["pattern", /^pattern$/],
];

function writeStatusSet(reply: Writer, names: readonly string[]): void {
  reply.set(names.length);
  for (const name of names) reply.status(name);
}

function writeFlags(reply: Writer, names: readonly string[], flags: number): void {
  const present = names.filter((_, bit) => (flags & (1 << bit)) !== 0);
  writeStatusSet(reply, present);
}

export function writeKeyFlags(reply: Writer, flags: number): void {
  writeFlags(reply, KEY_FLAG_NAMES, flags);
}

function writeKeySpec(reply: Writer, { flags, begin, find }: KeySpec): void {
  writeKeyFlags(reply.map(3).text("flags"), flags);
  reply.text("begin_search").map(2).text("type").text(begin.type).text("spec");
  if (begin.type === "index") reply.value({ index: begin.index });
  else if (begin.type === "keyword") reply.value({ keyword: begin.keyword, startfrom: begin.startFrom });
  else reply.map(0);
  reply.text("find_keys").map(2).text("type").text(find.type).text("spec");
  if (find.type === "range") reply.value({ lastkey: find.lastKey, keystep: find.step, limit: find.limit });
  else if (find.type === "keynum") reply.value({ keynumidx: 0, firstkey: 1, keystep: 1 });
  else reply.map(0);
}

/** An entry of COMMAND INFO. */
export function writeCommandInfo(reply: Writer, command: Command): void {
  const categories = CATEGORIES.filter((name) => command.categories.includes(name)).map((name) => `@${name}`);
  const tips = command.spec.tips?.split(" ") ?? [];
  writeFlags(reply.array(10).text(command.name).integer(command.arity), FLAG_NAMES, command.flags);
  writeStatusSet(reply.integer(command.firstKey).integer(command.lastKey).integer(command.keyStep), categories);
  reply.set(tips.length);
  for (const tip of tips) reply.text(tip);
  reply.set(command.keys.length);
  for (const spec of command.keys) writeKeySpec(reply, spec);
  if (command.subcommands) reply.array(command.subcommands.size);
  else reply.set(0);
  for (const subcommand of command.subcommands?.values() ?? []) writeCommandInfo(reply, subcommand);
}

/** `takeKeySpec` gives the index of the next key's specification, if the command has keys. */
function writeArguments(reply: Writer, list: readonly Argument[], takeKeySpec?: () => number): void {
  reply.array(list.length);
  for (const { name, type, token, parts, isOptional, isRepeated, repeatsToken } of list) {
    const namedType = type === "string" ? TYPES_BY_NAME.find(([, names]) => names.test(name))?.[0] : undefined;
    const isKey = takeKeySpec && namedType === "key";
    const flags = [isOptional && "optional", isRepeated && "multiple", repeatsToken && "multiple_token"].filter(
      (flag) => typeof flag === "string",
    );
    const fields = Object.entries({
      name,
      type: namedType === "key" && !isKey ? type : (namedType ?? type),
      ...(parts ? undefined : { display_text: name }),
      ...(isKey ? { key_spec_index: takeKeySpec() } : undefined),
      ...(token ? { token } : undefined),
    });
    reply.map(fields.length + Number(flags.length > 0) + Number(parts !== undefined));
    for (const [field, value] of fields) reply.text(field).value(value);
    if (flags.length > 0) writeStatusSet(reply.text("flags"), flags);
    if (parts) writeArguments(reply.text("arguments"), parts, takeKeySpec);
  }
}

/** The names and entries of COMMAND DOCS. */
export function writeCommandDocs(reply: Writer, commands: readonly Command[]): void {
  reply.map(commands.length);
  for (const { name, spec, group, keys, subcommands } of commands) {
    reply.text(name).map(2 + Number(Boolean(spec.syntax)) + Number(subcommands !== undefined));
    reply.text("summary").text(spec.summary).text("group").text(group);
    let keysSeen = 0;
    const takeKeySpec = keys.length > 0 ? () => Math.min(keysSeen++, keys.length - 1) : undefined;
    if (spec.syntax) writeArguments(reply.text("arguments"), parseSyntax(spec.syntax), takeKeySpec);
    if (subcommands) writeCommandDocs(reply.text("subcommands"), [...subcommands.values()]);
  }
}
