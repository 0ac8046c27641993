import { parseDecimal } from "../../bytes/doubles.ts";
import { ANY_TYPE, Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import type { Keyspace } from "../../keyspace/keyspace.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { ReplyError, WRONG_TYPE } from "../../resp/reply-error.ts";
import { type Client, ClientFlag } from "../../server/client.ts";
import { command, DENY_OOM, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, key, OW, RO, UPDATE, unknownKeys } from "../../server/key-spec.ts";
import type { Element } from "../../structures/element.ts";
import { storeResult } from "../storing.ts";
import { compilePattern, ELEMENT_ITSELF } from "./pattern.ts";
import { findSortKeys, parseSortRequest, type SortRequest } from "./request.ts";

const CATEGORIES = ["set", "sortedset", "list", "dangerous"];
const OPTIONS_SYNTAX = "[BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC|DESC] [ALPHA]";

/** Byte strings compare as their bytes do. A missing one comes first. */
function compareTexts(a: string | null, b: string | null): number {
  if (a === b) return 0;
  return a === null || (b !== null && a < b) ? -1 : 1;
}

function scoreOf(weight: string | null): number {
  const score = parseDecimal(weight ?? "");
  if (Number.isNaN(score)) throw new ReplyError("ERR One or more scores can't be converted into double");
  return score;
}

/** `count` elements of a list or a sorted set, after the first `skipped` from either end. */
function readInOrder(keyspace: Keyspace, record: KeyRecord, skipped: number, count: number, step: 1 | -1): string[] {
  const { lists, sortedSets, records } = keyspace;
  const elements: string[] = [];
  const collect = (element: Element): void => void elements.push(element.text());
  const first = step > 0 ? skipped : keyspace.valueType(record).length(record) - 1 - skipped;
  if (records.type(record) === Type.List) lists.walk(record, first, count, step, collect);
  else sortedSets.walk(record, first, count, step, ({ member }) => collect(member), undefined);
  return elements;
}

function readSet({ sets }: Keyspace, set: KeyRecord): string[] {
  const members: string[] = [];
  sets.visitAll(set, (place) => void members.push(sets.read(set, place, sets.member).text()));
  return members;
}

function sortElements({ db }: Client, elements: string[], { by, isAlphabetic, isDescending }: SortRequest): string[] {
  const weights = by === undefined ? elements : elements.map(compilePattern(db, by));
  const scores = isAlphabetic ? undefined : weights.map(scoreOf);
  const compare = scores
    ? (a: number, b: number): number => scores[a] - scores[b] || compareTexts(elements[a], elements[b])
    : (a: number, b: number): number => compareTexts(weights[a], weights[b]);
  const order = elements.map((_, index) => index).sort(isDescending ? (a, b) => compare(b, a) : compare);
  return order.map((index) => elements[index]);
}

/** The elements that the request asks for, in its order. */
function select(client: Client, record: KeyRecord, request: SortRequest): string[] {
  const { keyspace } = client.db;
  const { offset, limit, keepsOrder, isDescending } = request;
  const type = keyspace.records.type(record);
  if (type !== Type.List && type !== Type.Set && type !== Type.SortedSet) throw WRONG_TYPE;
  const length = keyspace.valueType(record).length(record);
  const count = Math.max(Math.min(limit < 0 ? length : limit, length - offset), 0);
  let elements: string[];
  if (type === Type.Set) {
    elements = readSet(keyspace, record);
    // A set's own order differs between nodes, and must not show in what is stored.
    const mustRepeat = request.storeAt !== undefined || client.has(ClientFlag.Script);
    if (mustRepeat) elements.sort();
    if (mustRepeat && keepsOrder && isDescending) elements.reverse();
  } else if (keepsOrder) {
    return count === 0 ? [] : readInOrder(keyspace, record, offset, count, isDescending ? -1 : 1);
  } else {
    elements = readInOrder(keyspace, record, 0, length, 1);
  }
  return (keepsOrder ? elements : sortElements(client, elements, request)).slice(offset, offset + count);
}

function sort(client: Client, mayStore: boolean): void {
  const { db, args, reply } = client;
  const { lists } = db.keyspace;
  const request = parseSortRequest(client, mayStore);
  const record = db.read(args, 1, ANY_TYPE);
  const elements = record === MISSING ? [] : select(client, record, request);
  const lookups = (request.gets.length > 0 ? request.gets : [ELEMENT_ITSELF]).map((pattern) =>
    compilePattern(db, pattern),
  );
  if (request.storeAt === undefined) {
    reply.array(elements.length * lookups.length);
    for (const element of elements) for (const lookUp of lookups) if (!reply.isAbandoned) reply.value(lookUp(element));
    return;
  }
  const draft = lists.create();
  for (const element of elements) {
    for (const lookUp of lookups) lists.append(draft, lists.element.setText(lookUp(element) ?? ""));
  }
  storeResult(client, request.storeAt, draft, EventClass.List, "sortstore");
}

export const sortCommands = [
  command({
    name: "sort",
    arity: -2,
    flags: WRITE | DENY_OOM,
    keys: [key(1, RO | ACCESS), unknownKeys(RO | ACCESS), unknownKeys(OW | UPDATE)],
    findKeys: findSortKeys,
    categories: CATEGORIES,
    syntax: `key ${OPTIONS_SYNTAX} [STORE destination]`,
    summary: "Sorts the elements of a list, set or sorted set, and returns or stores them.",
    run: (client) => sort(client, true),
  }),
  command({
    name: "sort_ro",
    arity: -2,
    flags: READONLY,
    keys: [key(1, RO | ACCESS), unknownKeys(RO | ACCESS)],
    categories: CATEGORIES,
    syntax: `key ${OPTIONS_SYNTAX}`,
    summary: "Like SORT, but cannot store, so it runs on replicas.",
    run: (client) => sort(client, false),
  }),
];
