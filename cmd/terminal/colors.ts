import process from "node:process";
import { isTerminal, STDERR, STDOUT } from "./output.ts";

function showsColor(descriptor: number): boolean {
  return isTerminal(descriptor) && !process.env.NO_COLOR && process.env.TERM !== "dumb";
}

type Colors = Record<"red" | "green" | "yellow" | "bold" | "dim", (text: string) => string>;

const PLAIN: Colors = { red: String, green: String, yellow: String, bold: String, dim: String };
// Loading picocolors sets up `process.stdout`, which is a large part of the time that a tool takes to start.
const COLORED = [STDOUT, STDERR].some(showsColor) ? (await import("picocolors")).default.createColors(true) : PLAIN;

export function colorsFor(descriptor: number): Colors {
  return showsColor(descriptor) ? COLORED : PLAIN;
}
