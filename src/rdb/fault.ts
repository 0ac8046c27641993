import { quoteWord } from "../bytes/words.ts";

/** `unsupported` is a sound file that rts cannot read: too new, or of a form that no release writes. */
export type FaultKind = "truncated" | "corrupt" | "checksum" | "unsupported";

const SHOWN_KEY_BYTES = 128;

/** Why an RDB cannot be read, and where. */
export class RdbFault extends Error {
  readonly kind: FaultKind;
  readonly reason: string;
  readonly offset: number;
  /** A byte string. Undefined between keys. */
  readonly key: string | undefined;

  constructor(kind: FaultKind, reason: string, offset: number, key?: string) {
    const where = key === undefined ? "" : `, in key ${quoteWord(key.slice(0, SHOWN_KEY_BYTES))}`;
    super(`${reason} (at offset ${offset}${where})`);
    this.kind = kind;
    this.reason = reason;
    this.offset = offset;
    this.key = key;
  }
}

/** Thrown by a check or a visitor that does not know where it is. The reader turns it into an RdbFault. */
export class BadValue extends Error {
  readonly kind: FaultKind;

  constructor(reason: string, kind: FaultKind = "corrupt") {
    super(reason);
    this.kind = kind;
  }
}
