import { quoteWord } from "../../bytes/words.ts";
import { KindedReply, type Reply } from "../../resp/reply.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { jsonText } from "../files/text.ts";

/** The reply as RESP2 would give it, all the way down. */
export function withoutKinds(reply: Reply): Reply {
  const value = reply instanceof KindedReply ? reply.value : reply;
  return Array.isArray(value) ? value.map(withoutKinds) : value;
}

function pairs(items: readonly Reply[]): [Reply, Reply][] {
  return Array.from({ length: items.length / 2 }, (_, index) => [items[2 * index], items[2 * index + 1]]);
}

function numbered(entries: readonly string[], sign: string, what: string): string {
  if (entries.length === 0) return `(empty ${what})`;
  const width = String(entries.length).length;
  const label = (index: number): string => `${String(index + 1).padStart(width)}${sign} `;
  return entries.map((entry, index) => label(index) + entry.replaceAll("\n", `\n${" ".repeat(width + 2)}`)).join("\n");
}

/** For people, laid out as redis-cli does. A byte string. */
export function formatForPeople(reply: Reply): string {
  if (reply === null) return "(nil)";
  if (typeof reply === "string") return quoteWord(reply);
  if (typeof reply !== "object") return `(integer) ${reply}`;
  if (reply instanceof ReplyError) return `(error) ${reply.message}`;
  if (Array.isArray(reply)) return numbered(reply.map(formatForPeople), ")", "array");
  const { kind, value } = reply;
  if (Array.isArray(value)) {
    if (kind !== "map") return numbered(value.map(formatForPeople), kind === "set" ? "~" : ")", kind);
    return numbered(
      pairs(value).map((pair) => pair.map(formatForPeople).join(" => ")),
      "#",
      kind,
    );
  }
  if (kind === "boolean") return `(${value === 1})`;
  return kind === "double" || kind === "big" ? `(${kind === "big" ? "big number" : kind}) ${value}` : String(value);
}

/** For scripts: each string as it is, on a line of its own. A byte string. */
export function formatRaw(reply: Reply): string {
  if (reply instanceof KindedReply) return formatRaw(reply.value);
  if (reply instanceof ReplyError) return reply.message;
  return Array.isArray(reply) ? reply.map(formatRaw).join("\n") : String(reply ?? "");
}

/** Unicode text. Integers keep all their digits. */
export function formatJson(reply: Reply): string {
  if (typeof reply === "string") return JSON.stringify(jsonText(reply));
  if (reply === null || typeof reply !== "object") return String(reply);
  if (reply instanceof ReplyError) return `{"error":${formatJson(reply.message)}}`;
  if (Array.isArray(reply)) return `[${reply.map(formatJson)}]`;
  const { kind, value } = reply;
  if (kind === "boolean") return String(value === 1);
  if (kind === "double" && Number.isFinite(Number(value))) return String(Number(value));
  if (kind !== "map" || !Array.isArray(value)) return formatJson(value);
  const entries = pairs(value).map(([name, item]) => [formatJson(name), formatJson(item)]);
  if (entries.every(([name]) => name.startsWith('"'))) return `{${entries.map((entry) => entry.join(":"))}}`;
  return `[${entries.map((entry) => `[${entry}]`)}]`;
}
