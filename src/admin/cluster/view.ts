import { SLOT_COUNT } from "../../bytes/key-slot.ts";
import type { Address } from "../../platform/net.ts";
import { parseHostAndPort } from "../endpoint.ts";
import { AdminError } from "../errors.ts";
import type { Link } from "../link.ts";
import { slotsBetween } from "./slot-ranges.ts";

/** One line of CLUSTER NODES. */
export interface NodeEntry {
  readonly id: string;
  /** As advertised. The host is empty until the node has learnt it. */
  readonly address: Address;
  readonly busPort: number;
  readonly flags: readonly string[];
  /** Undefined for a master. */
  readonly masterId: string | undefined;
  readonly isMaster: boolean;
  readonly configEpoch: bigint;
  readonly slots: readonly number[];
  /** From slot to the other node's id. A node shows these on its own line only. */
  readonly migrating: ReadonlyMap<number, string>;
  readonly importing: ReadonlyMap<number, string>;
}

/** The cluster as one node sees it. */
export interface View {
  readonly myself: NodeEntry;
  /** By id, with `myself`, and without nodes that are still shaking hands. */
  readonly nodes: ReadonlyMap<string, NodeEntry>;
  /** The id of each slot's owner. */
  readonly owners: readonly (string | undefined)[];
}

function parseEntry(line: string): NodeEntry | undefined {
  const [id, endpoint = "", flagList = "", master, , , epoch = "", , ...slotWords] = line.trim().split(" ");
  const [hostAndPort, busPort] = endpoint.split(",")[0].split("@");
  const address = parseHostAndPort(hostAndPort);
  if (!address || !/^\d+$/.test(epoch)) return undefined;
  const flags = flagList.split(",");
  const slots: number[] = [];
  const [migrating, importing] = [new Map<number, string>(), new Map<number, string>()];
  for (const word of slotWords) {
    const open = /^\[(\d+)-([<>])-(\w+)\]$/.exec(word);
    const [first, last = first] = open ? [Number(open[1])] : word.split("-").map(Number);
    if (!(first <= last && last < SLOT_COUNT)) return undefined;
    if (open) (open[2] === ">" ? migrating : importing).set(first, open[3]);
    else slots.push(...slotsBetween(first, last));
  }
  const role = { isMaster: flags.includes("master"), masterId: master === "-" ? undefined : master };
  return {
    id,
    address,
    busPort: Number(busPort),
    flags,
    ...role,
    configEpoch: BigInt(epoch),
    slots,
    migrating,
    importing,
  };
}

/** Undefined unless `text` is a reply to CLUSTER NODES. */
export function parseView(text: string): View | undefined {
  const nodes = new Map<string, NodeEntry>();
  const owners = new Array<string | undefined>(SLOT_COUNT).fill(undefined);
  for (const line of text.trim().split("\n")) {
    const entry = parseEntry(line);
    if (!entry) return undefined;
    if (!entry.flags.includes("handshake")) nodes.set(entry.id, entry);
    for (const slot of entry.slots) owners[slot] = entry.id;
  }
  const myself = [...nodes.values()].find(({ flags }) => flags.includes("myself"));
  return myself && { myself, nodes, owners };
}

export async function fetchView(link: Link): Promise<View> {
  const reply = await link.call("CLUSTER", "NODES").catch((error: Error) => {
    if (!/cluster support disabled|unknown command/.test(error.message)) throw error;
    throw new AdminError(`${link.name} is not a cluster node. Start it with --cluster-enabled yes.`);
  });
  const view = parseView(String(reply));
  if (!view) throw new AdminError(`${link.name} gave a reply to CLUSTER NODES that cannot be read.`);
  return view;
}
