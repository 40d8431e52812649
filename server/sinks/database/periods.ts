// The periods that a result's rows are about, as their key says.

import type { Json } from '../../../shared/columns.ts';
import type { Table } from '../../store/store.ts';
import { kindOf } from './fit.ts';

/** A month, a day, an hour or a time, as text. */
const PERIOD = /^(\d{4}-\d\d)(?:(-\d\d)(?:[T ](\d\d)(:\d\d(?::\d\d(?:\.\d+)?)?)?)?)?(?:Z|\+00(?::00)?)?$/;

/** When the period starts, or NaN if the value names none. */
export function startOf(value: Json | undefined): number {
  const [, month, day = '-01', hour = '00', rest = ':00'] =
    (typeof value === 'string' && PERIOD.exec(value)) || [];
  return Date.parse(`${month}${day}T${hour}${rest}Z`);
}

/** The index of the key's first column that holds a time, or -1. A column of text is judged by `rows`. */
export function timeKeyOf(columns: Table['columns'], key: string[], rows: Json[][]): number {
  const keyed = key.map((name) =>
    columns.findIndex((column) => column.name.toLowerCase() === name.toLowerCase()),
  );
  const isTime = (index: number) =>
    kindOf(columns[index]!.type) === 'time' ||
    (rows.some((row) => row[index] !== null) &&
      rows.every((row) => row[index] === null || !isNaN(startOf(row[index]))));
  return keyed.find((index) => index >= 0 && isTime(index)) ?? -1;
}

/** The start of the latest period among a result's rows, apart from those that `ignored` has too. */
export async function latestPeriod(
  result: Table,
  key: string[],
  ignored: Set<string>,
): Promise<number | undefined> {
  let latest: number | undefined;
  for await (const page of result.pages) {
    const index = timeKeyOf(result.columns, key, page);
    for (const row of page) {
      const start = startOf(row[index]);
      if (start > (latest ?? -Infinity) && !ignored.has(JSON.stringify(row))) latest = start;
    }
  }
  return latest;
}
