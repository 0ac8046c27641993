import { expect, test } from "bun:test";
import { parseSyntax } from "../../src/server/introspection/syntax.ts";
import { lacks } from "../support/peers.ts";
import { startServer } from "../support/servers.ts";

/** Drops the remarks, which are prose. */
function withoutNotes(spec) {
  return spec[0] === "notes" ? spec.slice(2) : spec;
}

async function declarations(server) {
  const names = (await server.call("COMMAND", "LIST")).filter((name) => !name.startsWith("V"));
  const entries = await server.call("COMMAND", "INFO", ...names);
  return Object.fromEntries(
    entries.map(([name, arity, flags, first, last, step, categories, tips, specs]) => [
      name,
      JSON.stringify({ arity, flags, keys: [first, last, step], categories, tips, specs: specs.map(withoutNotes) }),
    ]),
  );
}

test.skipIf(lacks("redis-8.0"))("every command but the vector sets' is declared as in Redis 8.0", async () => {
  await using rts = await startServer("rts");
  await using redis = await startServer("redis-8.0");
  expect(await declarations(rts)).toEqual(await declarations(redis));
});

test("there are no modules, and none can be loaded", async () => {
  await using server = await startServer("rts", { "enable-module-command": "yes" });
  expect(await server.call("MODULE", "LIST")).toEqual([]);
  expect(await server.call("MODULE", "LOAD", "x.so")).toEqual({ error: "ERR rts does not support modules" });
});

/** An unambiguous form of what was understood. */
function outline({ name, type, token, parts, isOptional, isRepeated }) {
  const body = parts ? `(${parts.map(outline).join(type === "oneof" ? " or " : " ")})` : name;
  const whole = type === "pure-token" ? token : token ? `${token}:${body}` : body;
  return whole + (isRepeated ? "+" : "") + (isOptional ? "?" : "");
}

test.each([
  ["key [key ...]", "key+"],
  ["key field value [field value ...]", "key (field value)+"],
  ["[section [section ...]]", "section+?"],
  ["key BEFORE|AFTER pivot element", "key (BEFORE or AFTER) pivot element"],
  ["a b LEFT|RIGHT LEFT|RIGHT", "a b (LEFT or RIGHT) (LEFT or RIGHT)"],
  ["[EX seconds|PX ms|KEEPTTL]", "(EX:seconds or PX:ms or KEEPTTL)?"],
  ["[AGGREGATE SUM|MIN|MAX] [LIMIT offset count]", "AGGREGATE:(SUM or MIN or MAX)? LIMIT:(offset count)?"],
  ["[GET pattern [GET pattern ...]]", "GET:pattern+?"],
  ["<host port|NO ONE>", "((host port) or (NO ONE))"],
  ["[count|RESET]", "(count or RESET)?"],
  ["key [MAXLEN|MINID [=|~] threshold] *|id", "key ((MAXLEN or MINID) (= or ~)? threshold)? (* or id)"],
])("the syntax %s is read as %s", (syntax, expected) => {
  expect(parseSyntax(syntax).map(outline).join(" ")).toBe(expected);
});

test("long command names that follow each other are told apart, in any case", async () => {
  await using server = await startServer();
  const lines = ["ZADD z 1 a 2 b", "ZRANGEBYSCORE z 1 2", "zRangeByScore z 1 1", "ZREVRANGEBYSCORE z 2 1"];
  const replies = await server.wire.pipeline([...lines, "ZREVRANGEBYSCORX z 2 1"].map((line) => line.split(" ")));
  expect(replies.slice(1, 4)).toEqual([["a", "b"], ["a"], ["b", "a"]]);
  expect(replies[4].error).toContain("unknown command");
});
