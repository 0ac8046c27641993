import type { Block } from "../bytes/block.ts";
import { Lookahead, UNCACHED_KEYS } from "../keyspace/lookahead.ts";
import { Args } from "../resp/args.ts";
import { MAX_BATCH, RequestParser } from "../resp/request-parser.ts";
import { type Client, ClientFlag, MUST_OBEY } from "./client.ts";
import type { Command } from "./command.ts";
import type { Server } from "./server.ts";
import type { Session } from "./session.ts";

const EARLY_FLUSH_BYTES = 96 * 1024;
const STOPPED = ClientFlag.Closed | ClientFlag.CloseAfterReply;

/** Turns a connection's input into commands, a batch at a time: parse them all, warm their keys, then run them. */
export class Pipeline {
  readonly #server: Server;
  readonly #parser = new RequestParser();
  readonly #args = new Args();
  readonly #commands: (Command | undefined)[] = new Array(MAX_BATCH + 1).fill(undefined);
  readonly #lookahead: Lookahead;

  constructor(server: Server) {
    this.#server = server;
    this.#lookahead = new Lookahead(server.keyspace);
  }

  /** Returns where it stopped: at an unfinished request, or after one that made the client wait. */
  run(session: Session, block: Block, start: number, end: number): number {
    const { client } = session;
    const parser = this.#parser;
    let position = start;
    while (position < end && client.wait === undefined && !client.has(STOPPED)) {
      parser.isUnauthenticated = client.has(ClientFlag.Unauthenticated);
      parser.maxBulkBytes = client.has(MUST_OBEY) ? 2 ** 31 - 1 : this.#server.settings["proto-max-bulk-len"];
      const count = parser.parse(block, position, end, session.progress);
      if (count === 0) {
        client.lastActiveMs = this.#server.platform.clock.nowMs();
        if (parser.fault !== undefined) this.#refuse(session, parser.fault);
        break;
      }
      this.#prepare(client, count);
      position = this.#execute(session, count, block, position);
    }
    return client.has(STOPPED) ? end : position;
  }

  #prepare(client: Client, count: number): void {
    const args = this.#args;
    const table = this.#server.commands;
    const lookahead = this.#lookahead;
    const isCached = client.db.size < UNCACHED_KEYS;
    this.#parser.attach(args);
    for (let index = 0; index < count; index++) {
      this.#parser.select(index, args);
      const command = args.count === 0 ? undefined : table.find(args);
      this.#commands[index] = command;
      if (command === undefined || (isCached && command.member === 0)) continue;
      if (command.keyCountIndex > 0) this.#addCountedKeys(command.keyCountIndex);
      if (command.firstKey === 0) continue;
      const last = command.lastKeyOf(args.count);
      for (let key = command.firstKey; key <= last; key += command.keyStep) lookahead.add(args, key);
      if (command.member !== 0 && args.count > Math.max(command.member, 2)) {
        lookahead.addMember(args, command.member < 0 ? args.count - 1 : command.member);
      }
    }
    this.#commands[count] = undefined;
    lookahead.run(client.db, args);
  }

  #addCountedKeys(countIndex: number): void {
    const args = this.#args;
    const count = countIndex < args.count ? args.tryInt64(countIndex) : undefined;
    if (typeof count !== "number") return;
    for (let key = countIndex + 1; key <= countIndex + count && key < args.count; key++) this.#lookahead.add(args, key);
  }

  #execute(session: Session, count: number, block: Block, start: number): number {
    const { client } = session;
    const { dispatcher } = this.#server;
    const parser = this.#parser;
    const args = this.#args;
    const commands = this.#commands;
    let position = start;
    client.lastActiveMs = dispatcher.beginBatch();
    for (let index = 0; index < count; index++) {
      const command = commands[index];
      const repeats = commands[index + 1] === command;
      if (repeats && command !== undefined && dispatcher.isPlainRead(client, command)) {
        index = dispatcher.executeReads(client, command, parser, args, index, this.#lastOfRun(index));
      } else {
        parser.select(index, args);
        if (args.count > 0) dispatcher.execute(client, command, args, repeats);
      }
      const end = parser.endOf(index);
      if (session.onRequestDone !== undefined) this.#reportDone(session, block, position, end - position);
      position = end;
      if (client.wait !== undefined || client.has(STOPPED)) break;
      if (client.reply.length > EARLY_FLUSH_BYTES) session.flushEarly();
    }
    dispatcher.endBatch();
    return position;
  }

  /** The last of the requests from `first` on that name the same command. */
  #lastOfRun(first: number): number {
    const commands = this.#commands;
    let last = first;
    while (commands[last + 1] === commands[first]) last++;
    return last;
  }

  #reportDone(session: Session, block: Block, start: number, length: number): void {
    if (session.client.wait === undefined) session.onRequestDone?.(block, start, length);
    else session.unfinishedRequest = Buffer.from(block.bytes.subarray(start, start + length));
  }

  #refuse(session: Session, fault: string): void {
    const { clients, log } = this.#server;
    const level = session.client.has(ClientFlag.Master) ? "warning" : "verbose";
    if (log.isEnabled(level))
      log.write(level, `Protocol error (${fault}) from client: ${clients.describe(session.client)}`);
    if (!session.client.has(ClientFlag.Silent)) session.client.fail(`ERR Protocol error: ${fault}`);
    session.closeAfterReply();
  }
}
