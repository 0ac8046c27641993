import { lowerAscii } from "../bytes/latin1.ts";
import { canonicalIp, MAX_PORT } from "../platform/net.ts";
import type { Platform } from "../platform/platform.ts";

/** `host` is as it was given, a name or an IP address. `ip` is empty while the name is unresolved. */
export interface InstanceAddress {
  readonly host: string;
  ip: string;
  readonly port: number;
}

const FRESH_MS = 10_000;
const MAX_CACHED_NAMES = 1024;

export function parsePort(text: string | undefined): number | undefined {
  return text !== undefined && /^\d{1,5}$/.test(text) && Number(text) <= MAX_PORT ? Number(text) : undefined;
}

export function sameAddress(a: InstanceAddress, b: InstanceAddress): boolean {
  return a.port === b.port && ((a.ip !== "" && a.ip === b.ip) || lowerAscii(a.host) === lowerAscii(b.host));
}

/** Turns hosts into addresses. Names are looked up in the background, so slow DNS stalls nothing. */
export class Resolver {
  readonly #platform: Platform;
  readonly #takesNames: () => boolean;
  readonly #known = new Map<string, { ip: string; atMs: number }>();
  readonly #lookups = new Map<string, Promise<void>>();

  constructor(platform: Platform, takesNames: () => boolean) {
    this.#platform = platform;
    this.#takesNames = takesNames;
  }

  /** From what is known now. Undefined for a name where `resolve-hostnames` is off, and for what is no host at all. */
  address(host: string, port: number): InstanceAddress | undefined {
    if (canonicalIp(host)) return { host, ip: host, port };
    if (!this.#takesNames() || !/^[\w.-]{1,255}$/.test(host)) return undefined;
    return { host, ip: this.#known.get(host)?.ip ?? "", port };
  }

  /** Undefined if `address` can answer for all the hosts already. A stale answer is used, and renewed meanwhile. */
  prepare(hosts: readonly string[]): Promise<void> | undefined {
    const unknown: Promise<void>[] = [];
    for (const host of hosts) {
      if (canonicalIp(host) || !this.address(host, 0)) continue;
      const known = this.#known.get(host);
      if (!known) unknown.push(this.#lookUp(host));
      else if (this.#platform.clock.monotonicMs() - known.atMs > FRESH_MS) void this.#lookUp(host);
    }
    return unknown.length > 0 ? Promise.all(unknown).then(() => {}) : undefined;
  }

  #lookUp(host: string): Promise<void> {
    const remember = (ips: readonly string[]): void => {
      if (this.#known.size >= MAX_CACHED_NAMES) this.#known.clear();
      const ip = ips.find((each) => !each.includes(":")) ?? ips[0] ?? this.#known.get(host)?.ip ?? "";
      this.#known.set(host, { ip, atMs: this.#platform.clock.monotonicMs() });
      this.#lookups.delete(host);
    };
    const lookup = this.#lookups.get(host) ?? this.#platform.net.resolve(host).then(remember, () => remember([]));
    this.#lookups.set(host, lookup);
    return lookup;
  }
}
