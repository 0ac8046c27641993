import type { Console } from "../../src/admin/console/console.ts";
import { formatForPeople, formatJson, formatRaw } from "../../src/admin/console/reply-formats.ts";
import { LinkError } from "../../src/admin/link.ts";
import { encodeLatin1, fromByteString } from "../../src/bytes/latin1.ts";
import type { Reply } from "../../src/resp/reply.ts";
import { ReplyError } from "../../src/resp/reply-error.ts";
import { harmless, STDERR, STDOUT, write } from "../terminal/output.ts";

export type Style = "people" | "raw" | "json";

/** These answer with lines of text, which would be unreadable in quotes. */
const ANSWERS_IN_PROSE = /^(info|lolwut|cluster (info|nodes)|client (list|info)|(memory|latency) (doctor|graph))\b/i;
const STARTS_A_STREAM = /^([ps]?subscribe|monitor)$/i;

export function printReply(reply: Reply, style: Style): void {
  if (style === "json") write(STDOUT, `${formatJson(reply)}\n`);
  else if (style === "people") write(STDOUT, `${harmless(fromByteString(formatForPeople(reply)))}\n`);
  else write(reply instanceof ReplyError ? STDERR : STDOUT, encodeLatin1(`${formatRaw(reply)}\n`));
}

/** Prints the reply, and returns false if it is an error. After SUBSCRIBE or MONITOR it goes on printing for ever. */
export async function execute(console: Console, words: readonly string[], style: Style): Promise<boolean> {
  await console.connect();
  let reply: Reply;
  try {
    reply = await console.run(words);
  } catch (error) {
    if (error instanceof LinkError && /^shutdown$/i.test(words[0])) return true;
    throw error;
  }
  if (style === "people" && typeof reply === "string" && ANSWERS_IN_PROSE.test(words.slice(0, 2).join(" "))) {
    write(STDOUT, `${harmless(fromByteString(reply.replaceAll("\r", "").trimEnd()))}\n`);
  } else {
    printReply(reply, style);
  }
  if (reply instanceof ReplyError) return false;
  return STARTS_A_STREAM.test(words[0]) && !console.isInTransaction ? console.listen() : true;
}
