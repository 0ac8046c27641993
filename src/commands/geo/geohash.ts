/*
 * A position is stored as a score: the map is cut into 2^26 columns and rows, and the bits of the two numbers are
 * interleaved. The positions in a cell of any coarser grid then have consecutive scores.
 */
export const FINEST_LEVEL = 26;
export const MAX_LONGITUDE = 180;
/** Where the square Mercator map ends. */
export const MAX_LATITUDE = 85.05112878;

const BASE32 = "0123456789bcdefghjkmnpqrstuvwxyz";

/** In degrees. */
export interface Position {
  readonly longitude: number;
  readonly latitude: number;
}

/** Of the grid with 2^level columns and rows. */
export interface Cell {
  readonly column: number;
  readonly row: number;
  readonly level: number;
}

export interface Area {
  readonly west: number;
  readonly east: number;
  readonly south: number;
  readonly north: number;
}

/** Moves each of the low 16 bits to twice its place. */
function spread(value: number): number {
  let bits = value & 0xffff;
  bits = (bits | (bits << 8)) & 0x00ff00ff;
  bits = (bits | (bits << 4)) & 0x0f0f0f0f;
  bits = (bits | (bits << 2)) & 0x33333333;
  return (bits | (bits << 1)) & 0x55555555;
}

function gather(value: number): number {
  let bits = value & 0x55555555;
  bits = (bits | (bits >> 1)) & 0x33333333;
  bits = (bits | (bits >> 2)) & 0x0f0f0f0f;
  bits = (bits | (bits >> 4)) & 0x00ff00ff;
  return (bits | (bits >> 8)) & 0xffff;
}

export function cellAt({ longitude, latitude }: Position, level: number, maxLatitude = MAX_LATITUDE): Cell {
  return {
    column: Math.floor(((longitude + MAX_LONGITUDE) / (2 * MAX_LONGITUDE)) * (1 << level)),
    row: Math.floor(((latitude + maxLatitude) / (2 * maxLatitude)) * (1 << level)),
    level,
  };
}

export function areaOf({ column, row, level }: Cell): Area {
  const edge = (index: number, limit: number): number => -limit + (index / (1 << level)) * (2 * limit);
  return {
    west: edge(column, MAX_LONGITUDE),
    east: edge(column + 1, MAX_LONGITUDE),
    south: edge(row, MAX_LATITUDE),
    north: edge(row + 1, MAX_LATITUDE),
  };
}

/** How many scores a cell of this level spans. */
export function scoresInCell(level: number): number {
  return 4 ** (FINEST_LEVEL - level);
}

/** The lowest score in the cell. */
export function scoreOfCell({ column, row, level }: Cell): number {
  const high = spread(row >>> 16) | (spread(column >>> 16) << 1);
  const low = spread(row) | (spread(column) << 1);
  return (high * 2 ** 32 + (low >>> 0)) * scoresInCell(level);
}

function clamp(value: number, limit: number): number {
  return Math.min(Math.max(value, -limit), limit);
}

/** The middle of the score's cell. */
export function positionOfScore(score: number): Position {
  const high = Math.floor(Math.trunc(score) / 2 ** 32) | 0;
  const low = score | 0;
  const column = gather(high >>> 1) * 0x10000 + gather(low >>> 1);
  const { west, east, south, north } = areaOf({
    column,
    row: gather(high) * 0x10000 + gather(low),
    level: FINEST_LEVEL,
  });
  return { longitude: clamp((west + east) / 2, MAX_LONGITUDE), latitude: clamp((south + north) / 2, MAX_LATITUDE) };
}

/** The standard text form, whose map runs from pole to pole. Its eleventh character is padding. */
export function geohashText(position: Position): string {
  const bits = scoreOfCell(cellAt(position, FINEST_LEVEL, 90));
  let text = "";
  for (let shift = 2 * FINEST_LEVEL - 5; shift > 0; shift -= 5) text += BASE32[Math.floor(bits / 2 ** shift) % 32];
  return `${text}0`;
}
