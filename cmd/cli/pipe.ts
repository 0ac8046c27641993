import process from "node:process";
import type { Console } from "../../src/admin/console/console.ts";
import { AdminError } from "../../src/admin/errors.ts";
import { fromByteString } from "../../src/bytes/latin1.ts";
import { sleep } from "../../src/platform/clock.ts";
import type { Platform } from "../../src/platform/platform.ts";
import { randomHex } from "../../src/platform/random.ts";
import type { Reply } from "../../src/resp/reply.ts";
import { ReplyError } from "../../src/resp/reply-error.ts";
import type { ConnectionFlags, ReportFlags } from "../flags.ts";
import { harmless, note } from "../terminal/output.ts";
import { conclude } from "../terminal/report.ts";

const MAX_UNSENT_BYTES = 4 * 1024 * 1024;
const ERRORS_SHOWN = 20;
/** One command of a bulk load may take much longer than a connection does. */
const LEAST_PATIENCE_MS = 30_000;

/** Streams commands without parsing them. An ECHO of a random word after the last shows when all are answered. */
export class PipeLoader {
  readonly #platform: Platform;
  readonly #endMark: string;
  #replies = 0;
  #errors = 0;
  #isDone = false;
  #heardMs = 0;

  constructor(platform: Platform) {
    this.#platform = platform;
    this.#endMark = randomHex(platform.random);
  }

  receive(reply: Reply): void {
    this.#heardMs = this.#platform.clock.monotonicMs();
    if (reply === this.#endMark) this.#isDone = true;
    else this.#replies++;
    if (reply instanceof ReplyError && ++this.#errors <= ERRORS_SHOWN) note(harmless(fromByteString(reply.message)));
  }

  /** Returns whether every command succeeded. */
  async load(console: Console, flags: ConnectionFlags & ReportFlags): Promise<boolean> {
    const { clock } = this.#platform;
    const { link, client } = await console.connect();
    const patienceMs = Math.max(1000 * flags.timeout, LEAST_PATIENCE_MS);
    const waitUntil = async (isOver: () => boolean): Promise<void> => {
      for (this.#heardMs = clock.monotonicMs(); !isOver(); await sleep(clock, 1)) {
        if (!client.isClosed && clock.monotonicMs() - this.#heardMs < patienceMs) continue;
        const fault = `${link.name} ${client.isClosed ? "closed the connection" : "fell silent"}`;
        throw new AdminError(`${fault} after ${this.#replies} replies. Check that the input is whole commands.`);
      }
    };
    for await (const chunk of process.stdin) {
      client.postEncoded(chunk);
      await waitUntil(() => !client.isClosed && client.unsentBytes < MAX_UNSENT_BYTES);
    }
    // The line end closes an inline command that lacks one.
    client.postEncoded(Buffer.from("\r\n"));
    client.post(["ECHO", this.#endMark]);
    await waitUntil(() => this.#isDone);
    const [errors, replies] = [this.#errors, this.#replies];
    conclude(flags, { ok: errors === 0, errors, replies }, `errors: ${errors}, replies: ${replies}`);
    return errors === 0;
  }
}
