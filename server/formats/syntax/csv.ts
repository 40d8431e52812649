import type { Json } from '../../../shared/columns.ts';
import { setField, type Fields } from '../../events/row.ts';
import { RecordInterpreter, type RecordState } from '../meaning/interpreter.ts';
import { LineSplitter } from '../records/lines.ts';
import { cellsOf, cellValue, DELIMITERS, leavesOpen, markOf, type DecimalMark } from '../values/cells.ts';
import { AMBIGUOUS, TimeFinder } from '../values/event-time.ts';
import { flattenText } from '../values/flatten.ts';
import type { TimeSettings } from '../values/settings.ts';
import { dateOrderOf } from '../values/timestamps.ts';
import { reportsOf, type Format, type Parsed } from './format.ts';

/** The header is one of this many lines, after any title. */
const MAX_HEADER_LINE = 12;

/** What the beginning of a file shows about all of it. */
type Sheet = {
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
const isHeader = (cells: string[], { names }: Sheet): boolean =>
  cells.filter((cell) => cell && names.includes(cell)).length >=
    Math.max(2, names.filter(Boolean).length / 2) && cells.every((cell) => !cell || isName(cell));

/** The header is a row of names, and most rows after it are as wide. The widest such wins, so a title does not. */
function sheetOf(head: string, leastColumns: number): (Sheet & { rows: string[][] }) | undefined {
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

function fieldsOf(cells: string[], { names, mark }: Sheet): Fields {
  const fields: Fields = {};
  for (const [index, name] of names.entries()) {
    const value = cellValue(cells[index] ?? '', mark);
    if (!name && value === null) continue;
    const field = name.replaceAll('\0', '') || `column_${index + 1}`;
    setField(fields, field, value);
    if (typeof value === 'string') flattenText(value, fields, field);
  }
  return fields;
}

class CsvSplitter extends LineSplitter {
  protected override readonly leavesOpen = leavesOpen;
}

/** Values between commas, semicolons, tabs or bars, under a header. */
export const csv: Format = {
  name: 'csv',
  fits: (head) => sheetOf(head, 2) !== undefined,
  Splitter: CsvSplitter,
  multiline: true,

  learn(head, settings) {
    const { rows, ...sheet } = sheetOf(head, 2) ?? sheetOf(head, 1) ?? { rows: undefined };
    if (!rows) return { state: null };
    const timer = new TimeFinder({
      ...settings,
      dateOrder: settings.dateOrder ?? (sheet as Sheet).dateOrder,
      arrival: { time: () => 0 },
    });
    const timeColumn = rows
      .slice(0, 10)
      .map((row) => timer.stamp(fieldsOf(row, sheet as Sheet)) && timer.origin!.field)
      .find(Boolean);
    const unclear = rows
      .slice(0, -1)
      .concat(rows.slice(0, 1))
      .find((row) => timer.stamp(fieldsOf(row, sheet as Sheet)) && timer.origin?.unread?.[2]);
    // The whole file waits for the setting, so that none of it has to be read again.
    return unclear
      ? { problem: `${JSON.stringify(timer.origin!.unread![1])} ${AMBIGUOUS}` }
      : {
          state: {
            ...sheet,
            timeColumn,
            origin: RecordInterpreter.learn(
              rows.map((row) => ({ fields: fieldsOf(row, sheet as Sheet), line: 0 })),
              { ...settings, arrival: { time: () => 0 } },
            ),
          } as Json,
        };
  },
  parser(state, context = { arrival: { time: Date.now } }) {
    let sheet = state as Sheet | null;
    let headers = 0;
    const interpreter = new RecordInterpreter(
      { ...context, dateOrder: context.dateOrder ?? sheet?.dateOrder },
      sheet?.origin,
    );
    const { times: timer } = interpreter;
    let timed = sheet?.origin?.field ?? sheet?.timeColumn;
    function parse(record: string, line = Infinity): Parsed {
      if (!sheet) return 'no header of names comes before this line';
      if (line <= (sheet.units ?? sheet.header)) return undefined;
      const cells = cellsOf(record, sheet.delimiter);
      if (!cells) return 'a quote is never closed';
      if (cells.every((cell, index) => cell === '' || cell === sheet!.names[index])) return undefined;
      if (isHeader(cells, sheet)) {
        sheet = {
          ...sheet,
          names: cells,
          width: Math.max(0, (sheet.width ?? 0) - sheet.names.length) + cells.length,
        };
        if (timed && !cells.includes(timed)) timed = undefined;
        return void headers++;
      }
      if (
        cells.length > (sheet.width ?? Infinity) ||
        cells.findLastIndex(Boolean) >= sheet.names.length ||
        cells.length <= sheet.names.findLastIndex(Boolean)
      ) {
        return `the header names ${sheet.names.length} columns, but the row has ${cells.length}`;
      }
      const before = timer.origin;
      const fields = fieldsOf(cells, sheet);
      const written = timed && fields[timed];
      const row = interpreter.interpret(fields);
      if (typeof row === 'string') return row;
      const { field, unread } = timer.origin!;
      timed = field ?? timed;
      // Such as the row of totals under a sheet.
      if (timed && field === null) {
        timer.origin = before;
        if (!unread && !written) return `the row has no time in “${timed}”`;
        return `${JSON.stringify(unread?.[1] ?? String(written).slice(0, 40))} ${unread?.[2] ? AMBIGUOUS : 'is not a valid time'}`;
      }
      return row;
    }
    return {
      parse,
      isWhole: (record) =>
        (cellsOf(record, sheet?.delimiter ?? ',')?.length ?? 0) >= (sheet?.names.length ?? Infinity),
      layout(record) {
        if (
          !sheet ||
          !timed ||
          new Set(sheet.names).size < sheet.names.length ||
          sheet.names.some((name) => !name || name.includes('\0'))
        )
          return undefined;
        const example = fieldsOf(cellsOf(record, sheet.delimiter)!, sheet);
        const { outputs, fixed } =
          interpreter.outputs(example, sheet.mark === '.' ? 'cell' : 'commaCell') ?? {};
        if (!outputs || outputs.size !== sheet.names.length || fixed!.length > 0) return undefined;
        const { names, delimiter } = sheet;
        const fields = names.map((name, index) => ({
          outputs: outputs.get(name)!,
          after: index < names.length - 1 ? delimiter : '',
        }));
        return { syntax: 'csv', lead: '', fields, decimalMark: sheet.mark };
      },
      state: () => sheet && ({ ...sheet, origin: interpreter.state } as Json),
      ...reportsOf(interpreter),
      revision: () => interpreter.revision + headers,
    };
  },
};
