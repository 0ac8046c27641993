#!/usr/bin/env bun
import process from "node:process";

const args = process.argv.slice(2);
const wantsHelp = args[1] === "--help" || args[1] === "-h";

// A server takes redis-server's arguments, which no flag parser would, and should not carry one in memory.
const runsSentinel = args[0] === "sentinel" && !["status", "help"].includes(args[1]);
if ((args[0] === "server" || runsSentinel) && !wantsHelp) {
  await (await import("../src/platform/host.ts")).prepareServerProcess();
  await (await import("./server.ts")).runServer([...args.slice(1), ...(runsSentinel ? ["--sentinel"] : [])]);
} else {
  await (await import("./program.ts")).runProgram(args);
}
