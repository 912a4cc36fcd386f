import { printable } from './text.js';

/** Columns padded to their widest cell. A column that is empty below its heading is left out. */
export function tableLines(headings: string[], rows: string[][]): string[] {
  const used = headings.map((_, column) => rows.some((row) => row[column]));
  const table = [headings, ...rows].map((row) =>
    row.filter((_, column) => used[column]).map((cell) => printable(cell) || '-'),
  );
  const widths = (table[0] ?? []).map((_, column) =>
    table.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  return table.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}
