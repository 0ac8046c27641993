import { InvalidValue } from "../config/directive.ts";
import { describeError } from "../platform/errors.ts";
import type { Connection, Listener } from "../platform/net.ts";
import { SendQueue } from "../platform/send-queue.ts";
import type { InfoFields } from "./info.ts";
import { renderMetrics } from "./metrics.ts";
import type { Server } from "./server.ts";
import { StartupError } from "./startup-error.ts";

const MAX_REQUEST_BYTES = 16 * 1024;
const MAX_CONNECTIONS = 32;
const TIME_LIMIT_MS = 10_000;

type Answer = readonly [status: string, body: string];

/** Why the node should get no traffic now, if it should not. */
function whyNotReady({ info }: Server, clusterInfo: InfoFields | undefined): string | undefined {
  if (Number(info.fields("Persistence").loading) === 1) return "loading data";
  if (info.fields("Replication").master_link_status === "down") return "not linked to its master";
  return clusterInfo && clusterInfo.cluster_state !== "ok" ? "the cluster is down" : undefined;
}

function answer(server: Server, method: string, path: string): Answer {
  if (method !== "GET" && method !== "HEAD") return ["405 Method Not Allowed", "only GET is served\n"];
  const clusterInfo = server.info.clusterFields?.();
  if (path === "/metrics") return ["200 OK", renderMetrics(server, clusterInfo)];
  if (path !== "/health" && path !== "/ready") return ["404 Not Found", "try /metrics, /health or /ready\n"];
  const reason = path === "/ready" ? whyNotReady(server, clusterInfo) : undefined;
  return reason ? ["503 Service Unavailable", `${reason}\n`] : ["200 OK", "ok\n"];
}

/** One request, one answer, and the connection closes. */
function serve(server: Server, connection: Connection, open: Set<() => void>): void {
  const output = new SendQueue(connection);
  const timer = server.platform.clock.after(TIME_LIMIT_MS, () => close());
  const close = (): void => {
    timer.cancel();
    connection.close();
    open.delete(close);
  };
  const flush = (): void => {
    output.flush();
    if (output.queuedBytes === 0) close();
  };
  let request = "";
  open.add(close);
  connection.handler = {
    onData(bytes, _view, length) {
      request += bytes.toString("latin1", 0, length);
      if (request.length > MAX_REQUEST_BYTES) return close();
      if (!/\n\r?\n/.test(request)) return;
      connection.setReading(false);
      const [method, path = ""] = request.split(/[ ?]/, 2);
      const [status, body] = answer(server, method, path);
      const headers = `Content-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: ${Buffer.byteLength(body)}`;
      output.send(
        Buffer.from(`HTTP/1.1 ${status}\r\n${headers}\r\nConnection: close\r\n\r\n${method === "HEAD" ? "" : body}`),
      );
      flush();
    },
    onDrain: flush,
    onClose: close,
  };
}

/** Serves /metrics, /health and /ready on `metrics-port`, while that is set. Throws StartupError. */
export async function openMetricsEndpoint(server: Server): Promise<void> {
  const { config, hooks, platform, settings } = server;
  const open = new Set<() => void>();
  let listener: Listener | undefined;
  const reopen = async (Failure: new (message: string) => Error): Promise<void> => {
    const { "metrics-port": port, "metrics-bind": host } = settings;
    listener?.close();
    listener = undefined;
    if (port === 0) return;
    try {
      listener = await platform.net.listen({ host, port }, (connection) =>
        open.size < MAX_CONNECTIONS ? serve(server, connection, open) : connection.close(),
      );
    } catch (error) {
      throw new Failure(`Failed listening on port ${port} (metrics) of ${host}: ${describeError(error)}`);
    }
  };
  config.onChange(["metrics-port", "metrics-bind"], () => reopen(InvalidValue));
  hooks.stopping.listen(() => {
    listener?.close();
    for (const close of open) close();
  });
  await reopen(StartupError);
}
