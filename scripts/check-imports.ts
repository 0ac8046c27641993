// Fails if an import points up the list of layers, or if modules import each other's values in a cycle.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const LAYERS = [
  "cmd",
  "admin",
  "sentinel",
  "node",
  "cluster",
  "replication",
  "persistence",
  "scripting",
  "commands",
  "server",
  "config",
  "aof",
  "rdb",
  "keyspace",
  "structures",
  "resp",
  "bytes",
  "platform",
];
const IMPORT = /(?:^(?:import|export)( type)?\b[^;]*?from |^import |\bimport\()"(\.[^"]+\.ts)"/gm;

function layerOf(file: string): number {
  const [top, folder] = file.split("/");
  return LAYERS.indexOf(top === "src" ? folder : top);
}

const faults: string[] = [];
const valueImports = new Map<string, string[]>();
for (const file of new Bun.Glob("{cmd,src}/**/*.ts").scanSync()) {
  if (layerOf(file) < 0) faults.push(`${file} is in no layer`);
  const targets: string[] = [];
  for (const [, typeOnly, path] of readFileSync(file, "utf8").matchAll(IMPORT)) {
    const target = join(dirname(file), path);
    if (layerOf(target) < layerOf(file)) faults.push(`${file} imports ${target}, which is above it`);
    if (!typeOnly) targets.push(target);
  }
  valueImports.set(file, targets);
}

const visited = new Set<string>();
function findCycles(file: string, trail: string[]): void {
  if (trail.includes(file)) faults.push(`cycle: ${[...trail.slice(trail.indexOf(file)), file].join(" -> ")}`);
  if (visited.has(file)) return;
  visited.add(file);
  for (const target of valueImports.get(file) ?? []) findCycles(target, [...trail, file]);
}
for (const file of valueImports.keys()) findCycles(file, []);

for (const fault of faults) console.error(fault);
process.exit(faults.length > 0 ? 1 : 0);
