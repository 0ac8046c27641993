import type { Writer } from "../../resp/writer.ts";
import { type Client, ClientFlag } from "../client.ts";
import type { InfoFields } from "../info.ts";
import type { Server } from "../server.ts";
import type { Denial } from "./selector.ts";

/** A denial like one of the latest few, and soon after it, only raises that one's count. */
const GROUPED_ENTRIES = 10;
const GROUPING_MS = 60_000;
const MAX_TEXT_BYTES = 4096;

interface Incident {
  readonly reason: Denial["reason"] | "auth";
  readonly object: string;
  readonly username: string;
}

interface Entry extends Incident {
  readonly id: number;
  readonly context: string;
  readonly createdMs: number;
  readonly updatedMs: number;
  readonly count: number;
  readonly clientInfo: string;
}

/** ACL LOG, and the counters of denials. */
export class DenialLog {
  /** Newest first. */
  readonly #entries: Entry[] = [];
  readonly #server: Server;
  #nextId = 0;
  #counts = { auth: 0, command: 0, key: 0, channel: 0 };

  constructor(server: Server) {
    this.#server = server;
    server.hooks.resetStats.listen(() => {
      this.#counts = { auth: 0, command: 0, key: 0, channel: 0 };
    });
  }

  add(client: Client, incident: Incident): void {
    const { platform, settings } = this.#server;
    const nowMs = platform.clock.nowMs();
    const context = client.has(ClientFlag.Script) ? "lua" : client.has(ClientFlag.Multi) ? "multi" : "toplevel";
    const { reason } = incident;
    const [object, username] = [incident.object, incident.username].map((text) => text.slice(0, MAX_TEXT_BYTES));
    this.#counts[reason]++;
    const isSimilar = (entry: Entry): boolean =>
      entry.reason === reason &&
      entry.context === context &&
      entry.object === object &&
      entry.username === username &&
      nowMs - entry.updatedMs <= GROUPING_MS;
    const at = this.#entries.slice(0, GROUPED_ENTRIES).findIndex(isSimilar);
    const earlier =
      at >= 0
        ? this.#entries.splice(at, 1)[0]
        : { reason, object, username, context, id: this.#nextId++, createdMs: nowMs, count: 0 };
    const clientInfo = this.#describe(client);
    this.#entries.unshift({ ...earlier, count: earlier.count + 1, updatedMs: nowMs, clientInfo });
    this.#entries.splice(settings["acllog-max-len"]);
  }

  clear(): void {
    this.#entries.length = 0;
  }

  write(reply: Writer, limit: number): void {
    const entries = this.#entries.slice(0, limit);
    reply.array(entries.length);
    for (const { count, reason, context, object, username, clientInfo, id, createdMs, updatedMs } of entries) {
      reply.map(10);
      for (const field of Object.entries({ count, reason, context, object, username }).flat()) reply.value(field);
      reply.text("age-seconds").double((this.#server.platform.clock.nowMs() - updatedMs) / 1000);
      reply.text("client-info").text(clientInfo).text("entry-id").integer(id);
      reply.text("timestamp-created").integer(createdMs).text("timestamp-last-updated").integer(updatedMs);
    }
  }

  infoFields(): InfoFields {
    return {
      acl_access_denied_auth: this.#counts.auth,
      acl_access_denied_cmd: this.#counts.command,
      acl_access_denied_key: this.#counts.key,
      acl_access_denied_channel: this.#counts.channel,
    };
  }

  #describe(client: Client): string {
    const { clients, dispatcher } = this.#server;
    const isInExec = client.has(ClientFlag.Multi) && dispatcher.current === client;
    return clients.report.line(client.caller, isInExec ? { cmd: "exec" } : undefined);
  }
}
