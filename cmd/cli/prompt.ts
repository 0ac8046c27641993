import { join } from "node:path";
import process from "node:process";
import { createInterface, type Interface } from "node:readline";
import { CommandGuide } from "../../src/admin/console/command-guide.ts";
import type { Console } from "../../src/admin/console/console.ts";
import { withoutKinds } from "../../src/admin/console/reply-formats.ts";
import { describeAddress } from "../../src/admin/endpoint.ts";
import { toByteString } from "../../src/bytes/latin1.ts";
import { splitWords } from "../../src/bytes/words.ts";
import { readFile, writeAll } from "../../src/platform/files.ts";
import type { Platform } from "../../src/platform/platform.ts";
import { EXIT_OK } from "../exit-codes.ts";
import { reportFailure } from "../failure.ts";
import { colorsFor } from "../terminal/colors.ts";
import { harmless, isTerminal, note, print, STDOUT, write } from "../terminal/output.ts";
import { execute, type Style } from "./execute.ts";

const HISTORY_LINES = 1000;
const OWNER_ONLY = 0o600;
const MAY_HOLD_A_SECRET = /\b(auth2?|setuser|requirepass|masterauth|\S*-pass)\b/i;
const GENERAL_HELP = "Type a command, or 'help COMMAND'. Tab completes names. 'quit' or Ctrl-D leaves.";
const CLEAR_TO_LINE_END = "\x1b[K";

/** History is a convenience: a file that cannot be read or written is done without. */
function openHistory({ disk, process }: Platform): { lines: string[]; add(line: string): void } {
  const path = process.environment("RTS_HISTORY") ?? join(process.environment("HOME") ?? ".", ".rts_history");
  try {
    const file = disk.open(path, "append", OWNER_ONLY);
    const lines = Buffer.from(readFile(disk, path)).toString().split("\n").filter(Boolean);
    const add = (line: string): void => writeAll(file, Buffer.from(MAY_HOLD_A_SECRET.test(line) ? "" : `${line}\n`));
    return { lines: lines.slice(-HISTORY_LINES).reverse(), add };
  } catch {
    return { lines: [], add() {} };
  }
}

/** Draws the arguments that may follow after the cursor, and wipes them before each key is handled. */
function showHints(editor: Interface, guide: CommandGuide): void {
  let isShown = false;
  process.stdin.prependListener("keypress", () => {
    if (isShown) write(STDOUT, CLEAR_TO_LINE_END);
    isShown = false;
  });
  process.stdin.on("keypress", () => {
    const { line, cursor } = editor;
    const hint = cursor === line.length ? guide.hint(splitWords(line) ?? []) : "";
    const room = (process.stdout.columns || 80) - editor.getCursorPos().cols - 1;
    const shown = harmless(line.endsWith(" ") ? hint : ` ${hint}`).slice(0, Math.max(room, 0));
    isShown = shown.trim() !== "";
    if (isShown) write(STDOUT, `${colorsFor(STDOUT).dim(shown)}\x1b[${shown.length}D`);
  });
}

function promptOf({ address, database, isInTransaction }: Console): string {
  return `${describeAddress(address)}${database === 0 ? "" : `[${database}]`}${isInTransaction ? "(TX)" : ""}> `;
}

export async function interact(platform: Platform, console: Console, style: Style): Promise<void> {
  const guide = new CommandGuide();
  const learn = async (): Promise<void> => guide.learn(withoutKinds(await console.run(["COMMAND", "DOCS"])));
  await learn();
  const history = openHistory(platform);
  const editor = createInterface({
    input: process.stdin,
    output: process.stdout,
    history: history.lines,
    historySize: HISTORY_LINES,
    prompt: promptOf(console),
    completer: (line: string) => [guide.complete(line), line],
  });
  editor.on("SIGINT", () => {
    editor.close();
    print();
    process.exit(EXIT_OK);
  });
  if (isTerminal(STDOUT)) showHints(editor, guide);
  editor.prompt();
  for await (const line of editor) {
    const words = splitWords(toByteString(line));
    const name = words?.[0]?.toLowerCase();
    if (name === "quit" || name === "exit") break;
    try {
      if (!words) note("The quotes are unbalanced.");
      else if (name === "help") print(harmless(guide.explain(words.slice(1)) ?? GENERAL_HELP));
      else if (name === "clear") process.stdout.write("\x1b[H\x1b[2J");
      else if (name && (await execute(console, words, style)) && name === "auth") await learn();
      if (name) history.add(line);
    } catch (error) {
      console.isInTransaction = false;
      reportFailure(error, false);
    }
    editor.setPrompt(promptOf(console));
    editor.prompt();
  }
  editor.close();
}
