const LISTS = "list-max-listpack-size has taken its place";

/** Directives that older releases of Redis had, and why each is accepted and ignored. */
export const RETIRED: ReadonlyMap<string, string> = new Map([
  ["gopher-enabled", "the Gopher protocol is gone"],
  ["io-threads-do-reads", "rts serves clients from one thread"],
  ["list-max-ziplist-entries", LISTS],
  ["list-max-ziplist-value", LISTS],
  ["lua-replicate-commands", "scripts always replicate their effects"],
]);

/** Directives that stop the start, because a server that ignored them would not be the one that was asked for. */
export const REFUSED: ReadonlyMap<string, string> = new Map([
  ["loadmodule", "rts cannot load modules, and will not start without their commands and data types"],
]);
