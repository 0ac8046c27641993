import { chmodSync } from "node:fs";
import type { AddressInfo, Server, Socket } from "node:net";
import process from "node:process";
import type { TLSSocket } from "node:tls";
import type { Connection, ListenOptions, Net, TlsOptions } from "../net.ts";
import { SocketConnection } from "./socket-connection.ts";

const HANDSHAKE_TIMEOUT_MS = 10_000;

// Loaded on first use: a server on the epoll transport may never need them, and they take megabytes.
const net = () => process.getBuiltinModule("node:net");
const tls = () => process.getBuiltinModule("node:tls");

function contextOptions(options: TlsOptions) {
  const { certificate: cert, key, passphrase, authorities, ciphers, minVersion, maxVersion } = options;
  const all = { cert, key, passphrase, ca: authorities && [...authorities], ciphers, minVersion, maxVersion };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

function createServer(options: TlsOptions | undefined, accept: (socket: Socket) => void): Server {
  if (!options) return net().createServer({ allowHalfOpen: true }, accept);
  const { verifiesPeer = "yes" } = options;
  const settings = {
    ...contextOptions(options),
    allowHalfOpen: true,
    honorCipherOrder: options.prefersOwnCiphers,
    handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
    requestCert: verifiesPeer !== "no",
    rejectUnauthorized: verifiesPeer === "yes",
  };
  const isAnonymous = (socket: TLSSocket): boolean => !socket.getPeerCertificate()?.raw;
  const server = tls().createServer(settings, (socket) => {
    // Some runtimes hand over a client whose certificate they did not accept.
    if (verifiesPeer === "no" || socket.authorized || (verifiesPeer === "optional" && isAnonymous(socket)))
      accept(socket);
    else socket.on("error", () => {}).destroy();
  });
  return server.on("tlsClientError", (_, socket) => socket?.destroy());
}

function kindOf({ path, tls }: Pick<ListenOptions, "path" | "tls">): Connection["kind"] {
  return tls ? "tls" : path ? "unix" : "tcp";
}

/** Sockets through `node:net` and `node:tls`. `onActivity` is told whenever the runtime's loop was given work. */
export function createPortableNet(onActivity: () => void = () => {}): Net {
  return {
    listen(options, accept) {
      const { host, port, path, permissions, backlog } = options;
      onActivity();
      return new Promise((resolve, reject) => {
        const server = createServer(options.tls, (socket) => {
          const connection = new SocketConnection(socket, kindOf(options), path, onActivity);
          connection.markOpen();
          accept(connection);
        });
        server.on("error", reject);
        server.listen(path ? { path, backlog } : { host, port, backlog, ipv6Only: host?.includes(":") }, () => {
          if (path && permissions) chmodSync(path, permissions);
          const address = { host: path ?? host ?? "", port: path ? 0 : (server.address() as AddressInfo).port };
          resolve({ address, close: () => void server.close() });
        });
      });
    },

    dial(options, handler) {
      const { host, port = 0, path, sourceHost } = options;
      const target = { ...(path ? { path } : { host, port, localAddress: sourceHost }), allowHalfOpen: true };
      const verifies = options.tls !== undefined && options.tls.verifiesPeer !== "no";
      const socket = options.tls
        ? tls().connect({
            ...target,
            ...contextOptions(options.tls),
            servername: options.tls.serverName,
            rejectUnauthorized: verifies,
            checkServerIdentity: () => undefined,
          })
        : net().connect(target);
      const connection = new SocketConnection(socket, kindOf(options), path, onActivity);
      connection.handler = handler;
      socket.once(options.tls ? "secureConnect" : "connect", () => {
        if (!verifies || (socket as TLSSocket).authorized) connection.markOpen();
        else socket.destroy(new Error("the peer's certificate is not trusted"));
      });
      onActivity();
      return connection;
    },

    async resolve(host) {
      onActivity();
      const found = await process.getBuiltinModule("node:dns/promises").lookup(host, { all: true });
      return found.map(({ address }) => address);
    },

    async checkTls(options) {
      const { X509Certificate, createPrivateKey } = process.getBuiltinModule("node:crypto");
      const { certificate = "", key = "", passphrase, authorities = [] } = options;
      if (!new X509Certificate(certificate).checkPrivateKey(createPrivateKey({ key, passphrase }))) {
        throw new Error("the key does not belong to the certificate");
      }
      for (const authority of authorities) new X509Certificate(authority);
      tls().createSecureContext(contextOptions(options));
    },
  };
}
