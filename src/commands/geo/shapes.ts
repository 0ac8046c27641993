import { type Area, areaOf, type Cell, cellAt, FINEST_LEVEL, type Position } from "./geohash.ts";

// The Earth is taken to be a sphere. The figures are Redis's, so that distances agree to the last digit.
const EARTH_RADIUS_METERS = 6372797.560856;
const HALF_EQUATOR_METERS = 20037726.37;
const RADIANS_IN_DEGREE = Math.PI / 180;

/** Steps east and north to a cell itself and its neighbours, in the order of an unsorted reply. */
const NEIGHBOURHOOD = [
  [0, 0],
  [0, 1],
  [0, -1],
  [1, 0],
  [-1, 0],
  [1, 1],
  [-1, 1],
  [1, -1],
  [-1, -1],
] as const;

/** A circle, whose two reaches are its radius, or a box. */
export interface Shape {
  readonly isBox: boolean;
  readonly eastReachMeters: number;
  readonly northReachMeters: number;
}

function northSouthMeters(a: Position, b: Position): number {
  return EARTH_RADIUS_METERS * Math.abs(b.latitude * RADIANS_IN_DEGREE - a.latitude * RADIANS_IN_DEGREE);
}

/** By the haversine formula. */
export function distanceMeters(a: Position, b: Position): number {
  const across = Math.sin((b.longitude * RADIANS_IN_DEGREE - a.longitude * RADIANS_IN_DEGREE) / 2);
  if (across === 0) return northSouthMeters(a, b);
  const from = a.latitude * RADIANS_IN_DEGREE;
  const to = b.latitude * RADIANS_IN_DEGREE;
  const along = Math.sin((to - from) / 2);
  const haversine = along * along + Math.cos(from) * Math.cos(to) * across * across;
  return 2 * EARTH_RADIUS_METERS * Math.asin(Math.sqrt(Math.min(haversine, 1)));
}

/** The distance from the centre, or undefined if the position lies outside. */
export function distanceWithin(shape: Shape, centre: Position, position: Position): number | undefined {
  if (!shape.isBox) {
    const meters = distanceMeters(centre, position);
    return meters > shape.eastReachMeters ? undefined : meters;
  }
  if (northSouthMeters(position, centre) > shape.northReachMeters) return undefined;
  const abreast = { longitude: centre.longitude, latitude: position.latitude };
  return distanceMeters(position, abreast) > shape.eastReachMeters ? undefined : distanceMeters(centre, position);
}

function boundsOf({ eastReachMeters, northReachMeters }: Shape, { longitude, latitude }: Position): Area {
  const height = northReachMeters / EARTH_RADIUS_METERS / RADIANS_IN_DEGREE;
  const polewardEdge = latitude < 0 ? latitude - height : latitude + height;
  const width = eastReachMeters / EARTH_RADIUS_METERS / Math.cos(polewardEdge * RADIANS_IN_DEGREE) / RADIANS_IN_DEGREE;
  return { west: longitude - width, east: longitude + width, south: latitude - height, north: latitude + height };
}

/** A grid whose cells are about as large as the shape. Cells narrow towards the poles. */
function levelFor({ isBox, eastReachMeters, northReachMeters }: Shape, { latitude }: Position): number {
  const radiusMeters = isBox ? Math.hypot(eastReachMeters, northReachMeters) : eastReachMeters;
  if (radiusMeters === 0) return FINEST_LEVEL;
  let level = -1 - (Math.abs(latitude) > 80 ? 2 : Math.abs(latitude) > 66 ? 1 : 0);
  for (let meters = radiusMeters; meters < HALF_EQUATOR_METERS; meters *= 2) level++;
  return Math.min(Math.max(level, 1), FINEST_LEVEL);
}

function neighbourOf({ column, row, level }: Cell, east: number, north: number): Cell {
  const wrap = (index: number, step: number): number => (step === 0 ? index : (index + step) & ((1 << level) - 1));
  return { column: wrap(column, east), row: wrap(row, north), level };
}

function neighboursReach(cell: Cell, bounds: Area): boolean {
  const northEast = areaOf(neighbourOf(cell, 1, 1));
  const southWest = areaOf(neighbourOf(cell, -1, -1));
  return !(
    northEast.north < bounds.north ||
    northEast.east < bounds.east ||
    southWest.south > bounds.south ||
    southWest.west > bounds.west
  );
}

/** Up to nine cells that hold the shape between them. On the coarsest grid some are the same. */
export function cellsCovering(shape: Shape, centre: Position): Cell[] {
  const bounds = boundsOf(shape, centre);
  const level = levelFor(shape, centre);
  const fine = cellAt(centre, level);
  const cell = level === 1 || neighboursReach(fine, bounds) ? fine : cellAt(centre, level - 1);
  const own = areaOf(cell);
  const isNeedless = (east: number, north: number): boolean =>
    (north < 0 && own.south < bounds.south) ||
    (north > 0 && own.north > bounds.north) ||
    (east < 0 && own.west < bounds.west) ||
    (east > 0 && own.east > bounds.east);
  return NEIGHBOURHOOD.filter(([east, north]) => cell.level === 1 || !isNeedless(east, north)).map(([east, north]) =>
    neighbourOf(cell, east, north),
  );
}
