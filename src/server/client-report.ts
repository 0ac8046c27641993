import { formatAddress } from "../platform/net.ts";
import { type Client, ClientFlag } from "./client.ts";

export type ClientFields = Record<string, string | number>;

const FLAG_LETTERS: readonly (readonly [number, string])[] = [
  [ClientFlag.Monitor, "O"],
  [ClientFlag.Replica, "S"],
  [ClientFlag.Master, "M"],
  [ClientFlag.Subscriber, "P"],
  [ClientFlag.Multi, "x"],
  [ClientFlag.Tracking, "t"],
  [ClientFlag.CloseAfterReply, "c"],
  [ClientFlag.Closed, "A"],
  [ClientFlag.ReadOnly, "r"],
  [ClientFlag.NoEvict, "e"],
  [ClientFlag.NoTouch, "T"],
];

/** About what a connection's own objects take on the JavaScript heap. */
const CONNECTION_BYTES = 640;
/** A reply this small only borrows a block from the pool until the round ends. */
export const BORROWED_REPLY_BYTES = 4096;

/** A client's line in CLIENT LIST and in the log. */
export class ClientReport {
  readonly #contributors: ((client: Client, fields: ClientFields) => void)[] = [];
  readonly #memorySources: ((client: Client) => number)[] = [];

  /** Lets a feature overwrite the fields that it knows about, such as `sub`, `multi` or `user`. */
  add(contributor: (client: Client, fields: ClientFields) => void): void {
    this.#contributors.push(contributor);
  }

  /** Lets a feature declare what it holds for a client, such as the names of its subscriptions. It must be cheap. */
  addMemory(bytesOf: (client: Client) => number): void {
    this.#memorySources.push(bytesOf);
  }

  memoryBytes(client: Client): number {
    const { session, reply } = client;
    const replyBytes = reply.end > BORROWED_REPLY_BYTES ? reply.end : 0;
    // A large buffer's pages cost nothing until they are written to.
    let bytes = CONNECTION_BYTES + replyBytes + (session ? session.queryEnd + session.heldBytes : 0);
    for (const bytesOf of this.#memorySources) bytes += bytesOf(client);
    return bytes;
  }

  fields(client: Client): ClientFields {
    const { session, reply, server } = client;
    const nowMs = server.platform.clock.nowMs();
    const queryCapacity = session?.query.bytes.length ?? 0;
    const letters = FLAG_LETTERS.map(([flag, letter]) => (client.has(flag) ? letter : "")).join("");
    const fields: ClientFields = {
      id: client.id,
      addr: session?.address ?? "",
      laddr: session ? formatAddress(session.connection.local) : "",
      fd: session?.connection.descriptor ?? -1,
      name: client.name,
      age: Math.floor((nowMs - client.createdMs) / 1000),
      idle: Math.floor((nowMs - client.lastActiveMs) / 1000),
      flags: letters + (client.wait ? "b" : "") + (session?.connection.kind === "unix" ? "U" : ""),
      db: client.db.id,
      sub: 0,
      psub: 0,
      ssub: 0,
      multi: -1,
      watch: 0,
      qbuf: session?.queryBytes || (client === server.dispatcher.current ? client.args.encodedLength : 0),
      "qbuf-free": queryCapacity - (session?.queryEnd ?? 0),
      "argv-mem": client.wait || client === server.dispatcher.current ? client.args.totalLength() : 0,
      "multi-mem": session?.heldBytes ?? 0,
      rbs: reply.capacity,
      rbp: reply.end,
      obl: 0,
      oll: reply.length > 0 ? 1 : 0,
      omem: reply.length,
      "tot-mem": this.memoryBytes(client),
      events: reply.length > 0 ? "rw" : "r",
      cmd: client.command.name,
      user: "default",
      redir: -1,
      resp: reply.protocol,
      "lib-name": client.libraryName,
      "lib-ver": client.libraryVersion,
      "io-thread": 0,
    };
    for (const contribute of this.#contributors) contribute(client, fields);
    fields.flags ||= "N";
    return fields;
  }

  line(client: Client, overrides?: ClientFields): string {
    return Object.entries({ ...this.fields(client), ...overrides })
      .map(([name, value]) => `${name}=${value}`)
      .join(" ");
  }
}
