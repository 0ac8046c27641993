import { runRts } from "./binary.ts";

/** A string where the bytes are UTF-8, and their base64 otherwise. */
export type RdbText = string | { readonly base64: string };

export interface RdbConsumer {
  readonly name: RdbText;
  readonly seenAtMs: number;
  readonly pending: readonly { readonly id: string; readonly deliveredAtMs: number; readonly deliveries: number }[];
}

export interface RdbStream {
  readonly entries: readonly { readonly id: string; readonly fields: readonly (readonly [RdbText, RdbText])[] }[];
  readonly lastId: string;
  readonly maxDeletedId: string;
  readonly entriesAdded: number;
  readonly groups: readonly {
    readonly name: RdbText;
    readonly lastId: string;
    readonly entriesRead: number | null;
    readonly consumers: readonly RdbConsumer[];
  }[];
}

export type RdbValue =
  | { readonly type: "string"; readonly value: RdbText }
  | { readonly type: "list" | "set"; readonly value: readonly RdbText[] }
  | { readonly type: "zset"; readonly value: readonly (readonly [member: RdbText, score: number | "inf" | "-inf"])[] }
  | {
      readonly type: "hash";
      readonly value: readonly (readonly [field: RdbText, value: RdbText, expiresAtMs?: number])[];
    }
  | { readonly type: "stream"; readonly value: RdbStream }
  | { readonly type: "module"; readonly value: { readonly module: string } };

/** One line of `rts rdb dump`. */
export type RdbKey = { readonly db: number; readonly key: RdbText; readonly expiresAtMs: number | null } & RdbValue;

/** Yields a file's keys one at a time. If the file is damaged it throws, with the offset, after the keys before that. */
export async function* readRdb(path: string): AsyncGenerator<RdbKey, void> {
  const { child, finished } = runRts(["rdb", "dump", "--", path]);
  try {
    let unfinished = "";
    for await (const text of child.stdout.setEncoding("utf8")) {
      const lines = (text as string).split("\n");
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop() as string;
      for (const line of lines) yield JSON.parse(line);
    }
    await finished;
  } finally {
    child.kill();
  }
}
