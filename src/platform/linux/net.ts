import { chmodSync } from "node:fs";
import { systemError } from "../errors.ts";
import type { Connection, ConnectionHandler, DialOptions, Listener, ListenOptions, Net, TlsOptions } from "../net.ts";
import { createPortableNet } from "../portable/net.ts";
import { EpollConnection, ReadBuffer, SOL_SOCKET, setOption } from "./connection.ts";
import { type EventLoop, READABLE } from "./event-loop.ts";
import { AF_INET6, addressOf, encodeAddress, encodePath, familyOf } from "./socket-address.ts";
import { CLOSE_ON_EXEC, check, EAGAIN, EINPROGRESS, errno, errorOf, libc, NON_BLOCKING } from "./syscalls.ts";

const SOCK_STREAM = 1;
const SO_REUSEADDR = 2;
const IPPROTO_IPV6 = 41;
const IPV6_V6ONLY = 26;
const ACCEPTS_IN_A_TURN = 100;
/** Out of descriptors, a listener stays readable; without a pause the loop would spin. */
const ACCEPT_PAUSE_MS = 50;

/** Closes the new socket if `prepare` throws. */
function openSocket(address: Buffer, prepare: (descriptor: number) => void): number {
  const descriptor = check(libc.socket(familyOf(address), SOCK_STREAM | NON_BLOCKING | CLOSE_ON_EXEC, 0));
  try {
    prepare(descriptor);
    return descriptor;
  } catch (error) {
    libc.close(descriptor);
    throw error;
  }
}

export class EpollNet implements Net {
  readonly #loop: EventLoop;
  /** TLS and name lookups are left to the runtime. */
  readonly #portable: Net;
  readonly #buffer = new ReadBuffer();

  constructor(loop: EventLoop) {
    this.#loop = loop;
    this.#portable = createPortableNet(() => loop.giveRuntimeATurn());
  }

  async listen(options: ListenOptions, accept: (connection: Connection) => void): Promise<Listener> {
    if (options.tls) return this.#portable.listen(options, accept);
    const { host = "0.0.0.0", port = 0, path, permissions, backlog = 511 } = options;
    const address = path ? encodePath(path) : (encodeAddress(host, port) ?? (await this.#lookUp(host, port)));
    const descriptor = openSocket(address, (socket) => {
      setOption(socket, SOL_SOCKET, SO_REUSEADDR, 1);
      if (familyOf(address) === AF_INET6) setOption(socket, IPPROTO_IPV6, IPV6_V6ONLY, 1);
      check(libc.bind(socket, address, address.length));
      if (path && permissions) chmodSync(path, permissions);
      check(libc.listen(socket, backlog));
    });
    const loop = this.#loop;
    let isOpen = true;
    const onReady = (): void => {
      for (let left = ACCEPTS_IN_A_TURN; left > 0 && isOpen; left--) {
        const accepted = libc.accept4(descriptor, null, null, NON_BLOCKING | CLOSE_ON_EXEC);
        if (accepted < 0) {
          if (errno() === EAGAIN) return;
          loop.change(descriptor, 0);
          loop.after(ACCEPT_PAUSE_MS, () => isOpen && loop.change(descriptor, READABLE));
          return;
        }
        const connection = new EpollConnection(loop, this.#buffer, path);
        connection.attach(accepted, "open");
        accept(connection);
      }
    };
    loop.watch(descriptor, READABLE, { onReady });
    return {
      address: path ? { host: path, port: 0 } : addressOf(descriptor, "local"),
      close() {
        if (isOpen) loop.close(descriptor);
        isOpen = false;
      },
    };
  }

  dial(options: DialOptions, handler: ConnectionHandler): Connection {
    if (options.tls) return this.#portable.dial(options, handler);
    const connection = new EpollConnection(this.#loop, this.#buffer, options.path);
    connection.handler = handler;
    this.#connect(connection, options).catch((error: Error) => connection.lose(error));
    return connection;
  }

  resolve(host: string): Promise<string[]> {
    return this.#portable.resolve(host);
  }

  checkTls(options: TlsOptions): Promise<void> {
    return this.#portable.checkTls(options);
  }

  /** IPv4 first, as most servers that are named by "localhost" listen there. */
  async #lookUp(host: string, port: number): Promise<Buffer> {
    const found = await this.resolve(host);
    const address = encodeAddress(found.find((ip) => !ip.includes(":")) ?? found[0] ?? "", port);
    if (!address) throw systemError("ENOTFOUND");
    return address;
  }

  async #connect(connection: EpollConnection, { host = "", port = 0, path, sourceHost }: DialOptions): Promise<void> {
    const address = path ? encodePath(path) : (encodeAddress(host, port) ?? (await this.#lookUp(host, port)));
    if (connection.isClosed) return;
    const descriptor = openSocket(address, (socket) => {
      const source = sourceHost ? encodeAddress(sourceHost, 0) : undefined;
      if (source && familyOf(source) === familyOf(address)) check(libc.bind(socket, source, source.length));
      if (libc.connect(socket, address, address.length) < 0 && errno() !== EINPROGRESS) throw errorOf();
    });
    connection.attach(descriptor, "dialling");
  }
}
