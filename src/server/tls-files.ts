import { join } from "node:path";
import { decodeLatin1, fromByteString } from "../bytes/latin1.ts";
import type { Config } from "../config/config.ts";
import { InvalidValue } from "../config/directive.ts";
import { DIRECTIVES, type DirectiveName, type Settings } from "../config/directives.ts";
import { describeError } from "../platform/errors.ts";
import { readFile } from "../platform/files.ts";
import type { TlsOptions, TlsVersion } from "../platform/net.ts";
import type { Platform } from "../platform/platform.ts";

export const TLS_DIRECTIVES = (Object.keys(DIRECTIVES) as DirectiveName[]).filter((name) => name.startsWith("tls-"));

const VERSIONS: readonly TlsVersion[] = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

function versionRange(protocols: string): Pick<TlsOptions, "minVersion" | "maxVersion"> {
  const names = protocols.toLowerCase().split(" ").filter(Boolean);
  const versions = VERSIONS.filter((version) => names.includes(version.toLowerCase()));
  if (versions.length < new Set(names).size) throw new Error(`tls-protocols takes ${VERSIONS.join(", ")}`);
  return { minVersion: versions[0] ?? "TLSv1.2", maxVersion: versions.at(-1) };
}

/** The certificates and keys that the `tls-` directives name, read at start-up and whenever one of those is set. */
export class TlsFiles {
  /** Both are set whenever a directive asks for TLS. */
  forListening: TlsOptions | undefined;
  forDialling: TlsOptions | undefined;
  readonly #platform: Platform;
  readonly #settings: Settings;

  constructor(platform: Platform, config: Config) {
    this.#platform = platform;
    this.#settings = config.settings;
    config.onChange(TLS_DIRECTIVES, () => this.load());
  }

  /** Rejects with InvalidValue, and then keeps what it had. */
  async load(): Promise<void> {
    const settings = this.#settings;
    if (settings["tls-port"] === 0 && !settings["tls-replication"] && !settings["tls-cluster"]) return;
    try {
      const shared = {
        authorities: this.#readAuthorities(),
        ciphers: settings["tls-ciphers"] || undefined,
        ...versionRange(settings["tls-protocols"]),
      };
      const forListening = {
        ...shared,
        ...this.#readIdentity("tls"),
        verifiesPeer: settings["tls-auth-clients"],
        prefersOwnCiphers: settings["tls-prefer-server-ciphers"],
      };
      const forDialling = { ...shared, ...this.#readIdentity(settings["tls-client-cert-file"] ? "tls-client" : "tls") };
      await this.#platform.net.checkTls(forListening);
      await this.#platform.net.checkTls(forDialling);
      this.forListening = forListening;
      this.forDialling = forDialling;
    } catch (error) {
      throw new InvalidValue(`Unable to update TLS configuration: ${describeError(error)}`);
    }
  }

  #read(path: string): string {
    try {
      return decodeLatin1(readFile(this.#platform.disk, path));
    } catch (error) {
      throw new Error(`${path}: ${describeError(error)}`);
    }
  }

  #readIdentity(prefix: "tls" | "tls-client"): TlsOptions {
    const [certificate, key] = ([`${prefix}-cert-file`, `${prefix}-key-file`] as const).map((name) => {
      if (this.#settings[name] === "") throw new Error(`no ${name} is set`);
      return this.#read(this.#settings[name]);
    });
    return { certificate, key, passphrase: fromByteString(this.#settings[`${prefix}-key-file-pass`]) || undefined };
  }

  /** Never empty when a peer is checked: the runtime would then trust every public authority. */
  #readAuthorities(): string[] | undefined {
    const { disk } = this.#platform;
    const settings = this.#settings;
    const { "tls-ca-cert-file": file, "tls-ca-cert-dir": folder } = settings;
    const inFolder = (folder === "" ? [] : disk.list(folder))
      .map((name) => join(folder, name))
      .filter((path) => disk.status(path)?.kind === "file")
      .map((path) => this.#read(path))
      .filter((text) => text.includes("BEGIN CERTIFICATE"));
    const authorities = [...(file === "" ? [] : [this.#read(file)]), ...inFolder];
    if (authorities.length > 0) return authorities;
    if (settings["tls-auth-clients"] === "no" && !settings["tls-replication"] && !settings["tls-cluster"])
      return undefined;
    throw new Error("tls-ca-cert-file or tls-ca-cert-dir is needed to check peers' certificates");
  }
}
