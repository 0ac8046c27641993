import type { Access, Endpoint } from "../src/admin/endpoint.ts";
import { UsageError } from "../src/admin/errors.ts";
import { decodeLatin1 } from "../src/bytes/latin1.ts";
import { describeError } from "../src/platform/errors.ts";
import { readFile } from "../src/platform/files.ts";
import type { TlsOptions } from "../src/platform/net.ts";
import type { Platform } from "../src/platform/platform.ts";
import type { ConnectionFlags } from "./flags.ts";

async function tlsOptions({ disk, net }: Platform, flags: ConnectionFlags): Promise<TlsOptions> {
  const [authority, certificate, key] = [flags.cacert, flags.cert, flags.key].map((path) =>
    path === undefined ? undefined : decodeLatin1(readFile(disk, path)),
  );
  if (!certificate !== !key) throw new UsageError("--cert and --key go together. Give both.");
  const options: TlsOptions = {
    certificate,
    key,
    authorities: authority === undefined ? undefined : [authority],
    serverName: flags.sni,
    verifiesPeer: flags.insecure ? "no" : "yes",
  };
  try {
    if (certificate) await net.checkTls(options);
  } catch (error) {
    throw new UsageError(`Cannot use the certificates: ${describeError(error)}. Check --cert, --key and --cacert.`);
  }
  return options;
}

/** A flag wins over a URL, and a URL over the environment. Any TLS flag turns TLS on. */
export async function resolveAccess(
  platform: Platform,
  flags: ConnectionFlags,
  endpoints: readonly Endpoint[],
): Promise<Access> {
  const variable = (name: string): string | undefined => platform.process.environment(name) || undefined;
  const url = endpoints.find(({ password }) => password !== undefined);
  const user = flags.user ?? url?.user ?? variable("RTS_USER");
  const password = flags.password ?? url?.password ?? variable("RTS_PASSWORD") ?? variable("REDISCLI_AUTH");
  const { tls, cacert, cert, key, sni, insecure } = flags;
  const usesTls = [tls, cacert, cert, key, sni, insecure, ...endpoints.map(({ usesTls }) => usesTls)].some(Boolean);
  return {
    user,
    // A user without a password takes any.
    password: password ?? (user === undefined ? undefined : ""),
    tls: usesTls ? await tlsOptions(platform, flags) : undefined,
    timeoutMs: flags.timeout * 1000,
  };
}
