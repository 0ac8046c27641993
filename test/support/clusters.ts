import { SLOT_COUNT } from "../../src/bytes/key-slot.ts";
import { startServer } from "./servers.ts";
import { waitFor } from "./wait.ts";
import { ErrorReply } from "./wire.ts";

/** Long, so that a busy machine causes no failovers. `detectingFailures` shortens it. */
const PATIENT_TIMEOUT_MS = 20_000;

const DIRECTIVES = {
  "cluster-enabled": "yes",
  "cluster-node-timeout": PATIENT_TIMEOUT_MS,
  "cluster-ping-interval": 200,
  "repl-diskless-sync-delay": 0,
  "repl-ping-replica-period": 1,
};

export async function startClusterNode(kind = "rts", directives = {}, options = {}) {
  const server = await startServer(kind, { ...DIRECTIVES, ...directives }, options);
  return Object.assign(server, { id: await server.call("CLUSTER", "MYID") });
}

/** CLUSTER NODES, by id. */
export async function viewOf(node) {
  const lines = (await node.call("CLUSTER", "NODES")).trim().split("\n");
  return Object.fromEntries(
    lines.map((line) => {
      const [id, address, flags, master, , , epoch, link, ...slots] = line.split(" ");
      return [id, { address, flags: flags.split(","), master, epoch: Number(epoch), link, slots: slots.join(" ") }];
    }),
  );
}

export async function isMaster(node) {
  return (await node.call("ROLE"))[0] === "master";
}

export class TestCluster {
  nodes = [];

  get running() {
    return this.nodes.filter(({ process }) => process.exitCode === null && process.signalCode === null);
  }

  /** All running nodes are up, agree on roles and slots, suspect none of them, and have their replicas in sync. */
  settled() {
    const describe = async (node) => {
      const view = await viewOf(node);
      const { role, master_link_status } = await node.wire.info("INFO", "replication");
      const { cluster_state } = await node.wire.info("CLUSTER", "INFO");
      const isTrusted = ({ id }) => view[id].link === "connected" && !view[id].flags.join().includes("fail");
      const isWell = cluster_state === "ok" && (role === "master" || master_link_status === "up");
      const layout = this.running.map(({ id }) => `${view[id].master} ${view[id].slots.replace(/ ?\[.*/, "")}`);
      return isWell && this.running.every(isTrusted) && layout.join();
    };
    const agree = async () => {
      const descriptions = await Promise.all(this.running.map(describe));
      return descriptions.every((description) => description && description === descriptions[0]);
    };
    return waitFor(agree, { what: "the cluster to settle" });
  }

  /** Runs `action` with a short node timeout. */
  async detectingFailures(action) {
    const setTimeoutMs = (ms) =>
      Promise.all(this.running.map((node) => node.call("CONFIG", "SET", "cluster-node-timeout", ms)));
    await setTimeoutMs(1000);
    await action();
    await setTimeoutMs(PATIENT_TIMEOUT_MS);
  }

  /** Sends a command to `node`, and follows MOVED and ASK. */
  async call(node, ...words) {
    let reply = await node.call(...words);
    for (let hops = 0; hops < 5 && reply instanceof ErrorReply; hops++) {
      const [, code, port] = /^(MOVED|ASK) \d+ .*:(\d+)$/.exec(reply.error) ?? [];
      if (!code) break;
      const { wire } = this.nodes.find((other) => other.port === Number(port));
      reply = (await wire.pipeline(code === "ASK" ? [["ASKING"], words] : [words])).at(-1);
    }
    return reply;
  }

  async [Symbol.asyncDispose]() {
    await Promise.all(this.nodes.map((node) => node.stop()));
  }
}

/**
 * Masters of the given kinds share the slots evenly, and replica `n` follows master `n`. `nodes` lists the masters first.
 * `directives` may be a function, for values that differ between nodes.
 */
export async function startCluster(masters: string[], replicas: string[] = [], directives = {}) {
  const cluster = new TestCluster();
  const { nodes } = cluster;
  try {
    for (const kind of [...masters, ...replicas]) {
      nodes.push(await startClusterNode(kind, typeof directives === "function" ? directives() : directives));
    }
    const firstSlot = (index) => Math.floor((index * SLOT_COUNT) / masters.length);
    for (const [index, node] of nodes.entries()) {
      await node.call("CLUSTER", "SET-CONFIG-EPOCH", index + 1);
      if (index < masters.length)
        await node.call("CLUSTER", "ADDSLOTSRANGE", firstSlot(index), firstSlot(index + 1) - 1);
    }
    for (const node of nodes.slice(1)) {
      const [, port, busPort] = /:(\d+)@(\d+)/.exec((await viewOf(node))[node.id].address);
      await nodes[0].call("CLUSTER", "MEET", "127.0.0.1", port, busPort);
    }
    for (const [index, replica] of nodes.slice(masters.length).entries()) {
      await waitFor(
        async () => (await replica.call("CLUSTER", "REPLICATE", nodes[index % masters.length].id)) === "OK",
      );
    }
    await cluster.settled();
    return cluster;
  } catch (error) {
    await cluster[Symbol.asyncDispose]();
    throw error;
  }
}

export async function openSlot(slot, source, target) {
  await target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id);
  await source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id);
}

/** Returns the replies that were not OK. */
export async function moveSlot(slot, source, target) {
  await openSlot(slot, source, target);
  const replies = [];
  while (!(replies.at(-1) instanceof ErrorReply)) {
    const keys = await source.call("CLUSTER", "GETKEYSINSLOT", slot, 50);
    if (keys.length === 0) break;
    replies.push(await source.call("MIGRATE", "127.0.0.1", target.port, "", 0, 10_000, "KEYS", ...keys));
  }
  for (const node of [target, source]) replies.push(await node.call("CLUSTER", "SETSLOT", slot, "NODE", target.id));
  return replies.filter((reply) => reply !== "OK");
}
