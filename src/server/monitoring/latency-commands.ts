import { lowerAscii } from "../../bytes/latin1.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../client.ts";
import { ADMIN, type CommandSpec, LOADING, NO_SCRIPT, STALE } from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { cumulativeHistogram } from "../latency-histogram.ts";
import { REPORT_OF_EACH_NODE } from "../tips.ts";
import type { LatencyMonitor } from "./latency-monitor.ts";
import { diagnose, drawGraph } from "./latency-reports.ts";

const REPORT = { flags: ADMIN | NO_SCRIPT | LOADING | STALE, tips: REPORT_OF_EACH_NODE };

function histogram({ args, server: { commands }, reply }: Client): void {
  const named = args.texts(2).flatMap((name) => commands.named(lowerAscii(name)) ?? []);
  const wanted =
    args.count === 2 ? commands.all() : named.flatMap((each) => [each, ...(each.subcommands?.values() ?? [])]);
  const measured = [...new Set(wanted)].flatMap(({ name, latencies }) => (latencies ? [{ name, latencies }] : []));
  reply.map(measured.length);
  for (const { name, latencies } of measured) {
    const buckets = cumulativeHistogram(latencies);
    reply.text(name).map(2).text("calls");
    reply.integer(Math.max(...buckets.values()));
    reply.text("histogram_usec").map(buckets.size);
    for (const [microseconds, calls] of buckets) reply.integer(microseconds).integer(calls);
  }
}

export function latencyCommands(monitor: LatencyMonitor): CommandSpec[] {
  const { events } = monitor;
  return [
    { name: "latency", arity: -2, flags: 0, summary: "Inspects latency spikes and command timings." },
    {
      ...REPORT,
      name: "latency|doctor",
      arity: 2,
      summary: "Sums the spikes up, with advice.",
      run: ({ reply }) => void reply.verbatim(diagnose(events, Number.isFinite(monitor.thresholdMs))),
    },
    {
      ...REPORT,
      name: "latency|graph",
      arity: 3,
      syntax: "event",
      summary: "Draws an event's spikes.",
      run({ args, db, reply }) {
        const series = events.get(args.text(2));
        if (!series) throw new ReplyError(`ERR No samples available for event '${args.text(2)}'`);
        reply.verbatim(drawGraph(args.text(2), series, Math.floor(db.keyspace.nowMs / 1000)));
      },
    },
    {
      ...REPORT,
      name: "latency|histogram",
      arity: -2,
      syntax: "[command [command ...]]",
      summary: "How the times of commands' calls are distributed.",
      run: histogram,
    },
    {
      ...REPORT,
      name: "latency|history",
      arity: 3,
      syntax: "event",
      summary: "The time and length of each of an event's spikes.",
      run({ args, reply }) {
        reply.value(events.get(args.text(2))?.samples.map(({ second, spentMs }) => [second, spentMs]) ?? []);
      },
    },
    {
      ...REPORT,
      name: "latency|latest",
      arity: 2,
      summary: "The latest and the worst spike of each event.",
      run({ reply }) {
        reply.array(events.size);
        for (const [event, { samples, worstMs }] of events) {
          const { second, spentMs } = samples[samples.length - 1];
          reply.value([event, second, spentMs, worstMs]);
        }
      },
    },
    {
      ...REPORT,
      name: "latency|reset",
      arity: -2,
      tips: "request_policy:all_nodes response_policy:agg_sum",
      syntax: "[event [event ...]]",
      summary: "Forgets the spikes of some events, or of all.",
      run({ args, reply }) {
        const names = args.count > 2 ? args.texts(2) : [...events.keys()];
        reply.integer(names.filter((name) => events.delete(name)).length);
      },
    },
    helpCommand("latency"),
  ];
}
