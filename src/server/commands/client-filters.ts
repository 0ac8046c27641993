import { formatAddress } from "../../platform/net.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import { type Client, ClientFlag } from "../client.ts";

type Filter = (client: Client) => boolean;

function typeOf(client: Client): string {
  if (client.has(ClientFlag.Master)) return "master";
  if (client.has(ClientFlag.Replica)) return "replica";
  return client.has(ClientFlag.Subscriber) ? "pubsub" : "normal";
}

function typeFilter(args: Args, at: number): Filter {
  const type = args.is(at, "slave") ? "replica" : args.lower(at);
  if (!["normal", "master", "replica", "pubsub"].includes(type)) {
    throw new ReplyError(`ERR Unknown client type '${args.text(at)}'`);
  }
  return (client) => typeOf(client) === type;
}

function addressFilter(address: string): Filter {
  return ({ session }) => session?.address === address;
}

/** The filter whose name is at `at`, and whose value follows. */
function killFilter(killer: Client, at: number): Filter {
  const { args, server } = killer;
  const value = args.text(at + 1);
  switch (args.lower(at)) {
    case "id": {
      const id = args.integerBetween(at + 1, 1, undefined, "ERR client-id should be greater than 0");
      return (client) => client.id === id;
    }
    case "maxage": {
      const seconds = args.integer(at + 1, "ERR maxage is not an integer or out of range");
      if (seconds <= 0) throw new ReplyError("ERR maxage should be greater than 0");
      return (client) => server.keyspace.nowMs - client.createdMs >= seconds * 1000;
    }
    case "type":
      return typeFilter(args, at + 1);
    case "addr":
      return addressFilter(value);
    case "laddr":
      return ({ session }) => session !== undefined && formatAddress(session.connection.local) === value;
    case "user":
      if (!server.acl.user(value)) throw new ReplyError(`ERR No such user '${value}'`);
      return (client) => !client.has(ClientFlag.Master) && server.acl.userOf(client).name === value;
    case "skipme":
      if (args.is(at + 1, "no")) return () => true;
      if (args.is(at + 1, "yes")) return (client) => client !== killer;
  }
  throw SYNTAX_ERROR;
}

/** A client that causes its own end still gets its reply. */
export function disconnect(client: Client): void {
  if (client === client.server.dispatcher.current) client.session?.closeAfterReply();
  else client.server.clients.close(client);
}

export function killClients(killer: Client): void {
  const { args, server, reply } = killer;
  const isOldForm = args.count === 3;
  const filters = new Map<string, Filter>(
    isOldForm ? [["addr", addressFilter(args.text(2))]] : [["skipme", (client) => client !== killer]],
  );
  for (let at = 2; at < args.count && !isOldForm; at += 2) {
    if (at + 1 === args.count) throw SYNTAX_ERROR;
    filters.set(args.lower(at), killFilter(killer, at));
  }
  const victims = [...filters.values()].reduce(
    (left, filter) => left.filter(filter),
    [...server.clients.byId.values()],
  );
  if (isOldForm && victims.length === 0) throw new ReplyError("ERR No such client");
  for (const victim of victims) disconnect(victim);
  if (isOldForm) reply.ok();
  else reply.integer(victims.length);
}

function listedClients({ args, server: { clients } }: Client): Client[] {
  if (args.count === 2) return [...clients.byId.values()];
  if (args.count === 4 && args.is(2, "type")) return [...clients.byId.values()].filter(typeFilter(args, 3));
  if (args.count === 3 || !args.is(2, "id")) throw SYNTAX_ERROR;
  return args.texts(3).flatMap((_, at) => clients.byId.get(args.integer(3 + at, "ERR Invalid client ID")) ?? []);
}

export function listClients(client: Client): void {
  const lines = listedClients(client).map((each) => `${client.server.clients.describe(each)}\n`);
  client.reply.verbatim(lines.join(""));
}
