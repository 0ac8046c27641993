import { mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort } from "../../scripts/ports.ts";
import { peerProgram } from "./peers.ts";
import { waitFor } from "./wait.ts";
import { Wire } from "./wire.ts";

/** The compiled binary: `npm test` builds it first. */
export const RTS = join(import.meta.dir, "../../dist/rts");

export { freePort };

/** For `using folder = temporaryFolder()`. */
export function temporaryFolder() {
  const path = mkdtempSync(join(tmpdir(), "rts-test-"));
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true }) };
}

/** Runs the binary to its end. */
export async function runRts(args, options = {}) {
  const child = Bun.spawn([RTS, ...args.map(String)], { stdout: "pipe", stderr: "pipe", ...options });
  const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  return { stdout, stderr, code };
}

export class TestServer {
  process;
  /** A connection that is open whenever the server runs. */
  wire: Wire;
  #wires = [];
  #ownFolder;

  constructor(
    readonly command: string[],
    readonly port: number,
    readonly folder: string,
    ownFolder?,
  ) {
    this.#ownFolder = ownFolder;
  }

  get address() {
    return `127.0.0.1:${this.port}`;
  }

  /** Everything that the latest process printed. */
  log() {
    return readFileSync(join(this.folder, `output-${this.port}.log`), "utf8");
  }

  /** Also restarts a server that was killed. Returns when it has loaded its data. */
  async start(extraArgs = []) {
    const output = openSync(join(this.folder, `output-${this.port}.log`), "w");
    this.process = Bun.spawn([...this.command, ...extraArgs], { cwd: this.folder, stdout: output, stderr: output });
    const hasExited = () => this.process.exitCode !== null;
    await waitFor(() => hasExited() || /Ready to accept|Sentinel ID/.test(this.log()), { what: "start-up" });
    if (hasExited()) throw new Error(`the server did not start:\n${this.log()}`);
    this.wire = await this.connect();
    return this;
  }

  async connect() {
    const wire = await Wire.open(this.port);
    this.#wires.push(wire);
    return wire;
  }

  call(...words) {
    return this.wire.call(...words);
  }

  async kill(signal = "SIGKILL") {
    this.process?.kill(signal);
    await this.process?.exited;
    for (const wire of this.#wires.splice(0)) wire.close();
  }

  async stop() {
    await this.kill();
    this.#ownFolder?.[Symbol.dispose]();
  }

  [Symbol.asyncDispose]() {
    return this.stop();
  }
}

/**
 * Starts "rts" or a peer on loopback, for `await using server = await startServer("rts", { appendonly: "yes" })`.
 * `options.folder` is kept afterwards; `options.leading` are arguments, such as a config file, that go first.
 */
export async function startServer(kind = "rts", directives = {}, options = {}) {
  const { folder, leading = [], program = kind === "rts" ? [RTS, "server"] : [peerProgram(kind)] } = options;
  const all = { port: freePort(), bind: "127.0.0.1", save: "", "enable-debug-command": "yes", ...directives };
  const args = Object.entries(all).flatMap(([name, value]) => [`--${name}`, ...[value].flat().map(String)]);
  const ownFolder = folder ? undefined : temporaryFolder();
  const server = new TestServer([...program, ...leading, ...args], all.port, folder ?? ownFolder.path, ownFolder);
  try {
    return await server.start();
  } catch (error) {
    await server.stop();
    throw error;
  }
}
