// Finds the table in a file as a spreadsheet saves it: its delimiter, its header and its rows.

import type { RecordState } from '../../meaning/interpreter.ts';
import { cellsOf, cellValue, DELIMITERS, leavesOpen, markOf, type DecimalMark } from '../../values/cells.ts';
import type { TimeSettings } from '../../values/settings.ts';
import { dateOrderOf } from '../../values/timestamps.ts';

/** The header is one of this many lines, after any title. */
const MAX_HEADER_LINE = 12;

/** What the beginning of a file shows about all of it. */
export type Sheet = {
  delimiter: string;
  names: string[];
  /** How many cells its rows have, which is more than it has names if each ends in a delimiter. */
  width?: number;
  /** The line that the header is on. */
  header: number;
  /** The line of a row of units under the header. */
  units?: number;
  mark: DecimalMark;
  timeColumn?: string | null;
  dateOrder?: TimeSettings['dateOrder'];
  origin?: RecordState | null;
};

function recordsIn(head: string): { text: string; line: number }[] {
  const records = [];
  let open = false;
  for (const [index, line] of head
    .replace(/^\ufeff/, '')
    .split(/(?<!\r)\r*\n/)
    .entries()) {
    if (open) records.at(-1)!.text += `\n${line}`;
    else if (line.trim()) records.push({ text: line, line: index + 1 });
    open = leavesOpen(line, open);
  }
  return records;
}

const isName = (cell: string): boolean =>
  cell.length <= 100 &&
  /\p{L}/u.test(cell) &&
  cell.split(' ').length <= 10 &&
  !/\d:\d\d|^[[{<]|[{=]$|"/.test(cell);

/** Merged cells that group the columns: a row with gaps, then a full one of names, then values. */
const isGrouping = (row: string[], [below = [], values = []]: string[][]): boolean =>
  below.length > row.filter(Boolean).length &&
  below.length === row.length &&
  below.every(isName) &&
  values.some((cell) => /^-?\d/.test(cell));

/** A row with no number or time in it, above rows that have numbers where it has short words. */
function isUnits(row: string[], below: string[][]): boolean {
  const isNumeric = (column: number) =>
    below.length > 0 &&
    below.filter((cells) => /^[-+]?\d/.test(cells[column] ?? '')).length >= 0.8 * below.length;
  const named = row.some((cell, column) => cell !== '' && cellValue(cell, '.') !== null && isNumeric(column));
  return (
    named &&
    row.every(
      (cell, column) =>
        cell.length <= 24 && !/^[-+]?\d/.test(cell) && (isNumeric(column) || /^(|-|[[(].*[\])])$/.test(cell)),
    )
  );
}

/** One wide row is no habit. */
function usualWidth(rows: string[][], names: number): number {
  const wider = rows.filter(({ length }) => length > names);
  return wider.length > 1 && wider.length >= 0.8 * rows.length ? wider[0]!.length : names;
}

/** Whether a row is a header again, perhaps in another order or with other columns. */
export const isHeader = (cells: string[], { names }: Pick<Sheet, 'names'>): boolean =>
  cells.filter((cell) => cell && names.includes(cell)).length >=
    Math.max(2, names.filter(Boolean).length / 2) && cells.every((cell) => !cell || isName(cell));

/** Lines of prose with commas can resemble each other so much that each would be taken for a new header. */
const isProse = (names: string[], below: string[][]): boolean =>
  below.every((row) => isHeader(row, { names }) && row.join() !== names.join());

/** The header is a row of names, and most rows after it are as wide. The widest such wins, so a title does not. */
export function sheetOf(head: string, leastColumns: number): (Sheet & { rows: string[][] }) | undefined {
  const records = recordsIn(head);
  let best: (Sheet & { rows: string[][] }) | undefined;
  for (const delimiter of DELIMITERS) {
    const table = records.slice(0, MAX_HEADER_LINE + 10).map(({ text }) => cellsOf(text, delimiter) ?? []);
    for (const [index, names] of table.slice(0, MAX_HEADER_LINE).entries()) {
      const named = names.filter(Boolean);
      const next = table.slice(index + 1, index + 11);
      const alike = next.filter((row) => row.length === names.length || row.length === named.length).length;
      if (
        named.length < leastColumns ||
        named.filter(isName).length < named.length * 0.75 ||
        !isName(named[0]!) ||
        isGrouping(names, next) ||
        isProse(names, next) ||
        alike === 0 ||
        alike < next.length / 2
      )
        continue;
      if (named.length <= (best?.names.filter(Boolean).length ?? 0)) continue;
      const hasUnits = isUnits(next[0]!, next.slice(1));
      const rows = records
        .slice(index + (hasUnits ? 2 : 1))
        .map(({ text }) => cellsOf(text, delimiter) ?? []);
      const mark = rows.flat().map(markOf).find(Boolean) ?? (delimiter === ';' ? ',' : '.');
      best = {
        delimiter,
        names,
        header: records[index]!.line,
        width: usualWidth(rows, names.length),
        units: hasUnits ? records[index + 1]!.line : undefined,
        mark,
        rows,
        dateOrder: rows.flat().map(dateOrderOf).find(Boolean),
      };
      break;
    }
  }
  return best;
}

/**
 * The rows of a whole text, from the header that has a cell which passes `isWanted`, or else from the first row. Empty
 * rows are left out. A row in which a quote is never closed has no `cells`.
 */
export function rowsUnder(
  text: string,
  isWanted: (name: string) => boolean,
): { line: number; cells?: string[] }[] {
  const records = recordsIn(text.replace(/\r(?![\r\n])/g, '\n'));
  // Excel can name the delimiter in a first line.
  const hint = /^"?sep=(.)"?$/i.exec(records[0]?.text ?? '')?.[1];
  if (hint) records.shift();
  const split = ({ text }: { text: string }) =>
    (hint ? [hint] : DELIMITERS)
      .map((delimiter) => ({ delimiter, names: cellsOf(text, delimiter) ?? [] }))
      .reduce((best, next) => (next.names.length > best.names.length ? next : best));
  const top = records.slice(0, MAX_HEADER_LINE).map(split);
  const header = Math.max(
    0,
    top.findIndex(({ names }) => names.length > 1 && names.some(isWanted)),
  );
  return records
    .slice(header)
    .map(({ line, text }) => ({
      line,
      cells: cellsOf(text, top[header]!.delimiter)?.map((cell) => cell.trim()),
    }))
    .filter(({ cells }) => cells?.some(Boolean) ?? true);
}
