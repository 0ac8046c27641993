import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runRts } from "./binary.ts";

const HOST = "127.0.0.1";
/** Another program can take a free port before the server does. */
const ATTEMPTS = 5;

export interface ServerOptions {
  /** By name, as in a config file: `{ maxmemory: "10mb" }`. `logfile` and `loglevel` are ignored. */
  readonly directives?: Readonly<Record<string, string | number>>;
}

export interface ClusterOptions extends ServerOptions {
  /** Default: 3. */
  readonly masters?: number;
  /** For each master. Default: 0. */
  readonly replicas?: number;
}

export interface RunningServer {
  readonly host: string;
  readonly port: number;
  readonly url: string;
  /** A temporary folder, unless the `dir` directive was given. */
  readonly folder: string;
  /** Shuts it down and removes its temporary folder. */
  stop(): Promise<void>;
}

export interface RunningCluster {
  readonly nodes: readonly RunningServer[];
  stop(): Promise<void>;
}

async function freePort(): Promise<number> {
  const listener = createServer().listen(0, HOST);
  await once(listener, "listening");
  const { port } = listener.address() as AddressInfo;
  await once(listener.close(), "close");
  return port;
}

async function launch(directives: NonNullable<ServerOptions["directives"]>): Promise<RunningServer> {
  const temporary = await mkdtemp(join(tmpdir(), "rts-"));
  const own = { bind: HOST, port: await freePort(), "cluster-port": await freePort(), dir: temporary, save: "" };
  const all = { ...own, ...directives, logfile: "", loglevel: "notice" };
  const { child, finished } = runRts([
    "server",
    ...Object.entries(all).flatMap(([name, value]) => [`--${name}`, `${value}`]),
  ]);
  const stop = async (): Promise<void> => {
    child.kill("SIGTERM");
    await finished.catch(() => {});
    await rm(temporary, { recursive: true, force: true });
  };
  let tail = "";
  await new Promise<void>((resolve, reject) => {
    child.stdout.on("data", (text: Buffer) => {
      tail = tail.slice(-100) + text;
      if (tail.includes("Ready to accept")) resolve();
    });
    finished.then(() => reject(new Error("rts server exited at once")), reject);
  }).catch((error) => stop().then(() => Promise.reject(error)));
  return { host: HOST, port: Number(all.port), url: `redis://${HOST}:${all.port}`, folder: `${all.dir}`, stop };
}

/** Starts a server on a free port of 127.0.0.1. It saves nothing unless a directive asks for that. */
export async function startServer({ directives = {} }: ServerOptions = {}): Promise<RunningServer> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await launch(directives);
    } catch (error) {
      if (attempt === ATTEMPTS || "port" in directives || !`${error}`.includes("Address already in use")) throw error;
    }
  }
}

/** Starts servers on free ports and joins them. Resolves once every node reports that the cluster is ok. */
export async function startCluster({
  masters = 3,
  replicas = 0,
  directives,
}: ClusterOptions = {}): Promise<RunningCluster> {
  const nodes: RunningServer[] = [];
  const stop = async (): Promise<void> => void (await Promise.all(nodes.map((node) => node.stop())));
  const own = { "cluster-enabled": "yes", "repl-diskless-sync-delay": 0, "shutdown-on-sigterm": "now" };
  try {
    while (nodes.length < masters * (1 + replicas))
      nodes.push(await startServer({ directives: { ...own, ...directives } }));
    const password = directives?.requirepass === undefined ? "" : `:${encodeURIComponent(directives.requirepass)}@`;
    const urls = nodes.map(({ host, port }) => `redis://${password}${host}:${port}`);
    const { child, finished } = runRts(["cluster", "create", ...urls, "--replicas", `${replicas}`, "--yes"]);
    child.stdout.resume();
    await finished;
  } catch (error) {
    await stop();
    throw error;
  }
  return { nodes, stop };
}
