import { createServer } from "node:net";

/**
 * A master that goes through the handshake and then leaves the rest to `onPsync(socket, words)`. `received` holds
 * every command that it was sent.
 */
export async function scriptedMaster(onPsync) {
  const sockets = [];
  const received = [];
  const listener = createServer((socket) => {
    sockets.push(socket);
    socket.on("error", () => {});
    socket.on("data", (data) => {
      for (const request of data
        .toString("latin1")
        .split(/\*\d+\r\n/)
        .slice(1)) {
        const words = request.split("\r\n").filter((_, at) => at % 2 === 1);
        received.push(words.join(" "));
        if (words[0] === "PSYNC") onPsync(socket, words);
        else if (words[1] !== "ACK") socket.write("+OK\r\n");
      }
    });
  });
  await new Promise((resolve) => listener.listen(0, "127.0.0.1", resolve));
  return {
    port: listener.address().port,
    received,
    [Symbol.dispose]() {
      for (const socket of sockets) socket.destroy();
      listener.close();
    },
  };
}
