// Lists of single events, in an order that a later list can go on from.

import type { EventRecord, Json } from '../../../shared/columns.ts';
import { FILE_NUMBER } from '../../events/batch.ts';
import { recordOf } from './cells.ts';
import { clipped, type Statement } from './statement.ts';

export interface Listing {
  /** `time`, or a field of whole numbers. Events that agree in it, or all without it, are in the order stored. */
  by?: string;
  descending: boolean;
  /** Starts after this event, or with it if `inclusive`. `value` is its value of `by`. */
  from?: { value?: number; place: string; inclusive?: boolean };
  limit: number;
}

export const newestFirst = (limit: number): Listing => ({ by: 'time', descending: true, limit });

export interface ListedEvent {
  /** Where it is stored: letters, digits, `-` and `_` that only its own store can read. */
  place: string;
  /** The number of the file that it was read from. */
  file: number | null;
  /** Long texts are cut short. */
  fields: EventRecord;
}

/** The rows of a Parquet file that is queried in place have negative places, in a run of this length for each file. */
export const ROWS_IN_FILE = 2n ** 31n;

export const parquetFileAt = (place: string): bigint | undefined =>
  place.startsWith('-') ? (BigInt(place) + 1n) / ROWS_IN_FILE : undefined;

/** How an engine orders its rows. */
export interface RowOrder {
  /** The SQL for a row's time, and for a time in milliseconds that is to be compared with that. */
  time: string;
  instant(time: number): string;
  /** The columns that order rows as they were stored, and the SQL that makes a place of them. */
  columns: string[];
  place: string;
  /** The SQL for those columns' values at a place. Nothing if the text is no place. */
  valuesAt(place: string): string[] | undefined;
}

/** The test for the rows from `values` on. The first column is also bounded alone, so that an engine can skip blocks by it. */
function onward(
  [column, ...columns]: string[],
  [value, ...values]: string[],
  sign: string,
  last: string,
): string {
  if (columns.length === 0) return `${column} ${last} ${value}`;
  return `${column} ${sign}= ${value} AND (${column} ${sign} ${value} OR (${onward(columns, values, sign, last)}))`;
}

/** The parts of the statement for a listing. Without `clips`, texts are fetched whole and cut by `eventOf`. */
export function listingSql(statement: Statement, order: RowOrder, listing: Listing, clips = true) {
  const { by, descending, from, limit } = listing;
  const lead = by === undefined ? [] : [by === 'time' ? order.time : statement.resolve(by).expression];
  const [keys, sign] = [[...lead, ...order.columns], descending ? '<' : '>'];
  const values = from && order.valuesAt(from.place);
  const start = lead.map(() => (by === 'time' ? order.instant(from?.value ?? 0) : String(from?.value)));
  const shown = statement.columns.map(({ name }) => ({ name, field: name, clipped: clips }));
  return {
    list: `${statement.list(shown)}, ${order.place}, ${statement.dialect.cast(statement.stored(FILE_NUMBER) ?? 'NULL', 'double')}`,
    where: !from
      ? 'TRUE'
      : !values
        ? 'FALSE'
        : onward(keys, [...start, ...values], sign, from.inclusive ? `${sign}=` : sign),
    orderBy: `ORDER BY ${keys.map((key) => `${key} ${descending ? 'DESC' : 'ASC'}`)} LIMIT ${limit}`,
    eventOf(row: Json[]): ListedEvent {
      const [place, file] = row.slice(shown.length) as [string, number | null];
      const own = shown.map(({ name }, at) => (clips ? row[at]! : clipped(row[at]!, name)));
      return { place, file, fields: recordOf(shown, own) };
    },
  };
}
