import type { ShutdownRequest } from "../../server/shutdown.ts";
import type { Context } from "../context.ts";
import type { Replica } from "./replica.ts";
import type { Replicas } from "./replicas.ts";

/** The step of a shutdown that holds writes back and gives lagging replicas `shutdown-timeout` to catch up. */
export function waitForReplicas(
  { server, history }: Context,
  replicas: Replicas,
  request: ShutdownRequest,
): true | Promise<true> {
  const { hooks, log, pause, platform, settings } = server;
  const { offset } = history;
  const expected = (): Replica[] =>
    replicas.all.filter((replica) => replica.acknowledges && replica.introduction.wantsStream);
  const lagging = (): Replica[] => expected().filter((replica) => Math.max(replica.ackOffset, 0) < offset);
  const report = (): true => {
    const total = expected().length;
    for (const { name, ackOffset, silentSeconds, state } of lagging()) {
      const reported = Math.max(ackOffset, 0);
      log.notice(
        `Lagging replica ${name} reported offset ${offset - reported} behind master, lag=${silentSeconds}, state=${state}.`,
      );
    }
    if (total > 0) log.notice(`${total - lagging().length} of ${total} replicas are in sync when shutting down.`);
    return true;
  };
  if (request.options.includes("now") || settings["shutdown-timeout"] === 0 || lagging().length === 0) return report();

  log.notice("Waiting for replicas before shutting down.");
  if (!pause.isActive) history.inject(["REPLCONF", "GETACK", "*"]);
  pause.begin("shutdown", "write");
  const deadlineMs = platform.clock.monotonicMs() + settings["shutdown-timeout"] * 1000;
  request.deadlineMs = deadlineMs;
  return new Promise((resolve) => {
    const check = (): void => {
      if (!request.isAborted && lagging().length > 0 && platform.clock.monotonicMs() < deadlineMs) return;
      hooks.tick.listen(check, false);
      resolve(request.isAborted || report());
    };
    hooks.tick.listen(check);
  });
}
