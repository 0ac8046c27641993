export * from "./rdb.ts";
export * from "./servers.ts";
