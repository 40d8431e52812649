import type { Json } from '../../shared/columns.ts';
import { isNumberType } from '../../shared/history.ts';
import { clipped, printable } from '../runtime/text.ts';
import type { Table } from '../store/store.ts';
import { cellText } from './csv.ts';

const MAX_CELL_WIDTH = 100;

/** Lines of cells in columns. `right` says which columns hold numbers. */
export function aligned(rows: string[][], right: boolean[]): string[] {
  const cells = rows.map((row) => row.map((cell) => clipped(printable(cell), MAX_CELL_WIDTH)));
  const widths = right.map((_, index) =>
    cells.reduce((widest, row) => Math.max(widest, row[index]!.length), 0),
  );
  const pad = (cell: string, index: number) =>
    right[index] ? cell.padStart(widths[index]!) : cell.padEnd(widths[index]!);
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}

/** Each page of rows is aligned by itself, so that a long result is never held whole. */
export async function* toTextTable({ columns, pages }: Table): AsyncGenerator<string> {
  const names = columns.map(({ name }) => name);
  const right = columns.map(({ type }) => isNumberType(type));
  const render = (page: Json[][]) => aligned([names, ...page.map((row) => row.map(cellText))], right);
  let first = true;
  for await (const page of pages) {
    const lines = render(page);
    const rule = '─'.repeat(lines.reduce((widest, line) => Math.max(widest, line.length), 0));
    yield `${(first ? [lines[0], rule, ...lines.slice(1)] : lines.slice(1)).join('\n')}\n`;
    first = false;
  }
  if (first) yield `${render([])[0]}\n(no rows)\n`;
}
