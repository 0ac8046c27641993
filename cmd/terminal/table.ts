import { stripVTControlCharacters } from "node:util";
import { colorsFor } from "./colors.ts";
import { STDOUT } from "./output.ts";

export interface Column<Row> {
  readonly title: string;
  readonly cell: (row: Row) => string;
  /** Aligns it to the right. Default: false. */
  readonly isNumeric?: boolean;
}

function widthOf(text: string): number {
  return stripVTControlCharacters(text).length;
}

export function formatTable<Row>(columns: readonly Column<Row>[], rows: readonly Row[]): string {
  const { bold } = colorsFor(STDOUT);
  const lines = [columns.map(({ title }) => bold(title)), ...rows.map((row) => columns.map(({ cell }) => cell(row)))];
  const widths = columns.map((_, index) => Math.max(...lines.map((line) => widthOf(line[index]))));
  const pad = (text: string, index: number): string => {
    const padding = " ".repeat(widths[index] - widthOf(text));
    return columns[index].isNumeric ? padding + text : text + padding;
  };
  return lines.map((line) => line.map(pad).join("  ").trimEnd()).join("\n");
}
