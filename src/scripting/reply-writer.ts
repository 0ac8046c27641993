import { narrow } from "../bytes/integers.ts";
import type { Client } from "../server/client.ts";
import { isCounted, trimLineBreaks } from "./error-tables.ts";
import { MAX_DATA_DEPTH } from "./lua/limits.ts";
import { truncate, upToNul } from "./lua/numbers.ts";
import { Table } from "./lua/table.ts";
import type { Value } from "./lua/values.ts";

function onOneLine(text: string): string {
  return text.replace(/[\r\n]/g, " ");
}

/** `error` is what the script raised or returned, and `message` is how to show it. */
export function failWith(client: Client, error: Value, message: string): void {
  if (!isCounted(error)) {
    client.fail(message);
    return;
  }
  client.failures++;
  client.reply.error(message);
}

/** Answers with what a script returned. `protocol` is the script's own choice, which decides what booleans become. */
export function replyWithValue(client: Client, value: Value, protocol: 2 | 3, depth = 0): void {
  const { reply } = client;
  if (typeof value === "string") reply.text(value);
  else if (typeof value === "number")
    reply.integer((value | 0) === value ? value | 0 : narrow(BigInt(truncate(value))));
  else if (typeof value === "boolean" && protocol === 3) reply.boolean(value);
  else if (value === true) reply.integer(1);
  else if (!(value instanceof Table)) reply.nil();
  else if (depth >= MAX_DATA_DEPTH) client.fail("ERR reached lua stack limit");
  else if (!value.hasNodes || !replyWithTagged(client, value, protocol, depth + 1)) {
    let count = 0;
    while (value.get(count + 1) !== null) count++;
    reply.array(count);
    // Tables that hold each other twice over make a reply with no end, until the output limit cuts it off.
    for (let key = 1; key <= count && !reply.isAbandoned; key++) {
      replyWithValue(client, value.get(key), protocol, depth + 1);
    }
  }
}

/** Returns false if the table has none of the fields that stand for a type of reply. */
function replyWithTagged(client: Client, table: Table, protocol: 2 | 3, depth: number): boolean {
  const { reply } = client;
  const error = table.get("err");
  if (typeof error === "string") {
    failWith(client, table, trimLineBreaks(upToNul(error)));
    return true;
  }
  const status = table.get("ok");
  if (typeof status === "string") {
    if (status === "OK") reply.ok();
    else reply.status(onOneLine(upToNul(status)));
    return true;
  }
  const double = table.get("double");
  const bigNumber = table.get("big_number");
  const verbatim = table.get("verbatim_string");
  const format = verbatim instanceof Table ? verbatim.get("format") : null;
  const text = verbatim instanceof Table ? verbatim.get("string") : null;
  if (typeof double === "number") reply.double(double);
  else if (typeof bigNumber === "string") reply.bigNumber(onOneLine(bigNumber));
  else if (typeof format === "string" && typeof text === "string") {
    reply.verbatim(text, upToNul(format).slice(0, 3).padEnd(3));
  } else return replyWithCollection(client, table, protocol, depth);
  return true;
}

function replyWithCollection(client: Client, table: Table, protocol: 2 | 3, depth: number): boolean {
  const { reply } = client;
  const isMap = table.get("map") instanceof Table;
  const collection = table.get(isMap ? "map" : "set");
  if (!(collection instanceof Table)) return false;
  const entries = [...collection.entries()];
  if (isMap) reply.map(entries.length);
  else reply.set(entries.length);
  for (const [key, value] of entries) {
    if (reply.isAbandoned) break;
    replyWithValue(client, key, protocol, depth);
    if (isMap) replyWithValue(client, value, protocol, depth);
  }
  return true;
}
