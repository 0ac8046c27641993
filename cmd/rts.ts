#!/usr/bin/env bun
import process from "node:process";

const args = process.argv.slice(2);
const wantsHelp = args[1] === "--help" || args[1] === "-h";

// A server takes redis-server's arguments, which no flag parser would, and should not carry one in memory.
if (args[0] === "server" && !wantsHelp) {
  await (await import("../src/platform/host.ts")).prepareServerProcess();
  await (await import("./server.ts")).runServer(args.slice(1));
} else {
  await (await import("./program.ts")).runProgram(args);
}
