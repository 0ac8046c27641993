import { decodeLatin1 } from "../../bytes/latin1.ts";
import { ANY_TYPE, Type } from "../../keyspace/encoding.ts";
import { MISSING } from "../../keyspace/records.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, READONLY } from "../../server/command.ts";
import { ACCESS, keyRange, RO } from "../../server/key-spec.ts";

/** A stretch that both strings share. */
interface Match {
  aStart: number;
  bStart: number;
  length: number;
}

/** The stretches of a longest common subsequence, last first. */
function findMatches(a: Uint8Array, b: Uint8Array): Match[] {
  const width = b.length + 1;
  const longest = new Uint32Array((a.length + 1) * width);
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1, at = i * width + 1; j < width; j++, at++) {
      longest[at] =
        a[i - 1] === b[j - 1] ? longest[at - width - 1] + 1 : Math.max(longest[at - width], longest[at - 1]);
    }
  }
  const matches: Match[] = [];
  for (let i = a.length, j = b.length; i > 0 && j > 0; ) {
    let length = 0;
    while (length < Math.min(i, j) && a[i - length - 1] === b[j - length - 1]) length++;
    i -= length;
    j -= length;
    if (length > 0) matches.push({ aStart: i, bStart: j, length });
    else if (longest[(i - 1) * width + j] > longest[i * width + j - 1]) i--;
    else j--;
  }
  return matches;
}

function readOperand({ db, args }: Client, index: number): Uint8Array {
  const record = db.read(args, index, ANY_TYPE);
  if (record === MISSING) return new Uint8Array(0);
  if (db.keyspace.records.type(record) === Type.String) return db.keyspace.strings.bytes(record);
  throw new ReplyError("ERR The specified keys must contain string values");
}

export const lcsCommand = command({
  name: "lcs",
  arity: -3,
  flags: READONLY,
  keys: keyRange(1, 2, RO | ACCESS),
  syntax: "key1 key2 [LEN] [IDX] [MINMATCHLEN min-match-len] [WITHMATCHLEN]",
  summary: "The longest common subsequence of two strings.",
  run(client) {
    const { args, reply, server } = client;
    const [a, b] = [readOperand(client, 1), readOperand(client, 2)];
    const options = new Set<string>();
    let minLength = 0;
    for (let at = 3; at < args.count; at++) {
      if (args.is(at, "minmatchlen") && at + 1 < args.count) minLength = args.integer(++at);
      else if (["len", "idx", "withmatchlen"].includes(args.lower(at))) options.add(args.lower(at));
      else throw SYNTAX_ERROR;
    }
    if (options.has("len") && options.has("idx")) {
      throw new ReplyError("ERR If you want both the length and indexes, please just use IDX.");
    }
    if ((a.length + 1) * (b.length + 1) * 4 > Math.min(server.settings["proto-max-bulk-len"], 2 ** 31)) {
      throw new ReplyError("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
    }
    const found = findMatches(a, b);
    const len = found.reduce((sum, { length }) => sum + length, 0);
    if (options.has("len")) {
      reply.integer(len);
    } else if (options.has("idx")) {
      const matches = found
        .filter(({ length }) => length >= minLength)
        .map(({ aStart, bStart, length }) => [
          [aStart, aStart + length - 1],
          [bStart, bStart + length - 1],
          ...(options.has("withmatchlen") ? [length] : []),
        ]);
      reply.value({ matches, len });
    } else {
      reply.text(found.reduce((text, { aStart, length }) => decodeLatin1(a, aStart, aStart + length) + text, ""));
    }
  },
});
