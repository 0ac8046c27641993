import { failOver, planFailover } from "../../../src/admin/cluster/failover.ts";
import { SlotMover } from "../../../src/admin/cluster/mover.ts";
import { applyRepairs, planResumption } from "../../../src/admin/cluster/repair.ts";
import { AdminError } from "../../../src/admin/errors.ts";
import { Book } from "../book.ts";
import { SimulatedCluster } from "../cluster.ts";
import { crash, crashAtDisk, heal, injectFault, partition, resetConnections, stall } from "../faults.ts";
import { Load } from "../load.ts";
import { watchBus } from "../promises.ts";
import { varyReplication } from "./replication.ts";

const MASTERS = 3;
const CARRYING = { keysAtOnce: 2, migrateTimeoutMs: 1000, replace: true };

async function startCluster(world, operator, replicaCount: number, directives) {
  const settings = Array.from({ length: MASTERS + replicaCount }, () => ({ ...varyReplication(world), ...directives }));
  const cluster = new SimulatedCluster(world, operator, MASTERS, settings);
  watchBus(world);
  await (replicaCount % MASTERS === 0 && world.random.chance(0.2) ? cluster.create() : cluster.restore());
  // These fall to the first, second and third master.
  const books = ["b", "c", "a"].map((tag) => new Book(tag, 5));
  return { cluster, books };
}

/** A tool may give up when a fault gets in its way, but only with an explanation. */
function runTool(cluster: SimulatedCluster, use) {
  return cluster.withTool(use).catch((error) => {
    if (!(error instanceof AdminError)) throw error;
    cluster.world.note("tool", error.message);
  });
}

function moveSlotOf(cluster: SimulatedCluster, book: Book) {
  return runTool(cluster, async (session, takeSurvey) => {
    const survey = await takeSurvey();
    if ((await planResumption(session, survey)).repairs.length > 0) return;
    const slot = await session.link(survey[0].contact).call("CLUSTER", "KEYSLOT", book.journalKey);
    const source = survey.find(({ slots }) => slots.includes(slot));
    const target = cluster.world.random.pick(survey.filter((node) => node.isMaster && node !== source));
    session.announce(`Moving slot ${slot} from ${source.name} to ${target.name}`);
    await new SlotMover(session, survey, CARRYING).move({ source, target, slots: [slot] });
  });
}

/** As a second run of `rts cluster reshard` does first. */
function finishMoves(cluster: SimulatedCluster) {
  return cluster.withTool(async (session, takeSurvey) => {
    const survey = await takeSurvey();
    const { repairs } = await planResumption(session, survey);
    if (repairs.length > 0) await applyRepairs(session, survey, new SlotMover(session, survey, CARRYING), repairs);
  });
}

function promoteReplica(cluster: SimulatedCluster) {
  return runTool(cluster, async (session, takeSurvey) => {
    const survey = await takeSurvey();
    const replica = cluster.world.random.pick(survey.filter(({ isMaster }) => !isMaster));
    if (replica) await failOver(session, survey, await planFailover(session, survey, replica, "safe"));
  });
}

/** Slots move and replicas are promoted by hand, while connections break and nodes stall. Nothing may be lost. */
export async function clusterByHand(world, operator) {
  const { random } = world;
  const { cluster, books } = await startCluster(world, operator, random.pick([1, 1, 2, 3]), {
    "cluster-node-timeout": 5000,
  });
  const { hosts } = cluster;
  const load = new Load(world, hosts, books, { pauseMs: 50 });
  for (let steps = 1 + random.below(3); steps > 0; steps--) {
    await world.sleep(random.below(200));
    const host = random.pick(hosts);
    const disturb = random.pick([() => {}, () => resetConnections(host), () => stall(host, 1200)]);
    world.scheduler.after(random.fraction() * 30 * world.network.maxLatencyMs, disturb);
    await (random.chance(0.5) ? moveSlotOf(cluster, random.pick(books)) : promoteReplica(cluster));
  }
  await world.sleep(300);
  await load.stop();
  await cluster.converge();
  await finishMoves(cluster);
  await cluster.converge();
  for (const book of books) book.requireLinearizable(await cluster.audit(book));
}

/** Masters that sync every write crash while a slot moves. With no replica to take over, nothing may be lost. */
export async function reshardWithCrashes(world, operator) {
  const { random } = world;
  const durable = { appendonly: "yes", appendfsync: "always", "cluster-node-timeout": 2000 };
  const { cluster, books } = await startCluster(world, operator, 0, durable);
  const load = new Load(world, cluster.hosts, books, { pauseMs: 50 });
  await world.sleep(200);
  const victim = random.pick(cluster.hosts);
  crashAtDisk(victim, 30);
  await moveSlotOf(cluster, random.pick(books));
  await world.sleep(100);
  await load.stop();
  await heal(world, cluster.hosts);
  await cluster.converge();
  await finishMoves(cluster);
  await cluster.converge();
  for (const book of books) book.requireLinearizable(await cluster.audit(book));
}

/** Nodes crash and the network splits, so replicas take over by themselves. Writes may be lost, but not torn. */
export async function clusterFailures(world, operator) {
  const { random } = world;
  const directives = { appendonly: random.pick(["yes", "no"]), "cluster-node-timeout": 600 };
  const { cluster, books } = await startCluster(world, operator, random.pick([1, 2, 3, 4]), directives);
  const { hosts } = cluster;
  const load = new Load(world, hosts, books, { clients: 2, pauseMs: 300 });
  random.pick([crash, (master) => partition(master, hosts)])(hosts[0]);
  for (let steps = 2 + random.below(5); steps > 0; steps--) {
    await world.sleep(random.below(1200));
    const host = random.pick(hosts);
    if (random.chance(0.15)) void host.send("CLUSTER", "FAILOVER", ...random.pick([[], ["FORCE"], ["TAKEOVER"]]));
    else await injectFault(host, hosts, 1500);
  }
  await load.stop();
  await heal(world, hosts);
  await world.sleep(1500);
  await cluster.converge();
  for (const book of books) await cluster.audit(book);
}
