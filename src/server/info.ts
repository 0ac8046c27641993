export type InfoFields = Record<string, string | number | boolean>;

/** In the order of the reply. */
const SECTIONS = [
  "Server",
  "Clients",
  "Memory",
  "Persistence",
  "Threads",
  "Stats",
  "Replication",
  "CPU",
  "Modules",
  "Commandstats",
  "Errorstats",
  "Latencystats",
  "Cluster",
  "Keyspace",
  "Keysizes",
  "Sentinel",
] as const;
export type InfoSection = (typeof SECTIONS)[number];

const NOT_BY_DEFAULT: readonly InfoSection[] = ["Commandstats", "Latencystats"];

/** The sections of INFO. Each feature adds the fields that it knows; a later field of the same name wins. */
export class Info {
  /** The fields of CLUSTER INFO, on a cluster node. */
  clusterFields: (() => InfoFields) | undefined;
  readonly #sources = new Map<InfoSection, (() => InfoFields)[]>();

  add(section: InfoSection, source: () => InfoFields): void {
    this.#sources.set(section, [...(this.#sources.get(section) ?? []), source]);
  }

  fields(section: InfoSection): InfoFields {
    return Object.assign({}, ...(this.#sources.get(section) ?? []).map((source) => source()));
  }

  /** `names` are INFO's arguments, in lower case. */
  render(names: readonly string[]): string {
    const wantsAll = names.includes("all") || names.includes("everything");
    const wantsDefault = names.length === 0 || names.includes("default");
    const isWanted = (section: InfoSection): boolean =>
      wantsAll || names.includes(section.toLowerCase()) || (wantsDefault && !NOT_BY_DEFAULT.includes(section));
    return SECTIONS.filter((section) => this.#sources.has(section) && isWanted(section))
      .map((section) => `# ${section}\r\n${formatFields(this.fields(section))}`)
      .join("\r\n");
  }
}

/** `name:value` lines. A boolean is 1 or 0. */
export function formatFields(fields: InfoFields): string {
  const format = (value: InfoFields[string]): string =>
    typeof value === "string" ? value.replace(/[\r\n]/g, " ") : String(Number(value));
  return Object.entries(fields)
    .map(([name, value]) => `${name}:${format(value)}\r\n`)
    .join("");
}

export function humanBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 5);
  return power === 0 ? `${bytes}B` : `${(bytes / 1024 ** power).toFixed(2)}${"KMGTP"[power - 1]}`;
}
