import { bareFault, type Fault } from "./lua/errors.ts";
import { toText, upToNul } from "./lua/numbers.ts";
import { Table } from "./lua/table.ts";
import { typeName, type Value } from "./lua/values.ts";

/** Marks an error that INFO has counted already. Scripts can see the field, so it has Redis's name. */
const IS_COUNTED = "ignore_error_stats_update";

export function trimLineBreaks(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\n" || text[end - 1] === "\r") end--;
  return text.slice(0, end);
}

/** `{err = message}`. A message of one word is no code, and is given one. */
export function errorTable(message: string): Table {
  const text = upToNul(message);
  const space = text.indexOf(" ");
  const rest = trimLineBreaks(text.slice(space + 1)).replace(/^[\r\n]+/, "");
  return Table.withField("err", `${space < 0 ? "ERR" : text.slice(0, space)} ${rest}`);
}

/** For the error that a command answered with. */
export function countedErrorTable(message: string): Table {
  const table = errorTable(message);
  table.set(IS_COUNTED, true);
  return table;
}

/** For a mistake in a call to the `redis` library. */
export function misuse(problem: string): Fault {
  return bareFault(errorTable(`ERR ${problem}`));
}

export function isCounted(error: Value): boolean {
  return error instanceof Table && error.get(IS_COUNTED) === true;
}

/** What a script raised, as the text of an error reply. */
export function describeError(error: Value): string {
  if (error instanceof Table) return upToNul(toText(error.get("err")) ?? "ERR unknown error");
  return `ERR ${upToNul(toText(error) ?? (typeof error === "boolean" ? String(error) : typeName(error)))}`;
}
