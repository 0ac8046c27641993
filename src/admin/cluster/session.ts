import { sleep } from "../../platform/clock.ts";
import { type Address, formatAddress } from "../../platform/net.ts";
import type { Platform } from "../../platform/platform.ts";
import type { Access } from "../endpoint.ts";
import { AdminError } from "../errors.ts";
import { Link, Refusal } from "../link.ts";

const FIRST_POLL_MS = 10;
const SLOWEST_POLL_MS = 250;
const DEFAULT_PATIENCE_MS = 60_000;

/** Says what is still missing, or nothing once the wait is over. */
type Probe = () => Promise<string | undefined>;

/** A node that has just become a replica answers next to nothing while it loads its master's data. */
function excuseLoading(error: unknown): string {
  if (error instanceof Refusal && error.reply.startsWith("LOADING")) return error.message;
  throw error;
}

/** The connections of one run of a cluster tool. */
export class ClusterSession {
  readonly platform: Platform;
  readonly access: Access;
  /** Tells the user what is being done. */
  readonly announce: (step: string) => void;
  readonly #links = new Map<string, Link>();

  constructor(platform: Platform, access: Access, announce: (step: string) => void = () => {}) {
    this.platform = platform;
    this.access = access;
    this.announce = announce;
  }

  link(address: Address): Link {
    const name = formatAddress(address);
    const link = this.#links.get(name) ?? new Link(this.platform, address, this.access);
    this.#links.set(name, link);
    return link;
  }

  /** Returns what is still missing when patience runs out. */
  async poll(probe: Probe, patienceMs: number): Promise<string | undefined> {
    const { clock } = this.platform;
    const deadlineMs = clock.monotonicMs() + patienceMs;
    for (let pauseMs = FIRST_POLL_MS; ; pauseMs = Math.min(1.5 * pauseMs, SLOWEST_POLL_MS)) {
      const missing = await probe().catch(excuseLoading);
      if (missing === undefined || clock.monotonicMs() >= deadlineMs) return missing;
      await sleep(clock, pauseMs);
    }
  }

  async waitUntil(probe: Probe, patienceMs = DEFAULT_PATIENCE_MS): Promise<void> {
    const missing = await this.poll(probe, patienceMs);
    if (missing === undefined) return;
    throw new AdminError(
      `Gave up after ${patienceMs / 1000} s: ${missing}. ` +
        "Check that the nodes can reach each other's bus ports, then run 'rts cluster check'.",
    );
  }

  close(): void {
    for (const link of this.#links.values()) link.close();
  }
}

/** Like `Promise.all`, but throws only once nothing is running any more. */
export async function allFinished(tasks: readonly Promise<unknown>[]): Promise<void> {
  const failed = (await Promise.allSettled(tasks)).find((outcome) => outcome.status === "rejected");
  if (failed) throw failed.reason;
}
