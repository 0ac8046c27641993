import { ReplyError } from "../../resp/reply-error.ts";
import type { Writer } from "../../resp/writer.ts";
import type { DebugAction } from "../debug.ts";
import { rewrite } from "./config.ts";

/** One reply of each RESP3 type, for testing client libraries. */
const PROTOCOL_SAMPLES = new Map<string, (reply: Writer) => unknown>([
  ["string", (reply) => reply.text("Hello World")],
  ["integer", (reply) => reply.integer(12345)],
  ["double", (reply) => reply.double(3141 / 1000)],
  ["bignum", (reply) => reply.bigNumber("1234567999999999999999999999999999999")],
  ["null", (reply) => reply.nil()],
  ["array", (reply) => reply.value([0, 1, 2])],
  ["set", (reply) => reply.set(3).integer(0).integer(1).integer(2)],
  ["map", (reply) => reply.map(3).integer(0).boolean(false).integer(1).boolean(true).integer(2).boolean(false)],
  [
    "attrib",
    (reply) => {
      if (reply.protocol === 3) reply.attribute(1).text("key-popularity").value(["key:123", 90]);
      reply.text("Some real reply following the attribute");
    },
  ],
  [
    "push",
    (reply) => {
      if (reply.protocol === 2) throw new ReplyError("ERR RESP2 is not supported by this command");
      reply.text("Some real reply following the push reply").push(2).text("server-cpu-usage").integer(42);
    },
  ],
  ["verbatim", (reply) => reply.verbatim("This is a verbatim\nstring")],
  ["true", (reply) => reply.boolean(true)],
  ["false", (reply) => reply.boolean(false)],
]);

function noOperation(name: string): DebugAction {
  return { name, arity: -3, summary: "Does nothing: rts has no such mechanism.", run: ({ reply }) => void reply.ok() };
}

export const serverDebugActions: DebugAction[] = [
  {
    name: "sleep",
    arity: 3,
    syntax: "seconds",
    summary: "Stalls the server.",
    run({ args, server, reply }) {
      server.platform.clock.stall(Math.max(0, args.double(2) * 1000));
      reply.ok();
    },
  },
  {
    name: "protocol",
    arity: 3,
    syntax: "type",
    summary: "Answers with a sample of a RESP3 type.",
    run({ args, reply }) {
      const sample = PROTOCOL_SAMPLES.get(args.lower(2));
      const names = [...PROTOCOL_SAMPLES.keys()].join("|");
      if (!sample) throw new ReplyError(`ERR Wrong protocol type name. Please use one of the following: ${names}`);
      sample(reply);
    },
  },
  {
    name: "error",
    arity: 3,
    syntax: "message",
    summary: "Answers with the message as an error.",
    run: ({ client, args }) => client.fail(args.text(2)),
  },
  {
    name: "log",
    arity: 3,
    syntax: "message",
    summary: "Writes the message to the log.",
    run({ args, server, reply }) {
      server.log.warning(`DEBUG LOG: ${args.text(2)}`);
      reply.ok();
    },
  },
  {
    name: "pause-cron",
    arity: 3,
    syntax: "0|1",
    summary: "Resumes or pauses periodic work.",
    run({ args, server, reply }) {
      server.isTickPaused = !args.is(2, "0");
      reply.ok();
    },
  },
  {
    name: "config-rewrite-force-all",
    arity: 2,
    summary: "Like CONFIG REWRITE, but also writes the directives that have their defaults.",
    run: (client) => rewrite(client, true),
  },
  noOperation("quicklist-packed-threshold"),
  noOperation("replybuffer"),
];
