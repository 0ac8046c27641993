import { resolve } from "node:path";
import type { SnapshotJob } from "../../persistence/snapshot-job.ts";
import { describeError } from "../../platform/errors.ts";
import { type Context, removesSyncFiles, suggestOutputLimit } from "../context.ts";
import { PipedSnapshot } from "./piped-snapshot.ts";
import type { Replica } from "./replica.ts";
import type { Replicas } from "./replicas.ts";

/** The replica's loading and catching up are taken to last this many times as long as the snapshot. */
const AFTERMATH_FACTOR = 2;
const MIN_KNOWN_PROGRESS = 0.01;

interface Run {
  readonly job: SnapshotJob;
  readonly group: Replica[];
  readonly isDiskless: boolean;
  /** Where the stream stood at the snapshot's instant. */
  readonly offset: number;
  /** Where the file goes, whatever becomes of `dir` and `dbfilename` meanwhile. */
  readonly path: string;
}

/** Takes the snapshots for replicas that cannot resume. Those that wait together share one. */
export class FullSync {
  readonly #context: Context;
  readonly #replicas: Replicas;
  #run: Run | undefined;

  constructor(context: Context, replicas: Replicas) {
    this.#context = context;
    this.#replicas = replicas;
    context.server.hooks.tick.listen(() => this.#startIfDue());
    // The replicas would load it only to flush it, and it keeps the flushed data in memory.
    context.server.hooks.flushedAll.listen(() => this.#run?.job.cancel("FLUSHALL has run"));
    replicas.changed.listen(() => this.#cancelIfUnwanted());
    replicas.overflowed.listen((replica, unsentBytes) => this.#explainOverflow(replica, unsentBytes));
  }

  enrol(replica: Replica): void {
    const { counters, history, server } = this.#context;
    counters.sync_full++;
    history.keep();
    const run = this.#run;
    // While another waits for the same file, the backlog holds the stream from that file's instant on.
    if (run?.group.some(({ state }) => state === "saving") && !replica.introduction.isFiltered) {
      server.log.notice("Waiting for end of BGSAVE for SYNC");
      run.group.push(replica);
      this.#announce(replica, "saving", run.offset);
    } else {
      // Outside the command, where every effect has reached the stream.
      server.platform.clock.beforeWaiting(() => this.#startIfDue());
    }
  }

  #startIfDue(): void {
    const { persistence, server } = this.#context;
    const { settings } = server;
    const first = this.#replicas.all.find(({ state }) => state === "waiting");
    if (!first || this.#run || !server.isQuiet || !persistence.snapshots.canStart) return;
    const { wantsKeys, wantsFunctions, isFiltered } = first.introduction;
    const group = this.#replicas.all.filter(
      ({ state, introduction }) =>
        state === "waiting" && introduction.wantsKeys === wantsKeys && introduction.wantsFunctions === wantsFunctions,
    );
    const prefersDiskless = settings["repl-diskless-sync"] && group.every((each) => each.introduction.takesEndMark);
    const isGroupFull = group.length >= (settings["repl-diskless-sync-max-replicas"] || Number.POSITIVE_INFINITY);
    const waitedMs = server.platform.clock.monotonicMs() - first.arrivedMs;
    if (prefersDiskless && !isGroupFull && waitedMs < settings["repl-diskless-sync-delay"] * 1000) return;
    // A filtered snapshot must not replace the RDB file.
    this.#start(group, prefersDiskless || isFiltered);
  }

  #start(group: Replica[], isDiskless: boolean): void {
    const { history, server } = this.#context;
    server.log.notice(`Starting BGSAVE for SYNC with target: ${isDiskless ? "replicas sockets" : "disk"}`);
    history.reselect();
    const { offset } = history;
    try {
      const job = isDiskless ? this.#pipe(group, offset) : this.#save(group, offset);
      const path = resolve(server.platform.process.folder(), server.settings.dbfilename);
      const run = { job, group, isDiskless, offset, path };
      this.#run = run;
      void job.done.then((error) => this.#conclude(run, error));
    } catch (error) {
      server.log.warning(`BGSAVE for replication failed: ${describeError(error)}`);
      for (const replica of group) {
        replica.send("-ERR BGSAVE failed, replication can't continue\r\n");
        this.#replicas.drop(replica);
      }
    }
  }

  #pipe(group: Replica[], offset: number): SnapshotJob {
    const { history, persistence, server } = this.#context;
    const { wantsKeys, wantsFunctions } = group[0].introduction;
    for (const replica of group) this.#announce(replica, "piping", offset);
    const job = persistence.snapshots.start({
      purpose: "replication",
      sink: new PipedSnapshot(this.#context, this.#replicas, group),
      aux: history.auxFields(),
      keys: wantsKeys,
      functions: wantsFunctions,
    });
    server.log.notice(`Background RDB transfer started by pid ${server.platform.process.pid}`);
    return job;
  }

  #save(group: Replica[], offset: number): SnapshotJob {
    const job = this.#context.persistence.rdb.saveInBackground();
    for (const replica of group) this.#announce(replica, "saving", offset);
    return job;
  }

  #announce(replica: Replica, state: "saving" | "piping", offset: number): void {
    replica.state = state;
    replica.isCatchingUp = true;
    if (replica.introduction.wantsStream) replica.position = offset;
    if (replica.acknowledges) replica.send(`+FULLRESYNC ${this.#context.history.id} ${offset}\r\n`);
  }

  #conclude(run: Run, error: Error | undefined): void {
    const { server } = this.#context;
    if (this.#run === run) this.#run = undefined;
    const unserved = unservedOf(run);
    if (server.isStopped) return;
    try {
      if (error) throw error;
      if (run.isDiskless) server.log.notice("Background RDB transfer terminated with success");
      else this.#sendFile(unserved, run.path);
    } catch (cause) {
      if (unserved.length > 0) server.log.warning(`SYNC failed, for want of a snapshot: ${describeError(cause)}`);
      for (const replica of unserved) this.#replicas.drop(replica);
    }
    this.#startIfDue();
  }

  #sendFile(group: readonly Replica[], path: string): void {
    const { server } = this.#context;
    const { platform } = server;
    for (const replica of group) replica.sendFile(platform.disk.open(path, "read"));
    if (removesSyncFiles(server)) platform.disk.remove(path);
  }

  #cancelIfUnwanted(): void {
    const { log, settings } = this.#context.server;
    const run = this.#run;
    if (!run?.group.every(({ state }) => state === "gone")) return;
    // With save points, the file is of use by itself.
    if (!run.isDiskless && settings.save.length > 0) return;
    log.notice(
      `${run.isDiskless ? "Diskless rdb transfer" : "BGSAVE for SYNC"}, last replica dropped, ending the snapshot.`,
    );
    this.#run = undefined;
    run.job.cancel("no replica is left to take it");
  }

  /** Such a replica asks for another full sync, and meets the same end, for as long as the load lasts. */
  #explainOverflow(replica: Replica, unsentBytes: number): void {
    if (!replica.isCatchingUp) return;
    const run = this.#run;
    const progress = run && unservedOf(run).includes(replica) ? Math.max(run.job.progress, MIN_KNOWN_PROGRESS) : 1;
    this.#context.server.log.warning(
      `The full sync of replica ${replica.name} cannot finish: the ${unsentBytes} bytes written during it are over ` +
        "the output limit for replicas, and it will start again and again while writes go on at this rate. " +
        `This would be enough: ${suggestOutputLimit((unsentBytes / progress) * (1 + AFTERMATH_FACTOR))}`,
    );
  }
}

function unservedOf({ group }: Run): Replica[] {
  return group.filter(({ state }) => state === "saving" || state === "piping");
}
