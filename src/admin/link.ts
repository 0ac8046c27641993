import { fromByteString, toByteString } from "../bytes/latin1.ts";
import { describeError, errorCode } from "../platform/errors.ts";
import type { Address } from "../platform/net.ts";
import type { Platform } from "../platform/platform.ts";
import type { Word } from "../resp/args.ts";
import { RespClient, type RespClientOptions } from "../resp/client.ts";
import { infoFields, type Reply } from "../resp/reply.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { type Access, describeAddress } from "./endpoint.ts";
import { AdminError } from "./errors.ts";

/** The server could not be reached, or did not let us in. */
export class LinkError extends AdminError {
  readonly reason: string;

  constructor(name: string, reason: string, advice: string) {
    super(`Cannot talk to ${name}: ${reason}. ${advice}`);
    this.reason = reason;
  }
}

/** The server answered with an error. */
export class Refusal extends AdminError {
  readonly reply: string;

  constructor(name: string, words: readonly Word[], { message }: ReplyError) {
    super(`${name} refused ${words.slice(0, words[0] === "CLUSTER" ? 2 : 1).join(" ")}: ${fromByteString(message)}`);
    this.reply = message;
  }
}

const LOGIN_ADVICE = "Give --user and --password, or set RTS_USER and RTS_PASSWORD.";

/** The words that follow AUTH. None without a password. */
export function loginWords({ user, password }: Access): string[] {
  return password === undefined ? [] : [...(user === undefined ? [] : [user]), password].map(toByteString);
}

/** A connection to one server that logs in, and dials again when it is used after a loss. */
export class Link {
  readonly address: Address;
  readonly name: string;
  readonly #platform: Platform;
  readonly #access: Access;
  readonly #options: RespClientOptions;
  #client: RespClient | undefined;
  #loggedIn: Promise<unknown> = Promise.resolve();

  constructor(platform: Platform, address: Address, access: Access, options: RespClientOptions = {}) {
    this.address = address;
    this.name = describeAddress(address);
    this.#platform = platform;
    this.#access = access;
    this.#options = options;
  }

  /** Returns once commands may be sent on it. */
  async open(): Promise<RespClient> {
    if (!this.#client || this.#client.isClosed) {
      const { host, port } = this.address;
      const { tls, timeoutMs } = this.#access;
      const target = port === 0 ? { path: host } : { host, port, tls };
      this.#client = new RespClient(this.#platform, target, { timeoutMs, ...this.#options });
      this.#loggedIn = this.#logIn(this.#client);
    }
    const client = this.#client;
    await this.#loggedIn;
    return client;
  }

  /** An error reply is a value. Commands keep their order, and those of one turn are pipelined. */
  async send(...words: Word[]): Promise<Reply> {
    return this.#exchange(await this.open(), words);
  }

  /** Throws a `Refusal` for an error reply. */
  async call(...words: Word[]): Promise<Reply> {
    const reply = await this.#exchange(await this.open(), words);
    if (!(reply instanceof ReplyError)) return reply;
    if (reply.message.startsWith("NOAUTH")) throw new LinkError(this.name, "it wants a password", LOGIN_ADVICE);
    throw new Refusal(this.name, words, reply);
  }

  /** The reply to INFO or CLUSTER INFO. */
  async fields(...words: Word[]): Promise<Map<string, string>> {
    return infoFields(String(await this.call(...words)));
  }

  close(): void {
    this.#client?.close();
  }

  /** Says what a lost connection means, and what to try. */
  explain(error: unknown): LinkError {
    const reason = describeError(error);
    const tlsAdvice = this.#access.tls ? "Check --cacert, --cert and --key." : "If it expects TLS, add --tls.";
    const code = errorCode(error);
    if (code === "ETIMEDOUT") return new LinkError(this.name, reason, "If it is only slow, raise --timeout.");
    const isAbsent = code !== undefined && /^E(CONNREFUSED|NOTFOUND|NOENT|AI_|\w+UNREACH)/.test(code);
    return new LinkError(this.name, reason, `Check that a server runs there.${isAbsent ? "" : ` ${tlsAdvice}`}`);
  }

  async #exchange(client: RespClient, words: readonly Word[]): Promise<Reply> {
    try {
      return await client.send(words);
    } catch (error) {
      throw this.explain(error);
    }
  }

  async #logIn(client: RespClient): Promise<void> {
    const login = loginWords(this.#access);
    const reply = login.length > 0 ? await this.#exchange(client, ["AUTH", ...login]) : null;
    if (!(reply instanceof ReplyError)) return;
    client.close();
    throw new LinkError(this.name, reply.message.replace(/\.$/, ""), LOGIN_ADVICE);
  }
}
