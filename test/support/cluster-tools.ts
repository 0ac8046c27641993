import { expect } from "bun:test";
import { keySlot } from "../../src/bytes/key-slot.ts";
import { runRts, startServer } from "./servers.ts";
import { ErrorReply } from "./wire.ts";

export const slotOf = (key) => keySlot(Buffer.from(key, "latin1"));

/** Runs `rts cluster ... --json --yes`, and gives its report with the exit code. */
export async function clusterTool(name, ...args) {
  // A busy machine must not look like a silent node.
  const { stdout, stderr, code } = await runRts(["cluster", name, "--timeout", 60, ...args, "--json", "--yes"]);
  expect(stderr).not.toMatch(/\n\s+at /);
  return { ...JSON.parse(stdout), code };
}

export async function succeed(...args) {
  const report = await clusterTool(...args);
  expect(report).toMatchObject({ ok: true, code: 0 });
  return report;
}

/** Nodes that have not joined yet, for `await using nodes = await startNodes(["rts", "redis-8.0"])`. */
export async function startNodes(kinds, directives = {}) {
  const all = { "cluster-enabled": "yes", "cluster-ping-interval": 200, "repl-diskless-sync-delay": 0, ...directives };
  const outcomes = await Promise.allSettled(kinds.map((kind) => startServer(kind, all)));
  const nodes = outcomes.flatMap(({ value }) => value ?? []);
  nodes[Symbol.asyncDispose] = () => Promise.all(nodes.map((node) => node.stop()));
  const failed = outcomes.find(({ reason }) => reason);
  if (failed) {
    await nodes[Symbol.asyncDispose]();
    throw failed.reason;
  }
  for (const node of nodes) {
    if (all.requirepass) await node.call("AUTH", all.requirepass);
    node.id = await node.call("CLUSTER", "MYID");
  }
  return nodes;
}

export async function createCluster(kinds, directives = {}, flags = []) {
  const nodes = await startNodes(kinds, directives);
  try {
    await succeed("create", ...nodes.map(({ address }) => address), ...flags);
    return nodes;
  } catch (error) {
    await nodes[Symbol.asyncDispose]();
    throw error;
  }
}

/** Sends every command to every node: the owner of each key takes it, and the rest redirect. */
export async function everywhere(nodes, commands) {
  const replies = await Promise.all(nodes.map(({ wire }) => wire.pipeline(commands)));
  return commands.map((_, index) => replies.map((all) => all[index]).find((reply) => !(reply instanceof ErrorReply)));
}

export async function fill(nodes, count) {
  const keys = Array.from({ length: count }, (_, index) => `key:\xff${index}`);
  await everywhere(
    nodes,
    keys.map((key) => ["SET", key, key]),
  );
  return async function expectIntact() {
    const values = await everywhere(
      nodes,
      keys.map((key) => ["GET", key]),
    );
    expect(values).toEqual(keys);
  };
}
