import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { LocalCluster } from "../../src/admin/cluster/local-cluster.ts";
import { ClusterSession } from "../../src/admin/cluster/session.ts";
import { describeNodes } from "../../src/admin/cluster/status.ts";
import { surveyCluster } from "../../src/admin/cluster/survey.ts";
import { AdminError, UsageError } from "../../src/admin/errors.ts";
import { fromByteString } from "../../src/bytes/latin1.ts";
import { ConfigError, loadConfig } from "../../src/config/load.ts";
import { hostPlatform } from "../../src/platform/host.ts";
import type { Platform } from "../../src/platform/platform.ts";
import { EXIT_OK } from "../exit-codes.ts";
import type { ReportFlags } from "../flags.ts";
import { note } from "../terminal/output.ts";
import { conclude } from "../terminal/report.ts";
import { formatNodes } from "./common.ts";

interface UpFlags extends ReportFlags {
  readonly masters: number;
  readonly replicas: number;
  readonly port: number;
  readonly dir?: string;
}

const TIMEOUT_MS = 30_000;

/** Also catches a bad directive here, where its message can be seen. */
function passwordIn(platform: Platform, directives: readonly string[]): string | undefined {
  try {
    return fromByteString(loadConfig(platform, ["--cluster", ...directives]).settings.requirepass) || undefined;
  } catch (error) {
    throw error instanceof ConfigError ? new UsageError(error.message) : error;
  }
}

async function serve(session: ClusterSession, cluster: LocalCluster, folder: string, flags: UpFlags): Promise<never> {
  await cluster.start();
  const nodes = await describeNodes(session, await surveyCluster(session, cluster.addresses[0]));
  session.close();
  const advice = `The cluster is ready. Try: rts cli -p ${flags.port} set greeting hello`;
  conclude(flags, { ok: true, folder, nodes }, `${formatNodes(nodes)}\n\n${advice}`);
  note(`Data and logs are in ${folder}. Ctrl-C stops the cluster${flags.dir ? "" : " and removes them"}.`);
  await cluster.ended();
  throw new AdminError("Every node has stopped.");
}

export async function up(directives: readonly string[], flags: UpFlags): Promise<number> {
  const platform = await hostPlatform();
  const session = new ClusterSession(
    platform,
    { password: passwordIn(platform, directives), timeoutMs: TIMEOUT_MS },
    note,
  );
  const interrupted = new Promise<void>((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) platform.process.onSignal(signal, resolve);
  });
  const folder = flags.dir === undefined ? mkdtempSync(join(tmpdir(), "rts-cluster-")) : resolve(flags.dir);
  let cluster: LocalCluster | undefined;
  try {
    cluster = new LocalCluster(session, { ...flags, firstPort: flags.port, folder, directives });
    await Promise.race([interrupted, serve(session, cluster, folder, flags)]);
    return EXIT_OK;
  } finally {
    // Data that is about to be removed need not be saved.
    await cluster?.stop(flags.dir === undefined ? "SIGKILL" : "SIGTERM");
    if (flags.dir === undefined) rmSync(folder, { recursive: true, force: true });
  }
}
