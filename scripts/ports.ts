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

/** Consecutive ports whose cluster bus ports are free too. All lie below the range that outgoing connections use. */
export function freePorts(count: number): number[] {
  for (;;) {
    const first = 12_000 + Math.floor(Math.random() * (BUS_PORT_OFFSET - count));
    const ports = Array.from({ length: count }, (_, at) => first + at);
    if (ports.some((port) => given.has(port) || !isFree(port) || !isFree(port + BUS_PORT_OFFSET))) continue;
    for (const port of ports) given.add(port);
    return ports;
  }
}

export function freePort(): number {
  return freePorts(1)[0];
}
