import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Writer } from "../../resp/writer.ts";
import { MAX_LATITUDE, MAX_LONGITUDE, type Position } from "./geohash.ts";

const METERS_IN_UNIT = new Map([
  ["m", 1],
  ["km", 1000],
  ["ft", 0.3048],
  ["mi", 1609.34],
]);
const DISTANCE_DECIMALS = 4;

export const UNITS = "M|KM|FT|MI";

/** The meters in the unit at `index`. */
export function parseUnit(args: Args, index: number): number {
  const meters = METERS_IN_UNIT.get(args.lower(index));
  if (meters === undefined) throw new ReplyError("ERR unsupported unit provided. please use M, KM, FT, MI");
  return meters;
}

function formatDegrees(degrees: number): string {
  if (!Number.isFinite(degrees)) return degrees > 0 ? "inf" : "-inf";
  return Math.abs(degrees) < 1e21 ? degrees.toFixed(6) : `${BigInt(degrees)}.000000`;
}

/** A longitude at `index`, and then a latitude. */
export function parsePosition(args: Args, index: number): Position {
  const longitude = args.double(index);
  const latitude = args.double(index + 1);
  if (Math.abs(longitude) <= MAX_LONGITUDE && Math.abs(latitude) <= MAX_LATITUDE) return { longitude, latitude };
  throw new ReplyError(`ERR invalid longitude,latitude pair ${formatDegrees(longitude)},${formatDegrees(latitude)}`);
}

export function writePosition(reply: Writer, { longitude, latitude }: Position): void {
  reply.array(2).double(longitude).double(latitude);
}

/** With four decimals, and a half rounded to even. */
export function writeDistance(reply: Writer, distance: number): void {
  const scaled = distance * 10 ** DISTANCE_DECIMALS;
  const rounded = scaled % 1 === 0.5 ? 2 * Math.round(scaled / 2) : Math.round(scaled);
  const digits = String(rounded).padStart(DISTANCE_DECIMALS + 1, "0");
  reply.text(`${digits.slice(0, -DISTANCE_DECIMALS)}.${digits.slice(-DISTANCE_DECIMALS)}`);
}
