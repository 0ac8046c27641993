import { resolve } from "node:path";
import { encodeLatin1, lowerAscii } from "../../bytes/latin1.ts";
import type { ConfigLine } from "../../config/config.ts";
import { ConfigError } from "../../config/load.ts";
import { decodeLines, isCommentOrBlank } from "../../config/text-file.ts";
import { describeError } from "../../platform/errors.ts";
import { readFile, replaceFile } from "../../platform/files.ts";
import type { Server } from "../server.ts";
import { DEFAULT_USER } from "./acl.ts";
import { InvalidRule } from "./rule.ts";
import { User } from "./user.ts";

/** A fault ends up in the log, so it never quotes what may be a password. */
function describeFault({ reason, rule }: InvalidRule): string {
  if (rule === undefined) return reason;
  const isSafeToQuote = /^\(?[-+~%&]/.test(rule) && !/[<>]/.test(rule);
  return `Error in applying operation '${isSafeToQuote ? rule : `${rule[0]}...`}': ${reason}`;
}

/** Replaces every user, or none. Throws ConfigError. */
function replaceUsers(server: Server, lines: readonly ConfigLine[]): void {
  const users = new Map([[DEFAULT_USER, server.acl.builtInUser()]]);
  const declared = new Set<string>();
  const faults: string[] = [];
  for (const { words, origin, source } of lines) {
    const [keyword, name, ...rules] = words;
    try {
      if (lowerAscii(keyword) !== "user" || name === undefined) {
        throw new InvalidRule("The line should start with the user keyword and a name");
      }
      // One source may override another, as a rewritten file does with those that it includes.
      if (declared.has(`${name} ${source}`)) throw new InvalidRule(`Duplicate user '${name}' found`);
      declared.add(`${name} ${source}`);
      users.set(name, new User(name, server).with(rules));
    } catch (error) {
      if (!(error instanceof InvalidRule)) throw error;
      faults.push(`${origin}: ${describeFault(error)}.`);
    }
  }
  if (faults.length > 0) throw new ConfigError(faults.join("\n"));
  const removed = server.acl.users().filter(({ name }) => !users.has(name));
  server.acl.update(
    [...users.values()],
    removed.map(({ name }) => name),
  );
}

function aclFilePath({ platform, settings }: Server): string {
  return resolve(platform.process.folder(), settings.dir, settings.aclfile);
}

/** Throws ConfigError. */
export function loadAclFile(server: Server): void {
  const source = server.settings.aclfile;
  let contents: Uint8Array;
  try {
    contents = readFile(server.platform.disk, aclFilePath(server));
  } catch (error) {
    throw new ConfigError(`Error loading ACLs, opening file '${source}': ${describeError(error)}`);
  }
  const lines = decodeLines(contents).flatMap((line, index) =>
    isCommentOrBlank(line) ? [] : [{ words: line.match(/[^ \t]+/g) ?? [], source, origin: `${source}:${index + 1}` }],
  );
  replaceUsers(server, lines);
}

/** Throws the disk's errors. */
export function saveAclFile(server: Server): void {
  const lines = server.acl.users().map((user) => `${user.toLine()}\n`);
  replaceFile(server.platform.disk, aclFilePath(server), encodeLatin1(lines.join("")));
}

/** The default user gets no line while it needs none, as that would silence a later edit of `requirepass`. */
function userStatements({ acl, config }: Server): string[][] {
  const implied = config.setByIncludes.has("user") ? undefined : acl.builtInUser().toLine();
  const lines = acl.users().map((user) => user.toLine());
  return lines.filter((line) => line !== implied).map((line) => line.split(" ").slice(1));
}

/** At start-up, once every command is declared. Throws ConfigError. */
export function loadUsers(server: Server): void {
  const { config, settings } = server;
  const lines = config.statementsOf("user");
  if (settings.aclfile === "") {
    config.statementSources.set("user", () => userStatements(server));
    replaceUsers(server, lines);
  } else if (lines.length > 0) {
    throw new ConfigError(`${lines[0].origin}: users are declared both here and in an aclfile. Keep one of the two.`);
  } else {
    loadAclFile(server);
  }
}
