import { lookup } from "node:dns/promises";
import { chmodSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import type { Net } from "../net.ts";
import { SocketConnection } from "./socket-connection.ts";

/** Sockets through `node:net`, which every runtime and system has. */
export const portableNet: Net = {
  listen({ host, port, path, permissions, backlog }, accept) {
    const server = createServer({ allowHalfOpen: true }, (socket) => {
      const connection = new SocketConnection(socket, path ? "unix" : "tcp", path);
      connection.markOpen();
      accept(connection);
    });
    return new Promise((resolve, reject) => {
      server.on("error", reject);
      server.listen(path ? { path, backlog } : { host, port, backlog, ipv6Only: host?.includes(":") }, () => {
        if (path && permissions) chmodSync(path, permissions);
        const address = { host: path ?? host ?? "", port: path ? 0 : (server.address() as AddressInfo).port };
        resolve({ address, close: () => void server.close() });
      });
    });
  },

  dial({ host, port = 0, path, sourceHost }, handler) {
    const socket = connect({ ...(path ? { path } : { host, port, localAddress: sourceHost }), allowHalfOpen: true });
    const connection = new SocketConnection(socket, path ? "unix" : "tcp", path);
    connection.handler = handler;
    socket.once("connect", () => connection.markOpen());
    return connection;
  },

  async resolve(host) {
    return (await lookup(host, { all: true })).map(({ address }) => address);
  },
};
