import { type Client, ClientFlag } from "../client.ts";

const CHANNEL = "__redis__:invalidate";

/** Which keys a client hears about: all that it read, those it opted in or did not opt out of, or whole prefixes. */
export type TrackingMode = "default" | "optin" | "optout" | "bcast";

/** One client that has tracking on. */
export class Tracker {
  readonly client: Client;
  mode: TrackingMode = "default";
  /** The client that gets the messages in its place, or 0. */
  redirectId = 0;
  isRedirectBroken = false;
  ignoresOwnWrites = false;
  /** CLIENT CACHING has turned the mode round for the next command. */
  hasException = false;
  readonly prefixes = new Set<string>();
  prefixBytes = 0;

  constructor(client: Client) {
    this.client = client;
  }

  get remembersReads(): boolean {
    return this.mode === "default" || (this.mode !== "bcast" && this.hasException === (this.mode === "optin"));
  }

  /** Null stands for every key. */
  invalidate(keys: readonly string[] | null): void {
    const { client, redirectId } = this;
    const receiver = redirectId === 0 ? client : client.server.clients.byId.get(redirectId);
    if (!receiver) {
      this.isRedirectBroken = true;
      if (client.reply.protocol === 3) client.pushes().push(2).text("tracking-redir-broken").integer(redirectId);
    } else if (receiver.reply.protocol === 3) {
      receiver.pushes().push(2).text("invalidate").value(keys);
    } else if (redirectId !== 0 && receiver.has(ClientFlag.Subscriber)) {
      receiver.pushes().value(["message", CHANNEL, keys]);
    }
  }
}
