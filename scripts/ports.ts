const BUS_PORT_OFFSET = 10_000;

function isFree(port: number): boolean {
  try {
    Bun.listen({ hostname: "127.0.0.1", port, socket: { data() {} } }).stop(true);
    return true;
  } catch {
    return false;
  }
}

/** A stopped server may come back to its port, so none is given out twice. */
const given = new Set<number>();

/** A port whose cluster bus port is free too. Both lie below the range that outgoing connections use. */
export function freePort(): number {
  for (;;) {
    const port = 12_000 + Math.floor(Math.random() * BUS_PORT_OFFSET);
    if (given.has(port) || !isFree(port) || !isFree(port + BUS_PORT_OFFSET)) continue;
    given.add(port);
    return port;
  }
}
