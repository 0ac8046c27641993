import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import { DEFAULT_USER } from "../acl/acl.ts";
import { type Client, ClientFlag } from "../client.ts";
import { command } from "../command.ts";
import { REDIS_VERSION } from "../version.ts";
import { checkClientName } from "./client.ts";
import { ALWAYS_ALLOWED } from "./connection.ts";

function hello(client: Client): void {
  const { args, reply, server } = client;
  const protocol =
    args.count > 1 ? args.integer(1, "ERR Protocol version is not an integer or out of range") : reply.protocol;
  if (protocol !== 2 && protocol !== 3) throw new ReplyError("NOPROTO unsupported protocol version");
  let credentials: [string, string] | undefined;
  let name = client.name;
  for (let at = 2; at < args.count; at++) {
    if (args.is(at, "auth") && at + 2 < args.count) credentials = [args.text(++at), args.text(++at)];
    else if (args.is(at, "setname") && at + 1 < args.count) name = checkClientName(args.text(++at));
    else throw new ReplyError(`ERR Syntax error in HELLO option '${args.text(at)}'`);
  }
  if (credentials) server.acl.authenticate(client, ...credentials);
  if (client.has(ClientFlag.Unauthenticated)) {
    throw new ReplyError("NOAUTH HELLO must be called with the client already authenticated, or with its AUTH option");
  }
  client.name = name;
  reply.protocol = protocol;
  const role = server.mode === "sentinel" ? undefined : { role: server.isReplica ? "replica" : "master" };
  reply.value({
    server: "redis",
    version: REDIS_VERSION,
    proto: protocol,
    id: client.id,
    mode: server.mode,
    ...role,
    modules: [],
  });
}

export const helloCommands = [
  command({
    name: "hello",
    arity: -1,
    flags: ALWAYS_ALLOWED,
    syntax: "[protover [AUTH username password] [SETNAME clientname]]",
    summary: "Chooses the protocol, and can authenticate and name the connection.",
    run: hello,
  }),
  command({
    name: "auth",
    arity: -2,
    flags: ALWAYS_ALLOWED,
    syntax: "[username] password",
    summary: "Authenticates the connection.",
    run(client) {
      const { args, reply, server } = client;
      if (args.count > 3) throw SYNTAX_ERROR;
      if (args.count === 2 && !server.acl.user(DEFAULT_USER)?.needsPassword) {
        throw new ReplyError(
          "ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?",
        );
      }
      server.acl.authenticate(client, args.count === 3 ? args.text(1) : DEFAULT_USER, args.text(args.count - 1));
      reply.ok();
    },
  }),
];
