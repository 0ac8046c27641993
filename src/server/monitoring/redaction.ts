import { directiveOf, findDirective } from "../../config/config.ts";
import type { Args } from "../../resp/args.ts";
import type { Client } from "../client.ts";

const REDACTED = "(redacted)";

type SecretTest = (args: Args, index: number) => boolean;

function from(first: number): SecretTest {
  return (_, index) => index >= first;
}

/** The `count` arguments after a keyword. A word that only looks like the keyword hides too much, never too little. */
function after(keyword: string, count: number): SecretTest {
  return (args, index) => args.is(index - 1, keyword) || (count > 1 && index > 1 && args.is(index - 2, keyword));
}

/** The value of a misspelled directive may have been meant as a password. */
function isSecretValue(args: Args, index: number): boolean {
  if (index < 3 || index % 2 === 0) return false;
  const name = findDirective(args.text(index - 1));
  return name === undefined || directiveOf(name).sensitive === true;
}

const SECRET_TESTS: ReadonlyMap<string, SecretTest> = new Map([
  ["auth", from(1)],
  ["hello", after("auth", 2)],
  ["migrate", (args, index) => index > 6 && (after("auth", 1)(args, index) || after("auth2", 2)(args, index))],
  ["config|set", isSecretValue],
  ["acl|setuser", from(2)],
  ["acl|getuser", from(2)],
  ["acl|deluser", from(2)],
]);

/** An argument of the client's command as MONITOR and SLOWLOG may show it, cut to `maxBytes`. */
export function publicArgument({ command, args }: Client, index: number, maxBytes = args.length(index)): string {
  if (index > 0 && SECRET_TESTS.get(command.name)?.(args, index)) return REDACTED;
  const excess = args.length(index) - maxBytes;
  return args.text(index, maxBytes) + (excess > 0 ? `... (${excess} more bytes)` : "");
}
