import type { Address } from "../../platform/net.ts";
import { itemsOf } from "../../resp/reply.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { isUsableAddress } from "../cluster/survey.ts";
import { parseView } from "../cluster/view.ts";
import { Refusal } from "../link.ts";
import type { Console } from "./console.ts";
import { formatRaw } from "./reply-formats.ts";

/** Every master that has slots, if the server is in a cluster. */
async function keyHolders(console: Console): Promise<Address[]> {
  const view = parseView(formatRaw(await console.run(["CLUSTER", "NODES"])));
  if (!view) return [console.address];
  return [...view.nodes.values()]
    .filter(({ slots }) => slots.length > 0)
    .map((node) => (node === view.myself || !isUsableAddress(node.address) ? console.address : node.address));
}

/** Batches of the keys that match a glob, from the whole cluster if there is one. */
export async function* scanKeys(console: Console, pattern: string, count: number): AsyncGenerator<string[]> {
  for (const address of await keyHolders(console)) {
    const { link } = await console.connect(address);
    let cursor = "0";
    do {
      const reply = await link.send("SCAN", cursor, "MATCH", pattern, "COUNT", count);
      if (reply instanceof ReplyError) throw new Refusal(link.name, ["SCAN"], reply);
      const [next = "0", keys] = itemsOf(reply);
      cursor = String(next);
      yield itemsOf(keys).map(String);
    } while (cursor !== "0");
  }
}
