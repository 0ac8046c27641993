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
  /** Speed is measured in many short rounds, as a shared machine's own speed changes from second to second. */
  readonly speedRounds: number;
  /** How long one server is driven in one of them. */
  readonly seconds: number;
}

export type Scenario = (plan: Plan) => AsyncGenerator<Result>;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

/** rts's figure divided by the better peer's. */
export function ratioOf({ values, better }: Pick<Result, "values" | "better">): number {
  const peers = KINDS.slice(1).flatMap((kind) => values[kind] ?? []);
  return (values.rts ?? Number.NaN) / (better === "higher" ? Math.max(...peers) : Math.min(...peers));
}

/** Scales each round to the machine's usual speed, which it judges by all subjects' figures in that round. */
export function levelRounds(bySubject: readonly number[][]): number[][] {
  const levels = bySubject[0].map((_, round) => geometricMean(bySubject.map((figures) => figures[round])));
  const usual = median(levels);
  return bySubject.map((figures) => figures.map((figure, round) => (figure * usual) / levels[round]));
}

/** Takes turns, so that a slow spell of the machine falls on all alike, and gives each figure's median by kind. */
export async function interleave<Subject extends { kind: Kind } | Kind, Figures extends Record<keyof Figures, number>>(
  subjects: readonly Subject[],
  rounds: number,
  measure: (subject: Subject) => Promise<Figures>,
  adjust: (bySubject: number[][]) => number[][] = (bySubject) => bySubject,
): Promise<Partial<Record<Kind, Figures>>> {
  const measured = subjects.map((): Figures[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, subject] of subjects.entries()) measured[at].push(await measure(subject));
  }
  const names = Object.keys(measured[0][0]) as (keyof Figures)[];
  const byName = names.map((name) => adjust(measured.map((all) => all.map((figures): number => figures[name]))));
  const mediansOf = (at: number): unknown =>
    Object.fromEntries(names.map((name, index) => [name, median(byName[index][at])]));
  return Object.fromEntries(
    subjects.map((subject, at) => [typeof subject === "string" ? subject : subject.kind, mediansOf(at)]),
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

const WARM_UP_SECONDS = 0.8;

/** Every server gets the same number of requests, after two runs that are not counted, in which a JIT warms up. */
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
  let { perSecond } = await measure(servers[1], 3 * Math.max(inFlight, 1000));
  const requestsIn = (seconds: number): number => Math.max(3, Math.ceil((perSecond * seconds) / inFlight)) * inFlight;
  // So short a run is mostly connecting.
  ({ perSecond } = await measure(servers[1], requestsIn(plan.seconds)));
  for (const server of [...servers, ...servers]) await measure(server, requestsIn(WARM_UP_SECONDS));
  const round = (server: Contender): Promise<Sample> => measure(server, requestsIn(plan.seconds));
  const samples = await interleave(servers, plan.speedRounds, round, levelRounds);
  return {
    name,
    unit: "requests/CPU s",
    better: "higher",
    values: pick(samples, (sample) => sample.perCpuSecond),
    samples,
  };
}
