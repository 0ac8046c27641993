import type { Persistence } from "../persistence/persistence.ts";
import type { Replication } from "../replication/replication.ts";
import type { Server } from "../server/server.ts";
import { Cluster } from "./cluster.ts";
import { installClusterCommands } from "./commands/install.ts";
import { clusterInfo } from "./commands/reports.ts";
import { CompatibilitySampler } from "./compatibility-sampler.ts";
import { Migrations } from "./migrate/migrations.ts";
import { Router } from "./router.ts";

function forwardPublishedMessages({ server, messenger, topology }: Cluster): void {
  server.pubsub.published.listen((kind, channel, payload) => {
    const { leader } = topology.myself;
    if (kind === "shard") messenger.send([leader, ...leader.replicas], { type: "publishshard", channel, payload });
    else messenger.broadcast({ type: "publish", channel, payload });
  });
}

/** Installs MIGRATE and the cluster's commands on any node. Returns the cluster in cluster mode. Throws StartupError. */
export function installCluster(
  server: Server,
  persistence: Persistence,
  replication: Replication,
): Cluster | undefined {
  const migrations = new Migrations(server, (record) => persistence.payloads.dump(record));
  const cluster = server.mode === "cluster" ? new Cluster(server, replication) : undefined;
  const linkBytes = (): number => cluster?.bus.unsentBytes ?? 0;
  installClusterCommands(server, cluster, cluster && new Router(cluster, migrations.inFlight));
  server.info.add("Clients", () => ({ cluster_connections: cluster?.bus.links.size ?? 0 }));
  server.info.add("Memory", () => ({ mem_cluster_links: linkBytes() }));
  server.memory.add({ name: "cluster.links", bytes: linkBytes });
  if (!cluster) {
    new CompatibilitySampler(server);
    return undefined;
  }
  server.info.clusterFields = () => clusterInfo(cluster);
  forwardPublishedMessages(cluster);
  return cluster;
}
