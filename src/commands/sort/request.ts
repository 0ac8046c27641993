import { slotOfPattern } from "../../bytes/key-slot.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { ACCESS, type KeyVisitor, OW, RO, UPDATE } from "../../server/key-spec.ts";
import { ELEMENT_ITSELF } from "./pattern.ts";

export interface SortRequest {
  isDescending: boolean;
  isAlphabetic: boolean;
  /** A BY pattern without a star asked for the value's own order. */
  keepsOrder: boolean;
  by: string | undefined;
  gets: string[];
  offset: number;
  /** Negative for all. */
  limit: number;
  /** The argument that names the destination. */
  storeAt: number | undefined;
}

/** A pattern reads keys that the command does not name, so neither routing nor ACL rules have seen them. */
function checkPattern({ client, db, args, server }: Client, option: "BY" | "GET", pattern: string): string {
  const denied = `ERR ${option} option of SORT denied`;
  if (db.keyspace.isClustered && slotOfPattern(pattern) !== db.keyspace.slotOf(args, 1)) {
    throw new ReplyError(`${denied} in Cluster mode when keys formed by the pattern may be in different slots.`);
  }
  if (!server.acl.readsEveryKey(client)) throw new ReplyError(`${denied} due to insufficient ACL permissions.`);
  return pattern;
}

export function parseSortRequest({ client, args }: Client, mayStore: boolean): SortRequest {
  const request: SortRequest = {
    isDescending: false,
    isAlphabetic: false,
    keepsOrder: false,
    by: undefined,
    gets: [],
    offset: 0,
    limit: -1,
    storeAt: undefined,
  };
  for (let at = 2; at < args.count; at++) {
    const following = args.count - 1 - at;
    if (args.is(at, "asc") || args.is(at, "desc")) {
      request.isDescending = args.is(at, "desc");
    } else if (args.is(at, "alpha")) {
      request.isAlphabetic = true;
    } else if (args.is(at, "limit") && following >= 2) {
      request.offset = Math.max(args.integer(++at), 0);
      request.limit = args.integer(++at);
    } else if (args.is(at, "store") && following >= 1 && mayStore) {
      request.storeAt = ++at;
    } else if (args.is(at, "by") && following >= 1) {
      const pattern = args.text(++at);
      if (pattern.includes("*")) request.by = checkPattern(client, "BY", pattern);
      else request.keepsOrder = true;
    } else if (args.is(at, "get") && following >= 1) {
      const pattern = args.text(++at);
      request.gets.push(pattern === ELEMENT_ITSELF ? pattern : checkPattern(client, "GET", pattern));
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return request;
}

/** The source, and the destination of the last STORE. */
export function findSortKeys(args: Args, visit: KeyVisitor): void {
  let storeAt: number | undefined;
  for (let at = 2; at < args.count - 1; at++) {
    if (args.is(at, "limit")) at += 2;
    else if (args.is(at, "by") || args.is(at, "get")) at++;
    else if (args.is(at, "store")) storeAt = ++at;
  }
  visit(1, RO | ACCESS);
  if (storeAt !== undefined) visit(storeAt, OW | UPDATE);
}
