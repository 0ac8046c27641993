import { clientPort } from "./endpoint.ts";
import type { Member } from "./member.ts";
import { toUnixMs } from "./steady-clock.ts";
import type { Topology } from "./topology.ts";

function flagsOf(member: Member, isMyself: boolean): string {
  const flags = [
    isMyself && "myself",
    member.role === "master" && "master",
    member.role === "replica" && "slave",
    member.standing === "suspected" && "fail?",
    member.standing === "failed" && "fail",
    member.handshake !== "done" && "handshake",
    !isMyself && member.endpoint.ip === "" && "noaddr",
    member.refusesFailover && "nofailover",
  ];
  return flags.filter(Boolean).join(",") || "noflags";
}

function openSlotsOf({ migrating, importing }: Topology): string[] {
  return [...new Set([...migrating.keys(), ...importing.keys()])]
    .sort((a, b) => a - b)
    .map((slot) =>
      migrating.has(slot) ? `[${slot}->-${migrating.get(slot)?.id}]` : `[${slot}-<-${importing.get(slot)?.id}]`,
    );
}

/** A line of CLUSTER NODES or nodes.conf, which differ in `address` only. */
export function nodeLine(topology: Topology, member: Member, address: string, skewMs: number): string {
  const isMyself = member === topology.myself;
  return [
    member.id,
    address,
    flagsOf(member, isMyself),
    member.master?.id ?? "-",
    toUnixMs(member.pingSentMs, skewMs),
    toUnixMs(member.pongReceivedMs, skewMs),
    member.leader.configEpoch,
    isMyself || member.outbound?.isOpen ? "connected" : "disconnected",
    ...(member.slots.size > 0 ? [member.slots.describe()] : []),
    ...(isMyself ? openSlotsOf(topology) : []),
  ].join(" ");
}

export function addressForClient({ endpoint, hostname }: Member, isTls: boolean): string {
  return `${endpoint.ip}:${clientPort(endpoint, isTls)}@${endpoint.busPort}${hostname && `,${hostname}`}`;
}
