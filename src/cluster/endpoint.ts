export const BUS_PORT_OFFSET = 10_000;

/** Where a node can be reached. A port that it does not have is 0. */
export interface Endpoint {
  /** Empty while unknown. `cluster-announce-ip` may put a host name here. */
  readonly ip: string;
  readonly tcpPort: number;
  readonly tlsPort: number;
  readonly busPort: number;
}

export const NO_ENDPOINT: Endpoint = { ip: "", tcpPort: 0, tlsPort: 0, busPort: 0 };

export function sameEndpoint(a: Endpoint, b: Endpoint): boolean {
  return a.ip === b.ip && a.tcpPort === b.tcpPort && a.tlsPort === b.tlsPort && a.busPort === b.busPort;
}

export function clientPort(endpoint: Endpoint, isTls: boolean): number {
  return isTls ? endpoint.tlsPort : endpoint.tcpPort;
}

export function isNodeId(text: string): boolean {
  return /^[0-9a-z]{40}$/.test(text);
}

/** An address or a name from a peer, without the spaces, commas and control characters that would break nodes.conf. */
export function plainField(text: string): string {
  return text.replace(/[^!-~\x80-\xff]|,/g, "_");
}
