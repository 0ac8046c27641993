import { quoteWord } from "../bytes/words.ts";
import { type InstanceAddress, sameAddress } from "./addresses.ts";
import type { Master, Peer } from "./instances.ts";
import { type Hello, parseHello } from "./messages.ts";
import type { Sentinel } from "./sentinel.ts";

const LOGGED_BYTES = 200;

export function logMalformed({ server }: Sentinel, what: string, text: string): void {
  server.log.warning(`Ignoring a malformed ${what}: ${quoteWord(text.slice(0, LOGGED_BYTES))}`);
}

/** Runs `then` once the hosts' addresses are known, which is at once unless one is a new name. */
export function afterResolving(sentinel: Sentinel, hosts: readonly string[], then: () => void): void {
  const pending = sentinel.resolver.prepare(hosts);
  if (pending) void pending.then(() => sentinel.server.isStopped || then());
  else then();
}

function movePeer(sentinel: Sentinel, peer: Peer, address: InstanceAddress): Peer {
  const { master, runId } = peer;
  master.peers = master.peers.filter((other) => other !== peer);
  peer.forget();
  return sentinel.addPeer(master, runId, address);
}

/** Adds the sender to the master's sentinels, or follows it to its new address. Returns whether anything changed. */
function meetPeer(sentinel: Sentinel, master: Master, runId: string, address: InstanceAddress): boolean {
  const known = master.peers.find((peer) => peer.runId === runId);
  if (known && sameAddress(known.address, address)) {
    known.helloAtMs = sentinel.nowMs;
    return false;
  }
  // Whoever had this address is gone, or has lost its id. Counting both would raise the majority for ever.
  for (const former of master.peers.filter((peer) => sameAddress(peer.address, address))) {
    sentinel.report("notice", "+sentinel-invalid-addr", former);
    for (const peer of sentinel.peersWithId(former.runId)) {
      peer.master.peers = peer.master.peers.filter((other) => other !== peer);
      peer.forget();
    }
  }
  if (!known) {
    sentinel.report("notice", "+sentinel", sentinel.addPeer(master, runId, address));
    return true;
  }
  sentinel.report("notice", "+sentinel-address-switch", master, `ip ${address.host} port ${address.port} for ${runId}`);
  const others = sentinel.peersWithId(runId).filter((peer) => peer !== known && !sameAddress(peer.address, address));
  const moved = movePeer(sentinel, known, address);
  for (const other of others) movePeer(sentinel, other, address);
  if (others.length > 0)
    sentinel.report("notice", "+sentinel-address-update", moved, `${others.length} additional matching instances`);
  return true;
}

function applyHello(sentinel: Sentinel, hello: Hello): void {
  const master = sentinel.masters.get(hello.masterName);
  if (!master) return;
  const sender = sentinel.resolver.address(hello.sender.host, hello.sender.port);
  const address = sentinel.resolver.address(hello.master.host, hello.master.port);
  if (!sender || !address) {
    sentinel.server.log.warning(
      `Ignoring a hello message from ${hello.runId}: host names need 'sentinel resolve-hostnames yes'`,
    );
    return;
  }
  const hasNewPeer = meetPeer(sentinel, master, hello.runId, sender);
  const hasNewEpoch = sentinel.raiseEpoch(hello.currentEpoch, master);
  const hasNewConfig = hello.configEpoch > master.configEpoch;
  if (hasNewConfig) master.configEpoch = hello.configEpoch;
  if (hasNewConfig && !sameAddress(master.address, address)) {
    sentinel.report("warning", "+config-update-from", master.peers.find(({ runId }) => runId === hello.runId) as Peer);
    sentinel.runReconfigurationScript(master, "observer", address);
    sentinel.switchMaster(master, address);
  } else if (hasNewPeer || hasNewEpoch || hasNewConfig) {
    sentinel.save();
  }
}

/** Learns of other sentinels, and of failovers that they made: the highest config epoch wins. */
export function receiveHello(sentinel: Sentinel, message: string): void {
  const hello = parseHello(message);
  if (!hello) logMalformed(sentinel, "hello message", message);
  else if (hello.runId !== sentinel.id && sentinel.masters.has(hello.masterName)) {
    afterResolving(sentinel, [hello.sender.host, hello.master.host], () => applyHello(sentinel, hello));
  }
}
