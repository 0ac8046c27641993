import { RespClient, type RespClientOptions } from "../resp/client.ts";
import { itemsOf, type Reply } from "../resp/reply.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { dialOptions } from "../server/dial.ts";
import { receiveHello } from "./discovery.ts";
import type { Instance, Master, Replica } from "./instances.ts";
import { formatHello, HELLO_CHANNEL } from "./messages.ts";
import { NEVER } from "./periods.ts";
import { commandName, request } from "./requests.ts";
import { receiveInfo } from "./roles.ts";
import type { Sentinel } from "./sentinel.ts";

const MAX_PENDING_COMMANDS = 100;
const MAX_REPLY_BYTES = 16 * 1024 * 1024;
/** While a failover may be near, replicas are asked for INFO this often. */
const URGENT_INFO_PERIOD_MS = 1000;
const IGNORE = { resolve() {}, reject() {} };

function credentialsFor({ options, server }: Sentinel, { kind, master }: Instance): string[] {
  const [user, password] =
    kind !== "sentinel"
      ? [master.options["auth-user"], master.options["auth-pass"]]
      : options["sentinel-pass"]
        ? [options["sentinel-user"], options["sentinel-pass"]]
        : ["", server.settings.requirepass];
  return password === "" ? [] : user === "" ? [password] : [user, password];
}

function dial(
  sentinel: Sentinel,
  instance: Instance,
  purpose: "cmd" | "pubsub",
  options: RespClientOptions,
): RespClient {
  const { server } = sentinel;
  const target = dialOptions(server, instance.address, "tls-replication");
  const client = new RespClient(server.platform, target, { maxReplyBytes: MAX_REPLY_BYTES, ...options });
  const credentials = credentialsFor(sentinel, instance);
  if (credentials.length > 0) client.request([commandName(instance, "AUTH"), ...credentials], IGNORE);
  client.request(
    [commandName(instance, "CLIENT"), "SETNAME", `sentinel-${sentinel.id.slice(0, 8)}-${purpose}`],
    IGNORE,
  );
  return client;
}

function openCommands(sentinel: Sentinel, instance: Instance): void {
  const { link, address } = instance;
  link.commandsDialledAtMs = sentinel.nowMs;
  link.commands = dial(sentinel, instance, "cmd", {
    onOpen() {
      // A name may have come to stand for another address.
      address.ip = link.commands?.connection.remote.host || address.ip;
    },
    onClose: () => link.closeCommands(),
  });
  if (instance.kind !== "sentinel") instance.infoAskedAtMs = NEVER;
  ping(sentinel, instance);
}

function openHellos(sentinel: Sentinel, instance: Instance): void {
  const { link } = instance;
  link.hellosDialledAtMs = link.hellosActiveAtMs = sentinel.nowMs;
  link.hellos = dial(sentinel, instance, "pubsub", {
    onPush(reply) {
      const [kind, , message] = itemsOf(reply);
      link.hellosActiveAtMs = sentinel.nowMs;
      if (kind === "subscribe") link.isSubscribed = true;
      else if (kind === "message" && typeof message === "string") receiveHello(sentinel, message);
      else if (reply instanceof ReplyError) link.closeHellos();
    },
    onClose: () => link.closeHellos(),
  });
  link.hellos.post([commandName(instance, "SUBSCRIBE"), HELLO_CHANNEL]);
}

function receivePong(sentinel: Sentinel, instance: Instance, reply: Reply): void {
  const { link } = instance;
  const error = reply instanceof ReplyError ? reply.message : "";
  link.answeredAtMs = sentinel.nowMs;
  if (reply === "PONG" || /^(LOADING|MASTERDOWN)/.test(error)) {
    link.answeredWellAtMs = sentinel.nowMs;
    link.owedSinceMs = undefined;
    if (reply === "PONG" && instance.kind === "master") instance.rebootedAtMs = undefined;
  } else if (
    error.startsWith("BUSY") &&
    instance.isDown &&
    instance.kind !== "sentinel" &&
    !instance.wasSentScriptKill
  ) {
    instance.wasSentScriptKill = request(instance, ["SCRIPT", "KILL"]);
  }
}

function ping(sentinel: Sentinel, instance: Instance): void {
  request(instance, ["PING"], (reply) => receivePong(sentinel, instance, reply));
  instance.link.pingSentAtMs = sentinel.nowMs;
  instance.link.owedSinceMs ??= sentinel.nowMs;
}

export function askForInfo(sentinel: Sentinel, instance: Master | Replica): void {
  instance.infoAskedAtMs = sentinel.nowMs;
  request(instance, ["INFO"], (reply) => {
    if (typeof reply === "string") receiveInfo(sentinel, instance, reply);
  });
}

function sendHello(sentinel: Sentinel, instance: Instance): void {
  const { options, server, id, currentEpoch } = sentinel;
  const { master, link } = instance;
  const { "tls-port": tlsPort, "tls-replication": usesTls, port } = server.settings;
  const hello = formatHello({
    sender: {
      host: options["announce-ip"] || (link.commands?.connection.local.host ?? ""),
      port: options["announce-port"] || (usesTls && tlsPort) || port,
    },
    runId: id,
    currentEpoch,
    masterName: master.name,
    master: { host: sentinel.hostOf(master.currentAddress), port: master.currentAddress.port },
    configEpoch: master.configEpoch,
  });
  instance.helloSentAtMs = sentinel.nowMs;
  request(instance, ["PUBLISH", HELLO_CHANNEL, hello]);
}

function wantsInfo({ periods, nowMs }: Sentinel, instance: Master | Replica): boolean {
  const { agreedDownSinceMs, failover } = instance.master;
  const isUrgent =
    instance.kind === "slave" && (agreedDownSinceMs !== undefined || failover || instance.state?.linkDownMs);
  const periodMs = Math.min(periods["info-period"], isUrgent ? URGENT_INFO_PERIOD_MS : Number.POSITIVE_INFINITY);
  return (
    nowMs - instance.infoAtMs > periodMs && nowMs - instance.infoAskedAtMs > Math.min(periodMs, URGENT_INFO_PERIOD_MS)
  );
}

/** A connection can die without a sign, so one that has long been silent is replaced. */
function closeSilentConnections({ periods, nowMs }: Sentinel, { link, master }: Instance): void {
  const isOld = (dialledAtMs: number): boolean => nowMs - dialledAtMs > periods["min-link-reconnect-period"];
  const silentMs = nowMs - Math.max(link.owedSinceMs ?? nowMs, link.answeredAtMs);
  if (isOld(link.commandsDialledAtMs) && silentMs > master.options["down-after-milliseconds"] / 2) link.closeCommands();
  if (isOld(link.hellosDialledAtMs) && nowMs - link.hellosActiveAtMs > 3 * periods["publish-period"])
    link.closeHellos();
}

/** Keeps an instance connected, and sends it PING, INFO and hello messages when they are due. */
export function probe(sentinel: Sentinel, instance: Instance): void {
  const { periods, nowMs } = sentinel;
  const { link, master } = instance;
  closeSilentConnections(sentinel, instance);
  const lacksHellos = instance.kind !== "sentinel" && !link.hellos;
  if (
    (!link.commands || lacksHellos) &&
    instance.address.port !== 0 &&
    nowMs - link.dialledAtMs >= periods["ping-period"]
  ) {
    link.dialledAtMs = nowMs;
    if (!link.commands) openCommands(sentinel, instance);
    if (lacksHellos) openHellos(sentinel, instance);
  }
  if (!link.commands?.isOpen || link.commands.pendingCount >= MAX_PENDING_COMMANDS * link.users) return;
  if (instance.kind !== "sentinel" && wantsInfo(sentinel, instance)) askForInfo(sentinel, instance);
  const pingPeriodMs = Math.min(periods["ping-period"], master.options["down-after-milliseconds"]);
  if (nowMs - link.answeredAtMs > pingPeriodMs && nowMs - link.pingSentAtMs > pingPeriodMs / 2)
    ping(sentinel, instance);
  if (nowMs - instance.helloSentAtMs > periods["publish-period"]) sendHello(sentinel, instance);
}
