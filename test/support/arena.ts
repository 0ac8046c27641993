import { portableMemory } from "../../src/platform/portable/memory.ts";
import { Arena } from "../../src/structures/arena.ts";

export function newArena() {
  return new Arena(portableMemory);
}
