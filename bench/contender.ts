import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { peerProgram } from "../scripts/peers.ts";
import { freePort } from "../scripts/ports.ts";

export const KINDS = ["rts", "redis-8.0", "valkey-8.1"] as const;
export type Kind = (typeof KINDS)[number];

export const RTS = join(import.meta.dir, "../dist/rts");
export const ON_SERVER_CORE = ["taskset", "-c", "0"];
export const ON_CLIENT_CORE = ["taskset", "-c", "1"];
/** A child must ask for this, or it inherits the client's core from the benchmark. */
export const ON_EITHER_CORE = ["taskset", "-c", "0,1"];

const PATIENCE_MS = 300_000;

export function programOf(peer: Kind, tool: string): string {
  const program = peerProgram(peer, tool);
  if (!program) throw new Error(`${peer} was not found: set RTS_PEERS, or put it on PATH`);
  return program;
}

/** A throw counts as not yet. */
export async function until(condition: () => unknown, pollMs = 5): Promise<void> {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await Bun.sleep(pollMs)) {
    if (await Promise.try(condition).catch(() => false)) return;
  }
  throw new Error(`timed out waiting for ${condition}`);
}

export async function secondsOf(action: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await action();
  return (performance.now() - startMs) / 1000;
}

/** Returns what the program printed. */
export async function run(command: readonly (string | number)[], output: "pipe" | "ignore" = "pipe"): Promise<string> {
  const child = Bun.spawn(command.map(String), { stdout: output, stderr: "pipe" });
  const [text = "", errors, code] = await Promise.all([child.stdout?.text(), child.stderr.text(), child.exited]);
  if (code !== 0) throw new Error(`${command.join(" ")} failed: ${errors}${text.slice(-500)}`);
  return text;
}

function kilobytesIn(file: string, field: string): number {
  return 1024 * Number(new RegExp(`^${field}:\\s+(\\d+)`, "m").exec(readFileSync(file, "latin1"))?.[1] ?? 0);
}

export interface ContenderOptions {
  /** Default: the server's core. */
  readonly pinning?: readonly string[];
  /** The lines of a config file to start from. */
  readonly configFile?: string;
}

/** A server under measurement. */
export class Contender {
  readonly kind: Kind;
  readonly port = freePort();
  readonly folder = mkdtempSync(join(tmpdir(), "rts-bench-"));
  readonly redis = new Redis({
    port: this.port,
    lazyConnect: true,
    enableReadyCheck: false,
    retryStrategy: () => null,
  });
  readonly #command: string[];
  #process: Bun.Subprocess | undefined;

  private constructor(
    kind: Kind,
    directives: readonly string[],
    { pinning = ON_SERVER_CORE, configFile }: ContenderOptions,
  ) {
    this.kind = kind;
    const program = kind === "rts" ? [RTS, "server"] : [programOf(kind, "server")];
    const leading = configFile === undefined ? ["--save", "", "--enable-debug-command", "yes"] : ["bench.conf"];
    this.#command = [
      ...pinning,
      ...program,
      ...leading,
      "--port",
      `${this.port}`,
      "--bind",
      "127.0.0.1",
      ...directives,
    ];
    this.redis.on("error", () => {});
  }

  static async start(
    kind: Kind,
    directives: readonly string[] = [],
    options: ContenderOptions = {},
  ): Promise<Contender> {
    const contender = new Contender(kind, directives, options);
    if (options.configFile !== undefined) await Bun.write(join(contender.folder, "bench.conf"), options.configFile);
    await contender.launch();
    return contender;
  }

  get address(): string {
    return `127.0.0.1:${this.port}`;
  }

  /** Returns when the data is loaded. */
  async launch(): Promise<void> {
    this.#process = Bun.spawn(this.#command, { cwd: this.folder, stdout: "ignore", stderr: "inherit" });
    await until(() => this.redis.connect().then(() => true), 1);
    await until(() => this.redis.ping());
  }

  async kill(): Promise<void> {
    this.#process?.kill("SIGKILL");
    await this.#process?.exited;
    await until(() => this.redis.status === "end", 1);
  }

  call(command: string, ...words: (string | number)[]): Promise<unknown> {
    return this.redis.call(command, ...words);
  }

  async info(section: string, field: string): Promise<string | undefined> {
    return new RegExp(`^${field}:(.*)\r`, "m").exec(await this.redis.info(section))?.[1];
  }

  /** Of all its threads, so the collector and the compiler count. */
  cpuSeconds(): number {
    const threads = `/proc/${this.#process?.pid}/task`;
    const nanosecondsOf = (thread: string): number =>
      Number.parseInt(readFileSync(`${threads}/${thread}/schedstat`, "latin1"), 10);
    return readdirSync(threads).reduce((sum, thread) => sum + nanosecondsOf(thread), 0) / 1e9;
  }

  residentBytes(): number {
    return kilobytesIn(`/proc/${this.#process?.pid}/status`, "VmRSS");
  }

  /** With the pages that a forked child no longer shares. */
  residentBytesWithChildren(): number {
    const pid = this.#process?.pid;
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "latin1").split(" ").filter(Boolean);
    return children.reduce(
      (sum, child) => sum + kilobytesIn(`/proc/${child}/smaps_rollup`, "Private_Dirty"),
      this.residentBytes(),
    );
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** For `await using servers = await startAll(...)`. */
export async function startAll(starts: readonly (() => Promise<Contender>)[]): Promise<Contender[] & AsyncDisposable> {
  await using stack = new AsyncDisposableStack();
  const contenders: Contender[] = [];
  for (const start of starts) contenders.push(stack.use(await start()));
  const owner = stack.move();
  return Object.assign(contenders, { [Symbol.asyncDispose]: () => owner.disposeAsync() });
}

export function startEachKind(directives: readonly string[] = []): Promise<Contender[] & AsyncDisposable> {
  return startAll(KINDS.map((kind) => () => Contender.start(kind, directives)));
}
