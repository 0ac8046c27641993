import { InvalidValue } from "../../config/directive.ts";
import { describeError } from "../../platform/errors.ts";
import { type Connection, formatAddress, type Listener } from "../../platform/net.ts";
import { dialOptions } from "../../server/dial.ts";
import { listenOnPort } from "../../server/listeners.ts";
import type { Server } from "../../server/server.ts";
import { TLS_DIRECTIVES } from "../../server/tls-files.ts";
import type { Member } from "../member.ts";
import type { SteadyClock } from "../steady-clock.ts";
import { decodePacket, MalformedPacket } from "./decode.ts";
import { encodePacket } from "./encode.ts";
import { Link, type LinkOwner } from "./link.ts";
import { MESSAGE_TYPES, type MessageType, type Packet } from "./packet.ts";

export interface BusEvents {
  onDialled(member: Member): void;
  onPacket(link: Link, packet: Packet): void;
  /** Packets are waiting for `flush`. */
  onOutput(): void;
}

function zeroCounts(): Record<MessageType, number> {
  return Object.fromEntries(MESSAGE_TYPES.map((type) => [type, 0])) as Record<MessageType, number>;
}

/** The links to other nodes. Nothing that is sent leaves before `flush`. */
export class Bus implements LinkOwner {
  readonly links = new Set<Link>();
  readonly sent = zeroCounts();
  readonly received = zeroCounts();
  unsentBytes = 0;
  linksOverLimit = 0;
  /** For DEBUG: packets of this type are dropped on arrival. */
  droppedType: MessageType | undefined = undefined;
  readonly #server: Server;
  readonly #clock: SteadyClock;
  readonly #events: BusEvents;
  readonly #toFlush: Link[] = [];
  #listeners: Listener[] = [];

  constructor(server: Server, clock: SteadyClock, events: BusEvents) {
    this.#server = server;
    this.#clock = clock;
    this.#events = events;
  }

  /** Throws StartupError. */
  async listen(port: number): Promise<void> {
    await this.#openListeners(port);
    this.#server.config.onChange(["bind", ...TLS_DIRECTIVES], () =>
      this.#openListeners(port).catch(() => Promise.reject(new InvalidValue("Unable to listen on the cluster port."))),
    );
  }

  stop(): void {
    for (const listener of this.#listeners.splice(0)) listener.close();
    this.closeAll();
  }

  dial(member: Member): void {
    const server = this.#server;
    const options = dialOptions(server, { host: member.endpoint.ip, port: member.endpoint.busPort }, "tls-cluster");
    member.outbound = this.#addLink("to", (link) => server.platform.net.dial(options, link));
    member.outbound.member = member;
  }

  /** An accepted link turns out to be `member`'s. An older one is one whose end this node has missed. */
  identify(link: Link, member: Member): void {
    this.close(member.inbound);
    member.inbound = link;
    link.member = member;
  }

  send(links: readonly Link[], packet: Packet): void {
    const bytes = encodePacket(packet, this.#server.settings["tls-cluster"]);
    for (const link of links) if (link.hold(bytes)) this.#toFlush.push(link);
    this.sent[packet.message.type] += links.length;
    this.#events.onOutput();
  }

  flush(): void {
    for (const link of this.#toFlush.splice(0)) link.release();
  }

  close(link: Link | undefined): void {
    if (!link || !this.links.delete(link)) return;
    link.close();
    if (link.member) link.member[link.direction === "to" ? "outbound" : "inbound"] = undefined;
  }

  closeAll(): void {
    for (const link of this.links) this.close(link);
  }

  /** Drops the links whose peers read too slowly. */
  enforceBufferLimit(): void {
    const limit = this.#server.settings["cluster-link-sendbuf-limit"];
    if (limit === 0 || this.unsentBytes <= limit) return;
    for (const link of this.links) {
      if (link.unsentBytes <= limit) continue;
      this.#server.log.warning(
        `Freeing cluster link ${describe(link)}, which holds ${link.unsentBytes} bytes, for exceeding its buffer limit.`,
      );
      this.linksOverLimit++;
      this.close(link);
    }
  }

  onLinkOpen(link: Link): void {
    if (link.member) this.#events.onDialled(link.member);
  }

  onLinkPacket(link: Link, bytes: Buffer): void {
    const packet = decodePacket(bytes, this.#server.settings["tls-cluster"], link.claimedSlots);
    if (!packet) return;
    link.claimedSlots = packet.header.slots;
    this.received[packet.message.type]++;
    if (packet.message.type !== this.droppedType) this.#events.onPacket(link, packet);
  }

  onLinkLost(link: Link, cause: Error | undefined): void {
    const { log } = this.#server;
    const level = cause instanceof MalformedPacket ? "warning" : "debug";
    if (log.isEnabled(level))
      log.write(level, `Closing cluster link ${describe(link)}: ${describeError(cause ?? "the peer left")}`);
    this.close(link);
  }

  onLinkBytes(change: number): void {
    this.unsentBytes += change;
  }

  async #openListeners(port: number): Promise<void> {
    const server = this.#server;
    for (const listener of this.#listeners.splice(0)) listener.close();
    const accept = (connection: Connection): void => {
      // Nothing is sent unasked on an accepted link, so only this notices a peer that has vanished.
      connection.setKeepAlive(server.settings["tcp-keepalive"]);
      this.#addLink("from", () => connection);
    };
    const tls = { ...server.tls.forListening, verifiesPeer: "yes" } as const;
    this.#listeners = await listenOnPort(server, port, accept, server.settings["tls-cluster"] ? tls : undefined);
    if (server.isStopped) this.stop();
  }

  #addLink(direction: Link["direction"], connect: (link: Link) => Connection): Link {
    const link = new Link(this, direction, this.#clock.nowMs(), connect);
    this.links.add(link);
    return link;
  }
}

function describe({ direction, member, connection }: Link): string {
  return `${direction} ${member ? `node ${member.label}` : formatAddress(connection.remote)}`;
}
