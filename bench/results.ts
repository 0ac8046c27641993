import { type Contender, KINDS, type Kind } from "./contender.ts";
import { drive, type Load, type Sample } from "./load.ts";

export interface Result {
  readonly name: string;
  readonly unit: string;
  readonly better: "higher" | "lower";
  readonly values: Partial<Record<Kind, number>>;
  /** Medians of each kind's rounds, for results that come from redis-benchmark. */
  readonly samples?: Partial<Record<Kind, Sample>>;
}

export interface Plan {
  readonly rounds: number;
  /** How long one server is driven in one round. */
  readonly seconds: number;
}

export type Scenario = (plan: Plan) => AsyncGenerator<Result>;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** rts's figure divided by the better peer's. */
export function ratioOf({ values, better }: Pick<Result, "values" | "better">): number {
  const peers = KINDS.slice(1).flatMap((kind) => values[kind] ?? []);
  return (values.rts ?? Number.NaN) / (better === "higher" ? Math.max(...peers) : Math.min(...peers));
}

/** Takes turns, so that a slow spell of the machine falls on all alike, and gives each figure's median by kind. */
export async function interleave<Subject extends { kind: Kind } | Kind, Figures extends Record<keyof Figures, number>>(
  subjects: readonly Subject[],
  rounds: number,
  measure: (subject: Subject) => Promise<Figures>,
): Promise<Partial<Record<Kind, Figures>>> {
  const measured = subjects.map((): Figures[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, subject] of subjects.entries()) measured[at].push(await measure(subject));
  }
  const medians = (all: Figures[]): unknown =>
    Object.fromEntries(
      Object.keys(all[0]).map((name) => [name, median(all.map((each) => each[name as keyof Figures]))]),
    );
  return Object.fromEntries(
    subjects.map((subject, at) => [typeof subject === "string" ? subject : subject.kind, medians(measured[at])]),
  );
}

export function pick<Figures>(
  byKind: Partial<Record<Kind, Figures>>,
  figure: (figures: Figures) => number,
): Result["values"] {
  return Object.fromEntries(Object.entries(byKind).map(([kind, figures]) => [kind, figure(figures)]));
}

/** A result for which less is better. */
export function cost<Figures extends Record<keyof Figures, number>>(
  name: string,
  unit: string,
  byKind: Partial<Record<Kind, Figures>>,
  figure: keyof Figures,
): Result {
  return { name, unit, better: "lower", values: pick(byKind, (figures) => figures[figure]) };
}

/** Every server gets the same number of requests, after two rounds that are not counted, in which a JIT warms up. */
export async function compareSpeed(
  name: string,
  servers: readonly Contender[],
  load: Load,
  plan: Plan,
  beforeRound?: (server: Contender, requests: number) => Promise<unknown>,
): Promise<Result> {
  const inFlight = (load.pipeline ?? 16) * (load.connections ?? 50);
  const measure = async (server: Contender, requests: number): Promise<Sample> => {
    await beforeRound?.(server, requests);
    return drive(server, load, requests);
  };
  const { perSecond } = await measure(servers[1], 3 * Math.max(inFlight, 1000));
  const requests = Math.max(3, Math.ceil((perSecond * plan.seconds) / inFlight)) * inFlight;
  for (const server of [...servers, ...servers]) await measure(server, requests);
  const samples = await interleave(servers, plan.rounds, (server) => measure(server, requests));
  return {
    name,
    unit: "requests/CPU s",
    better: "higher",
    values: pick(samples, (sample) => sample.perCpuSecond),
    samples,
  };
}
