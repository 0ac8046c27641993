import { createCluster, planCreation } from "../../src/admin/cluster/create.ts";
import { ClusterSession } from "../../src/admin/cluster/session.ts";
import { surveyCluster } from "../../src/admin/cluster/survey.ts";
import { SLOT_COUNT } from "../../src/bytes/key-slot.ts";
import { findLag, Host, PORT } from "./host.ts";
import { BUS_PORT } from "./promises.ts";

const idOf = (at: number) => `${at + 1}`.padStart(40, "0");

/** The hosts of a cluster. The first `masterCount` begin as masters, and the others follow them in turn. */
export class SimulatedCluster {
  readonly hosts: Host[];

  constructor(
    readonly world,
    readonly operator,
    readonly masterCount: number,
    directives: object[],
  ) {
    this.hosts = directives.map((own) =>
      new Host(world, operator).configure({ ...own, "cluster-enabled": "yes", databases: 1 }),
    );
  }

  /** Runs a cluster tool's code. */
  async withTool(use) {
    const session = new ClusterSession(this.operator, { timeoutMs: 10_000 }, (step) => this.world.note("tool", step));
    try {
      return await use(session, () => surveyCluster(session, this.hosts[0].address));
    } finally {
      session.close();
    }
  }

  /** As `rts cluster create` does. */
  async create() {
    const addresses = this.hosts.map(({ address }) => address);
    await Promise.all(this.hosts.map((host) => host.start()));
    const replicas = this.hosts.length / this.masterCount - 1;
    await this.withTool(async (session) => createCluster(session, await planCreation(session, addresses, replicas)));
  }

  /** From nodes.conf files, which is much cheaper. */
  async restore() {
    const { hosts, masterCount } = this;
    const firstSlot = (master: number) => Math.round((master * SLOT_COUNT) / masterCount);
    for (const host of hosts) {
      const lines = hosts.map((other, at) => {
        const master = at % masterCount;
        const role = at === master ? "master -" : `slave ${idOf(master)}`;
        const slots = at === master ? ` ${firstSlot(at)}-${firstSlot(at + 1) - 1}` : "";
        const address = `${other.name}:${PORT}@${BUS_PORT},,shard-id=${idOf(master)}`;
        return `${idOf(at)} ${address} ${other === host ? "myself," : ""}${role} 0 0 ${master + 1} connected${slots}\n`;
      });
      host.machine.storage.put(
        "/data/nodes.conf",
        `${lines.join("")}vars currentEpoch ${masterCount} lastVoteEpoch 0\n`,
      );
    }
    await Promise.all(hosts.map((host) => host.start()));
    await this.world.until(() => this.findDown(hosts), 60_000, 500);
  }

  async findDown(hosts: Host[]) {
    const states = await Promise.all(hosts.map((host) => host.fields("CLUSTER", "INFO")));
    const down = hosts.find((_, at) => states[at].cluster_state !== "ok");
    return down && `${down.name} does not report cluster_state:ok`;
  }

  /** Each node's master, or its slots, as `host` sees them. */
  async viewOf(host: Host) {
    const lines = `${await host.send("CLUSTER", "NODES")}`.trim().split("\n");
    const rows = lines.map((line) => line.split(" "));
    const hostOf = (id) =>
      this.hosts.find(({ name }) => rows.find((row) => row[0] === id)?.[1]?.startsWith(`${name}:`));
    const nodes = rows.map(([id, , flags, master, , , , , ...slots]) => ({
      host: hostOf(id),
      master: hostOf(master),
      isFailing: /fail/.test(flags),
      slots: slots.filter((range) => !range.startsWith("[")),
    }));
    return nodes.sort((a, b) => this.hosts.indexOf(a.host) - this.hosts.indexOf(b.host));
  }

  /** All nodes must come to serve, to agree on every slot's one owner and every replica's master, and to be in sync. */
  converge() {
    const describe = (view) =>
      view.map(({ master, isFailing, slots }) => (isFailing ? "failing" : (master?.name ?? slots))).join(" | ");
    const probe = async () => {
      const down = await this.findDown(this.hosts);
      if (down) return down;
      const views = await Promise.all(this.hosts.map((host) => this.viewOf(host)));
      const texts = [...new Set(views.map(describe))];
      if (texts.length > 1 || texts[0].includes("failing")) return `the nodes disagree:\n${texts.join("\n")}`;
      return (await Promise.all(views[0].map(({ host, master }) => master && findLag(master, host)))).find(Boolean);
    };
    return this.world.until(probe, 120_000, 300);
  }

  /** The book's journal, from the master that `guide` names. */
  async audit(book, guide = this.hosts[0]) {
    const slot = await guide.call("CLUSTER", "KEYSLOT", book.journalKey);
    const ranges = await guide.call("CLUSTER", "SLOTS");
    const [, , [owner]] = ranges.find(([first, last]) => slot >= first && slot <= last);
    const journal = await book.audit(this.hosts.find(({ name }) => name === owner));
    if (journal === undefined) throw new Error(`${owner} does not serve ${book.tag}`);
    return journal;
  }
}
