import { errorCode } from "../errors.ts";
import type { Net } from "../net.ts";
import { createPortableNet } from "../portable/net.ts";

/** Deno ignores `ipv6Only`, so `::` clashes with `0.0.0.0`. Reported as unavailable, the optional `-::*` is skipped. */
export function createDenoNet(): Net {
  const net = createPortableNet();
  return {
    ...net,
    listen: (options, accept) =>
      net.listen(options, accept).catch((error: unknown) => {
        if (options.host !== "::" || errorCode(error) !== "EADDRINUSE") throw error;
        const message = "the port is taken, and Deno cannot listen on IPv6 alone; bind either * or ::*";
        throw Object.assign(new Error(message), { code: "ENOPROTOOPT" });
      }),
  };
}
