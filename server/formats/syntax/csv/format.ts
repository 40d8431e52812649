import type { Json } from '../../../../shared/columns.ts';
import { setField, type Fields } from '../../../events/row.ts';
import { isNoise } from '../../bytes/encoding.ts';
import { RecordInterpreter } from '../../meaning/interpreter.ts';
import { LineSplitter } from '../../records/lines.ts';
import { cellsOf, cellValue, leavesOpen } from '../../values/cells.ts';
import { AMBIGUOUS, TimeFinder } from '../../values/event-time.ts';
import { flattenText } from '../../values/flatten.ts';
import { reportsOf, type Format, type Parsed } from '../format.ts';
import { isHeader, sheetOf, type Sheet } from './sheet.ts';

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
  fits: (head) => !isNoise(head.slice(0, 2000)) && sheetOf(head, 2) !== undefined,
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
