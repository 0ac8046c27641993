import type { Settings } from "../../config/directives.ts";
import type { Word } from "../../resp/args.ts";
import type { Log } from "../../server/log.ts";

/** Each names the reply that is awaited. */
export type HandshakeState = "ping" | "auth" | "port" | "address" | "capabilities" | "psync";

export type Outcome =
  | { readonly kind: "continue"; readonly id: string | undefined }
  | { readonly kind: "full"; readonly id: string; readonly offset: number }
  | { readonly kind: "failed"; readonly reason: string };

export interface HandshakeOptions {
  readonly settings: Settings;
  readonly log: Pick<Log, "notice">;
  /** The arguments of PSYNC. */
  readonly request: () => Word[];
  readonly send: (command: Word[]) => void;
}

/** A master that wants a password first says so in one of these ways. */
const PING_REFUSALS_THAT_AUTH_MENDS = /^-(NOAUTH|NOPERM|ERR operation not permitted)/;

/** The replica's half of the dialogue that ends in a sync. Lines go in and commands come out. */
export class Handshake {
  readonly #options: HandshakeOptions;
  readonly #awaited: HandshakeState[] = [];

  constructor(options: HandshakeOptions) {
    this.#options = options;
    this.#ask("ping", ["PING"]);
  }

  get state(): HandshakeState {
    return this.#awaited[0];
  }

  /** Undefined while the dialogue goes on. */
  receive(line: string): Outcome | undefined {
    // The master sends empty lines to show that it is alive.
    if (line === "") return undefined;
    const { log, request } = this.#options;
    const { state } = this;
    if (state === "psync") return this.#readVerdict(line);
    if (state === "ping" && !line.startsWith("+") && !PING_REFUSALS_THAT_AUTH_MENDS.test(line))
      return { kind: "failed", reason: `Error reply to PING from master: '${line}'` };
    if (state === "auth" && line.startsWith("-"))
      return { kind: "failed", reason: `Unable to AUTH to MASTER: ${line}` };
    this.#awaited.shift();
    if (state === "ping") {
      log.notice("Master replied to PING, replication can continue...");
      this.#introduce();
    } else if (line.startsWith("-")) {
      log.notice(`(Non critical) Master does not understand REPLCONF for the replica's ${state}: ${line}`);
    }
    if (this.#awaited.length === 0) this.#ask("psync", ["PSYNC", ...request()]);
    return undefined;
  }

  #introduce(): void {
    const { settings } = this.#options;
    const { masteruser, masterauth, "replica-announce-ip": host } = settings;
    const port =
      settings["replica-announce-port"] || (settings["tls-replication"] && settings["tls-port"]) || settings.port;
    if (masterauth) this.#ask("auth", masteruser ? ["AUTH", masteruser, masterauth] : ["AUTH", masterauth]);
    this.#ask("port", ["REPLCONF", "listening-port", port]);
    if (host) this.#ask("address", ["REPLCONF", "ip-address", host]);
    this.#ask("capabilities", ["REPLCONF", "capa", "eof", "capa", "psync2"]);
  }

  #ask(state: HandshakeState, command: Word[]): void {
    this.#awaited.push(state);
    this.#options.send(command);
  }

  #readVerdict(line: string): Outcome {
    const full = /^\+FULLRESYNC (\S{40}) (\d{1,16})$/.exec(line);
    if (full) return { kind: "full", id: full[1], offset: Number(full[2]) };
    const partial = /^\+CONTINUE(?: (\S{40}))?$/.exec(line);
    if (partial) return { kind: "continue", id: partial[1] };
    const reason = /^-(NOMASTERLINK|LOADING)/.test(line)
      ? "Master is currently unable to PSYNC but should be in the future"
      : "Unexpected reply to PSYNC from master";
    return { kind: "failed", reason: `${reason}: ${line}` };
  }
}
