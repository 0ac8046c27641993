import { askPeers, delayNextFailover, findLeader } from "./agreement.ts";
import type { Failover, FailoverState, Master, Replica } from "./instances.ts";
import { askForInfo } from "./probes.ts";
import { chooseReplica } from "./replica-choice.ts";
import { sendReplicaOf } from "./requests.ts";
import type { Sentinel } from "./sentinel.ts";

/** How long a leader waits for every replica's final offset before it chooses among those that it has. */
const FRESH_INFO_WAIT_MS = 1000;

type Step = (sentinel: Sentinel, master: Master, failover: Failover) => void;

function enter({ nowMs }: Sentinel, failover: Failover, state: FailoverState): void {
  failover.state = state;
  failover.stateSinceMs = nowMs;
}

function abort(sentinel: Sentinel, master: Master, cause: string): void {
  sentinel.report("warning", `-failover-abort-${cause}`, master);
  master.failover = undefined;
}

function hasTimedOut({ nowMs }: Sentinel, master: Master, failover: Failover): boolean {
  return nowMs - failover.stateSinceMs > master.options["failover-timeout"];
}

const awaitElection: Step = (sentinel, master, failover) => {
  if (findLeader(sentinel, master, failover.epoch) !== sentinel.id && !failover.isForced) {
    const timeoutMs = Math.min(sentinel.periods["election-timeout"], master.options["failover-timeout"]);
    if (sentinel.nowMs - master.failoverStartedAtMs > timeoutMs) abort(sentinel, master, "not-elected");
    return;
  }
  sentinel.report("warning", "+elected-leader", master);
  if (sentinel.crashesAt("crash-after-election")) return;
  enter(sentinel, failover, "select_slave");
  sentinel.report("warning", "+failover-state-select-slave", master);
  for (const replica of master.replicas) askForInfo(sentinel, replica);
};

const selectReplica: Step = (sentinel, master, failover) => {
  const isAwaited = (replica: Replica): boolean =>
    replica.isConnected && !replica.isDown && replica.infoAtMs < failover.stateSinceMs;
  if (master.replicas.some(isAwaited) && sentinel.nowMs - failover.stateSinceMs < FRESH_INFO_WAIT_MS) return;
  failover.promoted = chooseReplica(master, sentinel.periods, sentinel.nowMs);
  if (!failover.promoted) {
    abort(sentinel, master, "no-good-slave");
    return;
  }
  sentinel.report("warning", "+selected-slave", failover.promoted);
  enter(sentinel, failover, "send_slaveof_noone");
  sentinel.report("notice", "+failover-state-send-slaveof-noone", failover.promoted);
  promote(sentinel, master, failover);
};

const promote: Step = (sentinel, master, failover) => {
  const replica = failover.promoted as Replica;
  if (!replica.isConnected || !sendReplicaOf(sentinel, replica, undefined)) {
    awaitPromotion(sentinel, master, failover);
    return;
  }
  sentinel.report("notice", "+failover-state-wait-promotion", replica);
  enter(sentinel, failover, "wait_promotion");
  askForInfo(sentinel, replica);
};

/** The replica's INFO ends this state. */
const awaitPromotion: Step = (sentinel, master, failover) => {
  if (hasTimedOut(sentinel, master, failover)) abort(sentinel, master, "slave-timeout");
};

const reconfigureReplicas: Step = (sentinel, master, failover) => {
  const promoted = failover.promoted as Replica;
  const others = master.replicas.filter((replica) => replica !== promoted);
  for (const replica of others) {
    const waitedMs = sentinel.nowMs - replica.reconfigurationSentAtMs;
    if (replica.reconfiguration !== "reconf_sent" || waitedMs <= sentinel.periods["slave-reconf-timeout"]) continue;
    sentinel.report("notice", "-slave-reconf-sent-timeout", replica);
    replica.reconfiguration = "reconf_done";
  }
  const unfinished = others.filter((replica) => replica.reconfiguration !== "reconf_done");
  const isLate = hasTimedOut(sentinel, master, failover) && !promoted.isDown;
  const syncing = unfinished.filter((replica) => replica.reconfiguration).length;
  const untold = unfinished.filter((replica) => !replica.reconfiguration && replica.isConnected);
  if (isLate) sentinel.report("warning", "+failover-end-for-timeout", master);
  for (const replica of isLate ? untold : untold.slice(0, Math.max(0, master.options["parallel-syncs"] - syncing))) {
    sendReplicaOf(sentinel, replica, promoted.address);
    replica.reconfiguration = "reconf_sent";
    replica.reconfigurationSentAtMs = sentinel.nowMs;
    sentinel.report("notice", isLate ? "+slave-reconf-sent-be" : "+slave-reconf-sent", replica);
  }
  // A promoted replica that died holds nothing up: once it is the master, it can be failed over in turn.
  if (!hasTimedOut(sentinel, master, failover) && unfinished.some((replica) => !replica.isDown)) return;
  sentinel.report("warning", "+failover-end", master);
  sentinel.switchMaster(master, promoted.address);
};

const STEPS: Readonly<Record<FailoverState, Step>> = {
  wait_start: awaitElection,
  select_slave: selectReplica,
  send_slaveof_noone: promote,
  wait_promotion: awaitPromotion,
  reconf_slaves: reconfigureReplicas,
};

export function startFailover(sentinel: Sentinel, master: Master, isForced: boolean): void {
  sentinel.raiseEpoch(sentinel.currentEpoch + 1n, master);
  master.failover = {
    epoch: sentinel.currentEpoch,
    isForced,
    state: "wait_start",
    stateSinceMs: sentinel.nowMs,
    promoted: undefined,
  };
  sentinel.report("warning", "+try-failover", master);
  delayNextFailover(sentinel, master);
}

/** Starts a failover if one is needed and allowed, and takes a running one a step further. */
export function advanceFailover(sentinel: Sentinel, master: Master): void {
  let hasStarted = false;
  if (master.agreedDownSinceMs !== undefined && !master.failover) {
    const waitMs = master.failoverStartedAtMs + 2 * master.options["failover-timeout"] - sentinel.nowMs;
    hasStarted = waitMs <= 0;
    if (hasStarted) {
      startFailover(sentinel, master, false);
    } else if (!master.hasLoggedDelay) {
      master.hasLoggedDelay = true;
      sentinel.server.log.notice(
        `Next failover delay: I will not start a failover for ${Math.ceil(waitMs / 1000)} seconds`,
      );
    }
  }
  // The first step saves this sentinel's own vote, which must come before it asks for others.
  if (master.failover) STEPS[master.failover.state](sentinel, master, master.failover);
  askPeers(sentinel, master, hasStarted);
}
