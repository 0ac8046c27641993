import { type Address, formatAddress, MAX_PORT, type TlsOptions } from "../platform/net.ts";
import { UsageError } from "./errors.ts";

/** How to get into a server. The user and password are Unicode text. */
export interface Access {
  readonly user?: string;
  readonly password?: string;
  readonly tls?: TlsOptions;
  /** How long a server may stay silent. */
  readonly timeoutMs: number;
}

/** What a user typed to name a server. Only a URL carries more than the address. */
export interface Endpoint {
  readonly address: Address;
  readonly user?: string;
  readonly password?: string;
  readonly usesTls?: boolean;
  readonly database?: number;
}

export const DEFAULT_HOST = "127.0.0.1";
export const DEFAULT_PORT = 6379;

/** An IPv6 address may come without brackets and a bus port may follow, as CLUSTER NODES prints them. */
export function parseHostAndPort(text: string): Address | undefined {
  const match = /^(?:\[([^\]]*)\]|([^\s@/]*)):(\d{1,5})(?:@\d+)?$/.exec(text);
  return match ? { host: match[1] ?? match[2], port: Number(match[3]) } : undefined;
}

function parseUrl(text: string): Endpoint | undefined {
  const url = URL.parse(text);
  const database = url && /^\/?(\d*)$/.exec(url.pathname)?.[1];
  if (!url || typeof database !== "string" || !/^(redis|valkey)s?:$/.test(url.protocol)) return undefined;
  try {
    const [first, second] = [url.username, url.password].map((part) => decodeURIComponent(part) || undefined);
    return {
      address: { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || DEFAULT_PORT) },
      // A lone name before the @ is a password, as redis-cli takes it.
      ...(second === undefined ? { password: first } : { user: first, password: second }),
      usesTls: ["rediss:", "valkeys:"].includes(url.protocol),
      database: database === "" ? undefined : Number(database),
    };
  } catch {
    return undefined;
  }
}

/** Takes HOST:PORT, [IPV6]:PORT, a bare port on this machine, or a redis:// or rediss:// URL. */
export function parseEndpoint(text: string): Endpoint {
  const address = parseHostAndPort(/^\d+$/.test(text) ? `:${text}` : text);
  const endpoint = text.includes("://") ? parseUrl(text) : address && { address };
  if (!endpoint || endpoint.address.port < 1 || endpoint.address.port > MAX_PORT) {
    const shown = text.replace(/\/\/.*@/, "//***@");
    throw new UsageError(`'${shown}' is not an address. Give HOST:PORT, [IPV6]:PORT or redis://HOST:PORT.`);
  }
  return { ...endpoint, address: { ...endpoint.address, host: endpoint.address.host || DEFAULT_HOST } };
}

/** A Unix socket, whose port is 0, is shown as its path. */
export function describeAddress(address: Address): string {
  return address.port === 0 && address.host !== "" ? address.host : formatAddress(address);
}
