import type { Timer } from "../../platform/clock.ts";
import type { Address } from "../../platform/net.ts";
import { type Client, ClientFlag } from "../../server/client.ts";
import { Hook } from "../../server/hook.ts";
import { type Context, suggestOutputLimit } from "../context.ts";
import type { Outcome } from "./handshake.ts";
import { EmptyMaster } from "./inspection.ts";
import { Link, type LinkFailure, type LinkOwner } from "./link.ts";

const RETRY_MS = 1000;
/** A link that was cut is dialled again at once, unless it was made less than this long ago. */
const MIN_DIAL_INTERVAL_MS = 100;
/** Each refused snapshot costs the master another, so those retries slow down, up to this. */
const MAX_RETRY_MS = 8000;
/** A link that lasts this long after a full sync has got over the writes that piled up during it. */
const SETTLED_MS = 60_000;

/** A replica's tie to its master: one link after another, for as long as it has a master. */
export class Upstream implements LinkOwner {
  address: Address | undefined = undefined;
  link: Link | undefined = undefined;
  /** On the monotonic clock. Undefined if the link is up, or never was. */
  downSinceMs: number | undefined = undefined;
  /** When the master was last heard from on a link that is now down. */
  lastHeardMs = Number.NEGATIVE_INFINITY;
  isRefusingEmptyMaster = false;
  /** The link has come up or gone down. */
  readonly changed = new Hook();
  readonly historyChanged: () => void;
  readonly #context: Context;
  #mayDial = false;
  #dialledMs = 0;
  #refusals = 0;
  #retry: Timer | undefined;
  #onFailoverAnswer: ((isAccepted: boolean) => void) | undefined;
  #unsettledSync: { readonly id: string; readonly offset: number; upSinceMs?: number } | undefined;

  constructor(context: Context, historyChanged: () => void) {
    this.#context = context;
    this.historyChanged = historyChanged;
    const { hooks } = context.server;
    hooks.tick.listen(() => this.link?.tick());
    hooks.clientClosed.listen((client) => this.#noticeClosing(client));
    hooks.obeyedCommandFailed.listen((client, message) => this.#reportFailedCommand(client, message));
    hooks.stopping.listen(() => this.aimAt(undefined));
    context.persistence.aof.synced.listen(() => this.link?.stream?.reportSync());
  }

  get isUp(): boolean {
    return this.link?.state === "connected";
  }

  get isFailingOver(): boolean {
    return this.#onFailoverAnswer !== undefined;
  }

  /** Nothing is dialled until the data on disk has been loaded, which may allow a partial resync. */
  start(): void {
    this.#mayDial = true;
    this.#dial();
  }

  aimAt(address: Address | undefined, onFailoverAnswer?: (isAccepted: boolean) => void): void {
    this.#retry?.cancel();
    this.link?.close();
    this.#forgetLink();
    this.address = address;
    this.#onFailoverAnswer = onFailoverAnswer;
    this.#refusals = 0;
    this.isRefusingEmptyMaster = false;
    this.#unsettledSync = undefined;
    if (!address) this.downSinceMs = undefined;
    this.#dial();
  }

  psyncAnswered(outcome: Outcome): void {
    const onFailoverAnswer = this.#onFailoverAnswer;
    this.#onFailoverAnswer = undefined;
    onFailoverAnswer?.(outcome.kind !== "failed");
    if (outcome.kind === "continue") this.#unsettledSync = undefined;
    if (outcome.kind !== "full") return;
    const earlier = this.#unsettledSync;
    this.#unsettledSync = { id: outcome.id, offset: outcome.offset };
    const writtenBytes = earlier?.id === outcome.id && this.#refusals === 0 ? outcome.offset - earlier.offset : 0;
    if (writtenBytes <= 0) return;
    this.#context.server.log.warning(
      `Another full sync, before the last one had settled. The master wrote ${writtenBytes} bytes in between. If its ` +
        `log says that this replica overcame the output buffer limits, set there: ${suggestOutputLimit(writtenBytes)}`,
    );
  }

  linkIsUp(): void {
    this.downSinceMs = undefined;
    this.#refusals = 0;
    this.isRefusingEmptyMaster = false;
    if (this.#unsettledSync) this.#unsettledSync.upSinceMs = this.#nowMs();
    this.changed.emit();
  }

  linkFailed(failure: LinkFailure, error?: unknown): void {
    if (this.#nowMs() - (this.#unsettledSync?.upSinceMs ?? Number.POSITIVE_INFINITY) > SETTLED_MS)
      this.#unsettledSync = undefined;
    if (failure === "refused") this.isRefusingEmptyMaster = error instanceof EmptyMaster;
    if (error instanceof EmptyMaster) this.#context.counters.sync_refused_empty_master++;
    this.#forgetLink();
    this.#retry = this.#context.server.platform.clock.after(this.#retryDelayMs(failure), () => this.#dial());
  }

  #retryDelayMs(failure: LinkFailure): number {
    if (failure === "cut") return Math.max(this.#dialledMs + MIN_DIAL_INTERVAL_MS - this.#nowMs(), 0);
    return failure === "unreachable" ? RETRY_MS : Math.min(RETRY_MS * 2 ** this.#refusals++, MAX_RETRY_MS);
  }

  #dial(): void {
    if (!this.address || !this.#mayDial) return;
    this.#dialledMs = this.#nowMs();
    this.link = new Link(this.#context, this.address, this);
  }

  #forgetLink(): void {
    if (this.link && this.isUp) {
      this.downSinceMs = this.#nowMs();
      this.lastHeardMs = this.link.lastHeardMs;
    }
    this.link = undefined;
    this.changed.emit();
  }

  #noticeClosing(client: Client): void {
    if (client !== this.link?.stream?.session.client) return;
    const hadProtocolError = client.has(ClientFlag.CloseAfterReply);
    this.link.fail("cut", "Connection with master lost.");
    if (!hadProtocolError) return;
    // Resuming would bring the same bytes again.
    this.historyChanged();
    this.#context.history.forget();
  }

  #reportFailedCommand(client: Client, message: string): void {
    const { counters, server } = this.#context;
    if (!client.has(ClientFlag.Master)) return;
    counters.unexpected_error_replies++;
    server.log.warning(
      `== CRITICAL == This replica is sending an error to its master: '${message}' after processing the command ` +
        `'${client.command.name}'. Its data may now differ from the master's.`,
    );
    const behaviour = server.settings["propagation-error-behavior"];
    // A writable replica is expected to differ from its master.
    if (behaviour === "ignore" || !server.settings["replica-read-only"]) return;
    server.log.warning(`Stopping, as propagation-error-behavior is ${behaviour}.`);
    server.stop(1);
  }

  #nowMs(): number {
    return this.#context.server.platform.clock.monotonicMs();
  }
}
