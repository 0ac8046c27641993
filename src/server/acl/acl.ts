import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { type Client, ClientFlag, MUST_OBEY } from "../client.ts";
import type { Command } from "../command.ts";
import { disconnect } from "../commands/client-filters.ts";
import { Stage, type Verdict } from "../guards.ts";
import type { Server } from "../server.ts";
import { DenialLog } from "./denial-log.ts";
import type { Denial } from "./selector.ts";
import { User } from "./user.ts";

export const DEFAULT_USER = "default";

function passwordRules(requirepass: string): string[] {
  return requirepass === "" ? ["nopass"] : ["resetpass", `>${requirepass}`];
}

/** Only an administrator's dry run is told which key or channel it was. */
export function explainDenial(user: User, command: Command, { reason }: Denial, object?: string): string {
  if (reason === "command") return `User ${user.name} has no permissions to run the '${command.name}' command`;
  if (object === undefined) return `No permissions to access a ${reason}`;
  return `User ${user.name} has no permissions to access the '${object}' ${reason}`;
}

/** The users, who is logged in as which, and the guard that holds them to their rights. */
export class Acl {
  readonly log: DenialLog;
  readonly #server: Server;
  readonly #users = new Map<string, User>();
  #defaultUser: User;
  /** Any other client is the default user. */
  readonly #logins = new Map<Client, User>();
  /** Those that never gave a password, and may work only for as long as the default user needs none. */
  readonly #tolerated = new Set<Client>();

  constructor(server: Server) {
    const { clients, config, hooks, settings } = server;
    this.#server = server;
    this.log = new DenialLog(server);
    this.#defaultUser = this.builtInUser();
    this.#users.set(DEFAULT_USER, this.#defaultUser);
    clients.report.add((client, fields) => {
      fields.user = client.has(MUST_OBEY) ? "(superuser)" : this.userOf(client).name;
    });
    hooks.clientReset.listen((client) => {
      this.#logins.delete(client);
      this.#tolerated.delete(client);
    });
    config.onChange(["requirepass"], () => this.update([this.#defaultUser.with(passwordRules(settings.requirepass))]));
  }

  /** Whether a new connection starts out authenticated. */
  get isOpenToAll(): boolean {
    return this.#defaultUser.isOpen;
  }

  /** The default user, as it is when nothing but `requirepass` has shaped it. */
  builtInUser(): User {
    const rules = ["on", "~*", "&*", "+@all", ...passwordRules(this.#server.settings.requirepass)];
    return new User(DEFAULT_USER, this.#server).with(rules);
  }

  user(name: string): User | undefined {
    return this.#users.get(name);
  }

  /** By name. */
  users(): User[] {
    return [...this.#users.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  userOf(client: Client): User {
    return this.#logins.get(client.caller) ?? this.#defaultUser;
  }

  /** Throws WRONGPASS. */
  authenticate(client: Client, username: string, password: string): void {
    const user = this.#users.get(username);
    // An unknown name costs as much time as a known one.
    if (!(user ?? this.#defaultUser).accepts(password) || !user) {
      this.log.add(client, { reason: "auth", object: client.args.text(0), username });
      throw new ReplyError("WRONGPASS invalid username-password pair or user is disabled.");
    }
    if (user === this.#defaultUser) this.#logins.delete(client);
    else this.#logins.set(client, user);
    this.#tolerated.delete(client);
    client.flags &= ~ClientFlag.Unauthenticated;
  }

  /** Whether the client could make this call. Nothing is logged. */
  permits(client: Client, command: Command, args: Args): boolean {
    return client.caller.has(MUST_OBEY) || this.userOf(client).findDenial(command, args) === undefined;
  }

  /** For a running command that reads keys which its arguments do not name, as SORT's patterns do. */
  readsEveryKey(client: Client): boolean {
    return client.caller.has(MUST_OBEY) || this.userOf(client).readsEveryKey(client.command, client.args);
  }

  /** Adds, replaces and removes users. Clients that lose their user, or a channel that they listen to, are closed. */
  update(changed: readonly User[], removedNames: readonly string[] = []): void {
    const { guards, pubsub } = this.#server;
    const wasOpen = this.isOpenToAll;
    for (const name of removedNames) this.#users.delete(name);
    for (const user of changed) this.#users.set(user.name, user);
    this.#defaultUser = this.#users.get(DEFAULT_USER) as User;
    for (const [client, { name }] of this.#logins) {
      const user = this.#users.get(name);
      if (user) this.#logins.set(client, user);
      else disconnect(client);
    }
    for (const client of pubsub.subscribers) if (!this.#maySubscribe(client)) disconnect(client);
    if (wasOpen !== this.isOpenToAll) this.#reviewUnauthenticated();
    const isAnyRestricted = [...this.#users.values(), ...this.#logins.values()].some((user) => !user.isUnrestricted);
    guards.set(Stage.Acl, isAnyRestricted ? this.#guard : undefined);
  }

  readonly #guard = (client: Client): Verdict => {
    if (client.has(MUST_OBEY)) return undefined;
    const { command, args } = client;
    const user = this.userOf(client);
    const denial = user.findDenial(command, args);
    if (denial === undefined) return undefined;
    const object = denial.reason === "command" ? command.name : args.text(denial.index);
    this.log.add(client, { reason: denial.reason, object, username: user.name });
    return new ReplyError(`NOPERM ${explainDenial(user, command, denial)}`);
  };

  #maySubscribe(client: Client): boolean {
    const user = this.userOf(client);
    return Object.entries(this.#server.pubsub.subscriptions).every(([kind, subscriptions]) =>
      subscriptions.namesOf(client).every((name) => user.allowsChannel(name, kind === "pattern")),
    );
  }

  #reviewUnauthenticated(): void {
    for (const client of this.#server.clients.byId.values()) {
      if (client.has(ClientFlag.Unauthenticated)) this.#tolerated.add(client);
    }
    for (const client of this.#tolerated) client.setFlag(ClientFlag.Unauthenticated, !this.isOpenToAll);
  }
}
