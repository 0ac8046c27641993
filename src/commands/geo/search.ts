import { Type } from "../../keyspace/encoding.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { SortedSets } from "../../keyspace/values/sorted-sets.ts";
import type { Args } from "../../resp/args.ts";
import type { Writer } from "../../resp/writer.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, command, DENY_OOM, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, INCOMPLETE, type KeyVisitor, key, keysAfter, OW, RO, UPDATE } from "../../server/key-spec.ts";
import { type Scored, UPWARDS } from "../../structures/sorted-set/form.ts";
import { buildSortedSet, storeSortedSet } from "../sorted-sets/storing.ts";
import { positionOfScore, scoreOfCell, scoresInCell } from "./geohash.ts";
import { UNITS, writeDistance, writePosition } from "./notation.ts";
import { type SearchForm, SearchRequest } from "./search-request.ts";
import { cellsCovering, distanceWithin } from "./shapes.ts";

/** How many members are visited between checks for having enough. */
const SLICE_MEMBERS = 64;

interface Match {
  readonly member: string;
  readonly score: number;
  /** In the request's unit. */
  readonly distance: number;
}

function findMatches(sortedSets: SortedSets, record: KeyRecord, request: SearchRequest): Match[] {
  const { centre, shape, order, count } = request;
  if (record === MISSING || !centre || !shape) return [];
  const enough = request.takesAny ? count : Number.POSITIVE_INFINITY;
  const matches: Match[] = [];
  const consider = ({ member, score }: Scored): void => {
    const meters = matches.length < enough ? distanceWithin(shape, centre, positionOfScore(score)) : undefined;
    if (meters !== undefined) matches.push({ member: member.text(), score, distance: meters / request.unitMeters });
  };
  const cells = cellsCovering(shape, centre);
  for (const lowest of new Set(cells.map(scoreOfCell))) {
    const end = sortedSets.countBelowScore(record, lowest + scoresInCell(cells[0].level), false);
    let rank = sortedSets.countBelowScore(record, lowest, false);
    for (; rank < end && matches.length < enough; rank += SLICE_MEMBERS) {
      sortedSets.walk(record, rank, Math.min(SLICE_MEMBERS, end - rank), UPWARDS, consider, undefined);
    }
  }
  if (order !== 0) matches.sort((a, b) => order * (a.distance - b.distance));
  return matches.slice(0, count);
}

function replyWithMatches(reply: Writer, matches: readonly Match[], request: SearchRequest): void {
  const { withDistance, withHash, withPosition } = request;
  const details = Number(withDistance) + Number(withHash) + Number(withPosition);
  reply.array(matches.length);
  for (const { member, score, distance } of matches) {
    if (details > 0) reply.array(1 + details);
    reply.text(member);
    if (withDistance) writeDistance(reply, distance);
    if (withHash) reply.integer(Math.trunc(score));
    if (withPosition) writePosition(reply, positionOfScore(score));
  }
}

function search(client: Client, form: SearchForm): void {
  const { db, args, reply } = client;
  const { sortedSets } = db.keyspace;
  const isSearchStore = form.centre === "option" && form.stores;
  const record = db.read(args, isSearchStore ? 2 : 1, Type.SortedSet);
  const request = new SearchRequest(client, record, form);
  const matches = findMatches(sortedSets, record, request);
  if (request.destinationIndex === 0) {
    replyWithMatches(reply, matches, request);
    return;
  }
  const result = buildSortedSet(sortedSets, (set) => {
    for (const { member, score, distance } of matches) {
      sortedSets.trees.add(set, sortedSets.argument.setText(member), request.storesDistance ? distance : score);
    }
  });
  storeSortedSet(client, request.destinationIndex, result, isSearchStore ? "geosearchstore" : "georadiusstore");
}

const SOURCE = key(1, RO | ACCESS);
const COUNT = "[COUNT count [ANY]]";
const ORDERING = `[ASC|DESC] ${COUNT}`;
const DETAILS = "[WITHCOORD] [WITHDIST] [WITHHASH]";
const REGION = `<FROMMEMBER member|FROMLONLAT longitude latitude> <BYRADIUS radius <${UNITS}>|BYBOX width height <${UNITS}>>`;

function radiusCommands(name: string, centre: "position" | "member"): CommandSpec[] {
  const firstOption = centre === "position" ? 6 : 5;
  const syntax = `key ${centre === "position" ? "longitude latitude" : "member"} radius ${UNITS} ${DETAILS} ${COUNT} [ASC|DESC]`;
  const summary = `The places within a distance of a ${centre}`;
  /** Of several destinations, the last counts. */
  const findKeys = (args: Args, visit: KeyVisitor): void => {
    let destination = 0;
    for (let at = firstOption; at + 1 < args.count; at++) {
      if (args.is(at, "store") || args.is(at, "storedist")) destination = ++at;
    }
    visit(1, RO | ACCESS);
    if (destination !== 0) visit(destination, OW | UPDATE);
  };
  return [
    {
      name,
      arity: -firstOption,
      flags: WRITE | DENY_OOM,
      keys: [SOURCE, ...["STORE", "STOREDIST"].map((word) => keysAfter(word, firstOption, OW | UPDATE | INCOMPLETE))],
      findKeys,
      syntax: `${syntax} [STORE key|STOREDIST key]`,
      summary: `${summary}, returned or stored.`,
      run: (client) => search(client, { centre, stores: true }),
    },
    {
      name: `${name}_ro`,
      arity: -firstOption,
      flags: READONLY,
      keys: SOURCE,
      syntax,
      summary: `${summary}.`,
      run: (client) => search(client, { centre, stores: false }),
    },
  ];
}

export const searchCommands = [
  ...radiusCommands("georadius", "position"),
  ...radiusCommands("georadiusbymember", "member"),
  command({
    name: "geosearch",
    arity: -7,
    flags: READONLY,
    keys: SOURCE,
    syntax: `key ${REGION} ${ORDERING} ${DETAILS}`,
    summary: "The places within a circle or a box.",
    run: (client) => search(client, { centre: "option", stores: false }),
  }),
  command({
    name: "geosearchstore",
    arity: -8,
    flags: WRITE | DENY_OOM,
    keys: [key(1, OW | UPDATE), key(2, RO | ACCESS)],
    syntax: `destination source ${REGION} ${ORDERING} [STOREDIST]`,
    summary: "Stores the places within a circle or a box.",
    run: (client) => search(client, { centre: "option", stores: true }),
  }),
];
