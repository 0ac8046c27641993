import { loadConfig } from "../../src/config/load.ts";
import { startNode } from "../../src/node/node.ts";
import { ReplyParser } from "../../src/resp/reply-parser.ts";
import { encodeCommand } from "../support/wire.ts";

/** A node in this process, called without a network. `call` throws if the node logs an internal error. */
export async function startLocalNode(world, directives = "") {
  const platform = world.addMachine().boot();
  const server = await startNode(
    platform,
    loadConfig(platform, `--loglevel warning --save  ${directives}`.trim().split(" ")),
  );
  const connect = () => {
    const [parser, replies] = [new ReplyParser(), []];
    const address = { host: "127.0.0.1", port: 1 };
    const write = (bytes, start, end) => {
      for (let at = start; at < end; at = parser.position)
        replies.push(...[parser.read(bytes, at, end)].filter((reply) => reply !== undefined));
      return end - start;
    };
    const connection = {
      kind: "tcp",
      local: address,
      remote: address,
      handler: undefined,
      write,
      setKeepAlive() {},
      close() {},
    };
    server.clients.accept(connection);
    const send = (words) => {
      const bytes = Buffer.from(encodeCommand(words), "latin1");
      connection.handler.onData(bytes, new DataView(bytes.buffer, bytes.byteOffset, bytes.length), bytes.length);
      server.clients.sendReplies();
    };
    return { send, replies };
  };
  const [main, operator] = [connect(), connect()];
  const call = async (...words) => {
    main.send(words);
    while (main.replies.length === 0) {
      operator.send(["SCRIPT", "KILL"]);
      await world.scheduler.sleep(1);
    }
    const log = world.history.splice(0).join("\n");
    if (log.includes("Internal error")) throw new Error(log);
    return main.replies.shift();
  };
  return { server, call };
}
