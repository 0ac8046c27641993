import manifest from "../../package.json" with { type: "json" };

export const RTS_VERSION: string = manifest.version;
/** The Redis release whose behaviour rts has. Clients choose features by this number. */
export const REDIS_VERSION = "8.0.2";
