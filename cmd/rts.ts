#!/usr/bin/env bun
import process from "node:process";

/** Linked under one of these names, the binary acts as that program. */
const ALIASES = new Map([
  ["redis-server", ["server"]],
  ["redis-sentinel", ["sentinel"]],
  ["redis-check-rdb", ["rdb", "verify"]],
  ["redis-check-aof", ["aof", "check"]],
]);

const given = process.argv.slice(2);
// A daemon starts itself again as `server ...`, under whatever name its file has.
const alias = given[0] === "server" ? undefined : ALIASES.get(process.argv0.slice(process.argv0.lastIndexOf("/") + 1));
const args = [...(alias ?? []), ...given];
const wantsHelp = args[1] === "--help" || args[1] === "-h";

// A server takes redis-server's arguments, which no flag parser would, and should not carry one in memory.
const runsSentinel = args[0] === "sentinel" && !["status", "help"].includes(args[1]);
if ((args[0] === "server" || runsSentinel) && !wantsHelp) {
  await (await import("../src/platform/host.ts")).prepareServerProcess();
  await (await import("./server.ts")).runServer([...args.slice(1), ...(runsSentinel ? ["--sentinel"] : [])]);
} else {
  await (await import("./program.ts")).runProgram(args);
}
