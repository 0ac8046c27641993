import type { ReportFlags } from "../flags.ts";
import { note, print, printJson } from "./output.ts";

/** A plan is a result, unless standard output is kept for JSON. */
export function showPlan({ json }: ReportFlags, text: string): void {
  (json ? note : print)(text);
}

export function conclude({ json }: ReportFlags, report: object, text: string): void {
  if (json) printJson(report);
  else print(text);
}
