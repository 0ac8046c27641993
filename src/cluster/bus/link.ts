import type { Connection, ConnectionHandler } from "../../platform/net.ts";
import { SendQueue } from "../../platform/send-queue.ts";
import type { Member } from "../member.ts";
import type { SlotSet } from "../slot-set.ts";
import { MalformedPacket, PREFIX_BYTES, packetLength } from "./decode.ts";

/** Packets up to this size together are joined, so that a burst of messages is one write. */
const JOIN_BYTES = 1024 * 1024;

export interface LinkOwner {
  onLinkOpen(link: Link): void;
  /** The bytes are reused afterwards. May throw MalformedPacket. */
  onLinkPacket(link: Link, bytes: Buffer): void;
  onLinkLost(link: Link, cause: Error | undefined): void;
  /** The link holds this many more bytes, or fewer if negative. */
  onLinkBytes(change: number): void;
}

/** One connection of the bus. Two nodes have two: each sends its requests on the one that it dialled. */
export class Link implements ConnectionHandler {
  readonly direction: "to" | "from";
  readonly connection: Connection;
  readonly createdMs: number;
  /** For an accepted link, undefined until a known node speaks on it. */
  member: Member | undefined = undefined;
  /** The peer has said so on this link. */
  takesExtensions = false;
  /** From the latest packet. The next one nearly always has the same. */
  claimedSlots: SlotSet | undefined = undefined;
  /** The size of the packets that have not left yet. */
  unsentBytes = 0;
  #state: "dialling" | "open" | "closed";
  readonly #owner: LinkOwner;
  readonly #queue: SendQueue;
  readonly #held: Uint8Array[] = [];
  #heldBytes = 0;
  /** The start of a packet, in the pieces in which it came, so that a declared length allocates nothing. */
  readonly #pieces: Buffer[] = [];
  #missingBytes = 0;

  constructor(owner: LinkOwner, direction: "to" | "from", createdMs: number, connect: (link: Link) => Connection) {
    this.#owner = owner;
    this.direction = direction;
    this.createdMs = createdMs;
    this.#state = direction === "to" ? "dialling" : "open";
    this.connection = connect(this);
    this.connection.handler = this;
    this.#queue = new SendQueue(this.connection);
  }

  get isOpen(): boolean {
    return this.#state === "open";
  }

  /** Keeps a packet until `release`. Returns whether it is the first one held. */
  hold(packet: Uint8Array): boolean {
    if (this.#state === "closed") return false;
    this.#heldBytes += packet.length;
    this.#recount();
    return this.#held.push(packet) === 1;
  }

  release(): void {
    const held = this.#held.splice(0);
    if (this.#state === "closed") return;
    const writes = held.length > 1 && this.#heldBytes <= JOIN_BYTES ? [Buffer.concat(held)] : held;
    for (const bytes of writes) this.#queue.send(bytes);
    this.#heldBytes = 0;
    this.#recount();
  }

  close(): void {
    this.#state = "closed";
    this.connection.close();
    this.#recount();
  }

  onOpen(): void {
    this.#state = "open";
    this.onDrain();
    this.#owner.onLinkOpen(this);
  }

  onDrain(): void {
    this.#queue.flush();
    this.#recount();
  }

  onClose(error?: Error): void {
    this.#owner.onLinkLost(this, error);
  }

  onData(bytes: Buffer, _view: DataView, length: number): void {
    const input = bytes.subarray(0, length);
    if (length < this.#missingBytes) {
      this.#keep(input, this.#missingBytes);
      return;
    }
    this.#missingBytes = 0;
    try {
      this.#split(this.#pieces.length === 0 ? input : Buffer.concat([...this.#pieces.splice(0), input]));
    } catch (error) {
      if (!(error instanceof MalformedPacket)) throw error;
      this.#owner.onLinkLost(this, error);
    }
  }

  #split(input: Buffer): void {
    for (let at = 0; at < input.length && this.#state === "open"; ) {
      const length = input.length - at < PREFIX_BYTES ? PREFIX_BYTES : packetLength(input, at);
      if (at + length > input.length) this.#keep(input.subarray(at), length);
      else this.#owner.onLinkPacket(this, input.subarray(at, at + length));
      at += length;
    }
  }

  #keep(piece: Buffer, wantedBytes: number): void {
    this.#pieces.push(Buffer.from(piece));
    this.#missingBytes = wantedBytes - piece.length;
  }

  #recount(): void {
    const bytes = this.#state === "closed" ? 0 : this.#heldBytes + this.#queue.queuedBytes;
    this.#owner.onLinkBytes(bytes - this.unsentBytes);
    this.unsentBytes = bytes;
  }
}
