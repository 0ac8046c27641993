import { padded } from "./load.ts";

const CONNECTIONS = 8;
const PREPARED_REQUESTS = 1 << 16;
const DOLLAR = 0x24;
const TICK_MS = 0.25;

/**
 * Sends GETs on a fixed schedule, whether or not replies have come, and returns their latencies in milliseconds,
 * sorted. A stall of the server therefore counts against every request that it holds up.
 */
export async function pacedLatencies(
  port: number,
  keys: number,
  perSecond: number,
  isDone: () => boolean,
): Promise<Float64Array> {
  const request = (): string => `*2\r\n$3\r\nGET\r\n$16\r\nkey:${padded(Math.floor(Math.random() * keys))}\r\n`;
  const requestBytes = request().length;
  const prepared = Buffer.from(Array.from({ length: PREPARED_REQUESTS }, request).join(""));
  const batch = Math.ceil((perSecond * TICK_MS) / 1000);
  const latencies: number[] = [];
  const open = async (): Promise<{ send(at: number): void; close(): void; waiting: number[] }> => {
    const waiting: number[] = [];
    let [replies, unsent] = [0, Buffer.alloc(0)];
    const flush = (): void => {
      if (unsent.length > 0) unsent = unsent.subarray(Math.max(0, socket.write(unsent)));
    };
    const socket = await Bun.connect({
      hostname: "127.0.0.1",
      port,
      socket: {
        drain: flush,
        data(_, bytes) {
          for (let at = 0; at < bytes.length; at++) if (bytes[at] === DOLLAR) replies++;
          for (; replies >= batch; replies -= batch) latencies.push(performance.now() - (waiting.shift() as number));
        },
      },
    });
    const send = (at: number): void => {
      const bytes = prepared.subarray(at * requestBytes, (at + batch) * requestBytes);
      unsent = unsent.length === 0 ? bytes : Buffer.concat([unsent, bytes]);
      waiting.push(performance.now());
      flush();
    };
    return { send, waiting, close: () => socket.end() };
  };
  const connections = await Promise.all(Array.from({ length: CONNECTIONS }, open));
  const startMs = performance.now();
  // A light load leaves the core idle. With every core and the disk busy, a host may pause the whole virtual machine.
  const pause = batch === 1 ? () => Bun.sleep(1) : () => new Promise(setImmediate);
  for (let sent = 0; !isDone(); await pause()) {
    for (; sent * batch < ((performance.now() - startMs) * perSecond) / 1000; sent++) {
      connections[sent % CONNECTIONS].send((sent * batch) % (PREPARED_REQUESTS - batch));
    }
  }
  while (connections.some(({ waiting }) => waiting.length > 0)) await Bun.sleep(1);
  for (const { close } of connections) close();
  return Float64Array.from(latencies).sort();
}
