import { lowerAscii } from "../bytes/latin1.ts";
import { ConfigError } from "../config/load.ts";
import { loadUsers } from "./acl/storage.ts";
import type { Server } from "./server.ts";

function renameCommand({ commands }: Server, words: readonly string[]): string | undefined {
  if (words.length !== 3) return "wrong number of arguments";
  const [, from, to] = words.map(lowerAscii);
  if (from.includes("|") || !commands.named(from)) return "No such command in rename-command";
  if (to !== from && commands.named(to)) return "Target command name already exists";
  commands.rename(from, to);
  return undefined;
}

/** Applies the config lines that name commands, once all of those are declared. Returns the faults. */
export function applyStatements(server: Server): string[] {
  const faults = server.config.statementsOf("rename-command").flatMap(({ words, origin }) => {
    const fault = renameCommand(server, words);
    return fault === undefined ? [] : [`${origin}: 'rename-command': ${fault}`];
  });
  const [stray] = server.mode === "sentinel" ? [] : server.config.statementsOf("sentinel");
  if (stray) faults.push(`${stray.origin}: sentinel directive while not in sentinel mode. Use 'rts sentinel'.`);
  try {
    loadUsers(server);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    faults.push(error.message);
  }
  return faults;
}
