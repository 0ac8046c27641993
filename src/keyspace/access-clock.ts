import type { Random } from "../platform/random.ts";
import type { KeyRecord, Records } from "./records.ts";
import type { KeyspaceSettings } from "./settings.ts";

const CLOCK_MASK = 0xffffff;
const MINUTE_MASK = 0xffff;
export const MAX_FREQUENCY = 255;
/** A new key starts above zero, so that it is not the first to be evicted. */
const INITIAL_FREQUENCY = 5;

/** A record's 24 access bits: the second of its last use or, for LFU, | minute: 16 | logarithmic count: 8 |. */
export class AccessClock {
  countsFrequency = false;
  /** Set while a CLIENT NO-TOUCH connection runs a command. */
  isSuspended = false;
  #second = 0;
  #minute = 0;
  readonly #records: Records;
  readonly #settings: KeyspaceSettings;
  readonly #random: Random;

  constructor(records: Records, settings: KeyspaceSettings, random: Random) {
    this.#records = records;
    this.#settings = settings;
    this.#random = random;
  }

  get second(): number {
    return this.#second;
  }

  setTime(nowMs: number): void {
    this.#second = (nowMs / 1000) & CLOCK_MASK;
    this.#minute = (nowMs / 60_000) & MINUTE_MASK;
  }

  /** The access bits of a new key. */
  initial(): number {
    return this.countsFrequency ? (this.#minute << 8) | INITIAL_FREQUENCY : this.#second;
  }

  /** `access` is what the record bears now. */
  touch(record: KeyRecord, access: number): void {
    if ((access !== this.#second || this.countsFrequency) && !this.isSuspended) this.markUsed(record);
  }

  /** Even under CLIENT NO-TOUCH, as TOUCH does. */
  markUsed(record: KeyRecord): void {
    if (this.countsFrequency) this.#countUse(record);
    else this.#records.setAccess(record, this.#second);
  }

  idleSeconds(record: KeyRecord): number {
    return (this.#second - this.#records.access(record)) & CLOCK_MASK;
  }

  setIdleSeconds(record: KeyRecord, seconds: number): void {
    this.#records.setAccess(record, (this.#second - Math.min(seconds, CLOCK_MASK)) & CLOCK_MASK);
  }

  frequency(record: KeyRecord): number {
    const access = this.#records.access(record);
    const decayMinutes = this.#settings["lfu-decay-time"];
    const decay = decayMinutes === 0 ? 0 : Math.floor(((this.#minute - (access >> 8)) & MINUTE_MASK) / decayMinutes);
    return Math.max(0, (access & MAX_FREQUENCY) - decay);
  }

  setFrequency(record: KeyRecord, frequency: number): void {
    this.#records.setAccess(record, (this.#minute << 8) | frequency);
  }

  #countUse(record: KeyRecord): void {
    const frequency = this.frequency(record);
    const odds = Math.max(0, frequency - INITIAL_FREQUENCY) * this.#settings["lfu-log-factor"] + 1;
    const rises = frequency < MAX_FREQUENCY && this.#random.fraction() * odds < 1;
    this.setFrequency(record, rises ? frequency + 1 : frequency);
  }
}
