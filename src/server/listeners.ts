import { InvalidValue } from "../config/directive.ts";
import type { DirectiveName } from "../config/directives.ts";
import { describeError, errorCode } from "../platform/errors.ts";
import type { Connection, Listener, TlsOptions } from "../platform/net.ts";
import type { Server } from "./server.ts";
import { StartupError } from "./startup-error.ts";
import { TLS_DIRECTIVES } from "./tls-files.ts";

const WILDCARDS: Readonly<Record<string, string>> = { "*": "0.0.0.0", "::*": "::" };
const UNAVAILABLE = ["EADDRNOTAVAIL", "EAFNOSUPPORT", "EPROTONOSUPPORT", "ENOPROTOOPT"];

/** Listens on `port` at every `bind` address, or at none if one fails. Throws StartupError. */
export async function listenOnPort(
  { platform, settings, log }: Server,
  port: number,
  accept: (connection: Connection) => void,
  tls?: TlsOptions,
): Promise<Listener[]> {
  const listeners: Listener[] = [];
  for (const address of settings.bind) {
    const name = address.replace(/^-/, "");
    try {
      listeners.push(
        await platform.net.listen(
          { host: WILDCARDS[name] ?? name, port, backlog: settings["tcp-backlog"], tls },
          accept,
        ),
      );
    } catch (error) {
      const cause = `Could not create server TCP listening socket ${name}:${port}: bind: ${describeError(error)}`;
      if (address.startsWith("-") && UNAVAILABLE.includes(errorCode(error) ?? "")) {
        log.verbose(cause);
        continue;
      }
      for (const listener of listeners) listener.close();
      log.warning(`Warning: ${cause}`);
      const advice = errorCode(error) === "EADDRINUSE" ? " Stop what uses it, or choose another port." : "";
      throw new StartupError(
        `Failed listening on port ${port} (${tls ? "tls" : "tcp"}), aborting: ${describeError(error)}.${advice}`,
      );
    }
  }
  return listeners;
}

/** The sockets on which clients arrive. */
export class Listeners {
  readonly #server: Server;
  #tcp: Listener[] = [];
  #tls: Listener[] = [];
  #unix: Listener | undefined;

  constructor(server: Server) {
    this.#server = server;
    const reopen = (names: readonly DirectiveName[], open: () => Promise<void>, message: string): void =>
      server.config.onChange(names, () => open().catch(() => Promise.reject(new InvalidValue(message))));
    const portFailure = "Unable to listen on this port. Check server logs.";
    const bindFailure = "Failed to bind to specified addresses.";
    reopen(["port"], () => this.#openTcp(), portFailure);
    reopen(TLS_DIRECTIVES, () => this.#openTls(), portFailure);
    reopen(["bind"], () => this.#openTcp().then(() => this.#openTls()), bindFailure);
    server.hooks.stopping.listen(() => this.#close());
  }

  /** Such as "tcp" and "unix". */
  get kinds(): string[] {
    return [
      ...(this.#tcp.length > 0 ? ["tcp"] : []),
      ...(this.#unix ? ["unix"] : []),
      ...(this.#tls.length > 0 ? ["tls"] : []),
    ];
  }

  async open(): Promise<void> {
    await this.#server.tls.load().catch((error: Error) => Promise.reject(new StartupError(error.message)));
    await this.#openTcp();
    await this.#openTls();
    await this.#openUnix();
    if (this.kinds.length === 0) throw new StartupError("Configured to not listen anywhere, exiting.");
  }

  readonly #accept = (connection: Connection): void => this.#server.clients.accept(connection);

  async #openTcp(): Promise<void> {
    for (const listener of this.#tcp.splice(0)) listener.close();
    const { port } = this.#server.settings;
    if (port !== 0) this.#tcp = await listenOnPort(this.#server, port, this.#accept);
  }

  async #openTls(): Promise<void> {
    for (const listener of this.#tls.splice(0)) listener.close();
    const { settings, tls } = this.#server;
    const port = settings["tls-port"];
    if (port !== 0) this.#tls = await listenOnPort(this.#server, port, this.#accept, tls.forListening);
  }

  async #openUnix(): Promise<void> {
    const { platform, settings } = this.#server;
    const { unixsocket: path, unixsocketperm: permissions } = settings;
    if (path === "") return;
    try {
      // A socket left by a crash is in the way, but a real file must not be deleted.
      if (platform.disk.status(path)?.kind === "other") platform.disk.remove(path);
      this.#unix = await platform.net.listen({ path, permissions, backlog: settings["tcp-backlog"] }, this.#accept);
    } catch (error) {
      throw new StartupError(`Failed opening Unix socket ${path}: ${describeError(error)}`);
    }
  }

  #close(): void {
    for (const listener of [...this.#tcp.splice(0), ...this.#tls.splice(0)]) listener.close();
    if (!this.#unix) return;
    this.#unix.close();
    this.#server.platform.disk.remove(this.#unix.address.host);
    this.#unix = undefined;
  }
}
