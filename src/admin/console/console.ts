import { lowerAscii } from "../../bytes/latin1.ts";
import { type Address, formatAddress } from "../../platform/net.ts";
import type { Platform } from "../../platform/platform.ts";
import type { RespClient } from "../../resp/client.ts";
import type { Reply } from "../../resp/reply.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { type Access, parseHostAndPort } from "../endpoint.ts";
import { Link, Refusal } from "../link.ts";

export interface ConsoleOptions {
  readonly database: number;
  readonly protocol: 2 | 3;
  /** Gets pushes, and the replies of a subscription or of MONITOR. */
  onPush(reply: Reply): void;
  onRedirect(to: Address): void;
}

const MAX_REDIRECTS = 16;

/** A user's conversation with a server, or with whichever node of a cluster has the key. Replies keep their kinds. */
export class Console {
  address: Address;
  database: number;
  isInTransaction = false;
  readonly #platform: Platform;
  readonly #options: ConsoleOptions;
  readonly #links = new Map<string, Link>();
  /** What each connection has been told of the database, the protocol and the login. */
  readonly #preparedWith = new WeakMap<RespClient, string[][]>();
  readonly #access: Access;
  #setUp: string[][];
  /** Pushes that come with a reply wait a turn, so that the reply can be shown first. */
  #heldPushes: Reply[] | undefined;
  #confirm: ((reply: Reply) => void) | undefined;
  #onLoss: (error: Error) => void = () => {};

  constructor(platform: Platform, address: Address, access: Access, options: ConsoleOptions) {
    this.address = address;
    this.database = options.database;
    this.#platform = platform;
    this.#access = access;
    this.#options = options;
    this.#setUp = [
      ...(options.protocol === 3 ? [["HELLO", "3"]] : []),
      ...(options.database === 0 ? [] : [["SELECT", String(options.database)]]),
    ];
  }

  /** Connects if need be, and repeats on a new connection what was set on the old. */
  async connect(address = this.address): Promise<{ link: Link; client: RespClient }> {
    const name = formatAddress(address);
    const options = {
      keepsKinds: true,
      onPush: (reply: Reply) => this.#receivePush(reply),
      onClose: (error: Error) => this.#onLoss(error),
    };
    const link = this.#links.get(name) ?? new Link(this.#platform, address, this.#access, options);
    this.#links.set(name, link);
    const client = await link.open();
    if (!this.#preparedWith.has(client)) await link.send("PING");
    for (const words of this.#preparedWith.get(client) === this.#setUp ? [] : this.#setUp) {
      const reply = await link.send(...words);
      if (reply instanceof ReplyError) throw new Refusal(link.name, words, reply);
    }
    this.#preparedWith.set(client, this.#setUp);
    // The user's own commands may block for as long as they like.
    client.timeoutMs = Number.POSITIVE_INFINITY;
    return { link, client };
  }

  /** Follows MOVED and ASK, except in a transaction, which cannot change nodes. */
  async run(words: readonly string[]): Promise<Reply> {
    this.#heldPushes ??= [];
    try {
      return await this.#follow(words);
    } finally {
      this.#platform.clock.nextTurn(() => this.#releasePushes());
    }
  }

  #receivePush(reply: Reply): void {
    if (this.#confirm) this.#confirm(reply);
    else if (this.#heldPushes) this.#heldPushes.push(reply);
    else this.#options.onPush(reply);
    this.#confirm = undefined;
  }

  #releasePushes(): void {
    const held = this.#heldPushes ?? [];
    this.#heldPushes = undefined;
    for (const reply of held) this.#options.onPush(reply);
  }

  /** RESP3 confirms a subscription with a push, which no command waits for. */
  #send(link: Link, client: RespClient, words: readonly string[]): Promise<Reply> {
    if (!/^[ps]?(un)?subscribe$/i.test(words[0])) return link.send(...words);
    return new Promise((resolve, reject) => {
      this.#confirm = resolve;
      this.#onLoss = (error) => reject(link.explain(error));
      client.post(words);
    });
  }

  async #follow(words: readonly string[]): Promise<Reply> {
    let { link, client } = await this.connect();
    let reply = await this.#send(link, client, words);
    for (let left = MAX_REDIRECTS; left > 0 && reply instanceof ReplyError && !this.isInTransaction; left--) {
      const [code, , where = ""] = reply.message.split(" ");
      const named = code === "MOVED" || code === "ASK" ? parseHostAndPort(where) : undefined;
      if (!named) break;
      const target = { host: named.host || link.address.host, port: named.port };
      this.#options.onRedirect(target);
      ({ link, client } = await this.connect(target));
      if (code === "MOVED") this.address = target;
      else await link.send("ASKING");
      reply = await this.#send(link, client, words);
    }
    this.#track(words, !(reply instanceof ReplyError));
    this.#preparedWith.set(client, this.#setUp);
    return reply;
  }

  /** For after SUBSCRIBE or MONITOR. Throws when the connection is lost. */
  async listen(): Promise<never> {
    const { link } = await this.connect();
    throw link.explain(
      await new Promise((resolve) => {
        this.#onLoss = resolve;
      }),
    );
  }

  #track(words: readonly string[], succeeded: boolean): void {
    const name = lowerAscii(words[0]);
    if (["exec", "discard", "reset"].includes(name)) this.isInTransaction = false;
    if (!succeeded || this.isInTransaction) return;
    if (name === "multi") this.isInTransaction = true;
    if (name === "select" || name === "reset") this.database = Number(words[1] ?? 0);
    if (name === "reset") this.#setUp = [];
    if (!["select", "auth", "hello"].includes(name)) return;
    const others = this.#setUp.filter(([earlier]) => lowerAscii(earlier) !== name);
    this.#setUp = name === "select" ? [...others, [...words]] : [[...words], ...others];
  }
}
