import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import type { Position } from "./geohash.ts";
import { parsePosition, parseUnit } from "./notation.ts";
import { positionOfArgument } from "./positions.ts";
import type { Shape } from "./shapes.ts";

/** GEORADIUS and GEORADIUSBYMEMBER take their centre and radius by position, and GEOSEARCH as options. */
export interface SearchForm {
  readonly centre: "position" | "member" | "option";
  readonly stores: boolean;
}

export class SearchRequest {
  /** These two may be undefined if the key is missing. */
  centre: Position | undefined = undefined;
  shape: Shape | undefined = undefined;
  unitMeters = 1;
  /** 1 for nearest first, -1 for farthest first, 0 for any order. */
  order = 0;
  count = Number.POSITIVE_INFINITY;
  /** The first matches found will do. */
  takesAny = false;
  withDistance = false;
  withHash = false;
  withPosition = false;
  /** 0 if the result is not stored. */
  destinationIndex = 0;
  storesDistance = false;
  readonly #client: Client;
  readonly #args: Args;
  readonly #record: KeyRecord;
  readonly #form: SearchForm;
  #centreOption: "frommember" | "fromlonlat" | undefined = undefined;

  constructor(client: Client, record: KeyRecord, form: SearchForm) {
    this.#client = client;
    this.#args = client.args;
    this.#record = record;
    this.#form = form;
    for (let at = this.#parseFixedPart(); at < this.#args.count; ) at += 1 + this.#parseOption(at);
    this.#check();
    if (this.count !== Number.POSITIVE_INFINITY && !this.takesAny) this.order ||= 1;
  }

  /** Returns where the options start. */
  #parseFixedPart(): number {
    const { centre, stores } = this.#form;
    if (centre === "position") {
      this.centre = parsePosition(this.#args, 2);
      return 4 + this.#parseRadius(4);
    }
    if (centre === "member") {
      this.#parseMember(2);
      if (this.#record !== MISSING) this.#parseRadius(3);
      return 5;
    }
    this.destinationIndex = stores ? 1 : 0;
    return stores ? 3 : 2;
  }

  /** Like the methods below, returns how many values it took. */
  #parseOption(at: number): number {
    const args = this.#args;
    const option = args.lower(at);
    const following = args.count - at - 1;
    if (option === "withdist") this.withDistance = true;
    else if (option === "withhash") this.withHash = true;
    else if (option === "withcoord") this.withPosition = true;
    else if (option === "any") this.takesAny = true;
    else if (option === "asc" || option === "desc") this.order = option === "asc" ? 1 : -1;
    else if (option === "count" && following >= 1) return this.#parseCount(at + 1);
    else if (this.#form.centre === "option") return this.#parseSearchOption(option, at + 1, following);
    else return this.#parseStore(option, at + 1, following);
    return 0;
  }

  #parseCount(index: number): number {
    this.count = this.#args.integer(index);
    if (this.count <= 0) throw new ReplyError("ERR COUNT must be > 0");
    return 1;
  }

  #parseStore(option: string, index: number, following: number): number {
    if (!this.#form.stores || following < 1 || (option !== "store" && option !== "storedist")) throw SYNTAX_ERROR;
    this.destinationIndex = index;
    this.storesDistance = option === "storedist";
    return 1;
  }

  #parseSearchOption(option: string, index: number, following: number): number {
    if (option === "storedist" && this.#form.stores) {
      this.storesDistance = true;
      return 0;
    }
    if (option === "frommember" && following >= 1 && this.#centreOption !== "fromlonlat") {
      this.#centreOption = option;
      this.#parseMember(index);
      return 1;
    }
    if (option === "fromlonlat" && following >= 2 && this.#centreOption !== "frommember") {
      this.#centreOption = option;
      this.centre = parsePosition(this.#args, index);
      return 2;
    }
    if (option === "byradius" && following >= 2 && this.shape?.isBox !== true) return this.#parseRadius(index);
    if (option === "bybox" && following >= 3 && this.shape?.isBox !== false) return this.#parseBox(index);
    throw SYNTAX_ERROR;
  }

  #parseMember(index: number): void {
    this.centre = positionOfArgument(this.#client, this.#record, index);
    if (!this.centre && this.#record !== MISSING) throw new ReplyError("ERR could not decode requested zset member");
  }

  #parseRadius(index: number): number {
    const radius = this.#args.double(index, "ERR need numeric radius");
    if (radius < 0) throw new ReplyError("ERR radius cannot be negative");
    this.unitMeters = parseUnit(this.#args, index + 1);
    const meters = radius * this.unitMeters;
    this.shape = { isBox: false, eastReachMeters: meters, northReachMeters: meters };
    return 2;
  }

  #parseBox(index: number): number {
    const width = this.#args.double(index, "ERR need numeric width");
    const height = this.#args.double(index + 1, "ERR need numeric height");
    if (width < 0 || height < 0) throw new ReplyError("ERR height or width cannot be negative");
    const unitMeters = parseUnit(this.#args, index + 2);
    this.unitMeters = unitMeters;
    this.shape = {
      isBox: true,
      eastReachMeters: (width * unitMeters) / 2,
      northReachMeters: (height * unitMeters) / 2,
    };
    return 3;
  }

  #check(): void {
    const isSearch = this.#form.centre === "option";
    if (this.destinationIndex !== 0 && (this.withDistance || this.withHash || this.withPosition)) {
      const what = isSearch ? "GEOSEARCHSTORE" : "STORE option in GEORADIUS";
      throw new ReplyError(`ERR ${what} is not compatible with WITHDIST, WITHHASH and WITHCOORD options`);
    }
    if (isSearch && (!this.#centreOption || !this.shape)) {
      const choices = this.#centreOption ? "BYRADIUS and BYBOX" : "FROMMEMBER or FROMLONLAT";
      throw new ReplyError(`ERR exactly one of ${choices} can be specified for ${this.#args.text(0)}`);
    }
    if (this.takesAny && this.count === Number.POSITIVE_INFINITY) {
      throw new ReplyError("ERR the ANY argument requires COUNT argument");
    }
  }
}
