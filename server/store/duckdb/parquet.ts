import type { DuckDBConnection } from '@duckdb/node-api';
import type { ColumnType, Json } from '../../../shared/columns.ts';
import { causeOf, UserError } from '../../errors.ts';
import type { Value } from '../../events.ts';
import { timeIn, Timer } from '../../formats/event-time.ts';
import { isObject, parseJson } from '../../formats/json/parse.ts';
import { MOST_COLUMNS, typeOf, widen } from '../schema.ts';
import type { ParquetFile, ParquetHints } from '../store.ts';
import { toJson } from './results.ts';
import { instant, literal, quoted, SQL_TYPES } from './sql.ts';

const SAMPLED = 50;

/** How to read one column of the stream from a file. */
export type Mapping = [field: string, type: ColumnType, expression: string];

/** Files with the same `columns` and `time` are read by one scan. */
export type Layout = {
  columns: Mapping[];
  /** Fields inside JSON strings, as far as a sample shows them. */
  inner: Mapping[];
  /** Null for rows with no time of their own, which get `written`. */
  time: string | null;
  written: number;
};

export const scanOf = (paths: string[]): string =>
  `read_parquet([${paths.map(literal)}], hive_partitioning = true, hive_types_autocast = false)`;

export const parquetProblem = (error: unknown): string =>
  /magic bytes|too small|footer length/i.test(causeOf(error))
    ? 'it is cut short or corrupt: it has no Parquet footer'
    : `it cannot be read: ${causeOf(error).replace(/^[\w ]+ Error: /, '')}`;

interface DuckType {
  toString(): string;
  entryNames?: readonly string[];
  entryTypes?: readonly DuckType[];
}

function mappingsOf(field: string, expression: string, duckType: DuckType): Mapping[] {
  const type = duckType.toString();
  if (type.startsWith('STRUCT') && duckType.entryNames) {
    return duckType.entryNames.flatMap((name, index) =>
      mappingsOf(`${field}.${name}`, `${expression}[${literal(name)}]`, duckType.entryTypes![index]!),
    );
  }
  if (/^(U?(TINY|SMALL)INT|U?INTEGER|BIGINT|DECIMAL\((\d|1[0-8]),0\))$/.test(type))
    return [[field, 'integer', expression]];
  if (/^(FLOAT|DOUBLE|DECIMAL\(\d+,[1-9]\d*\))$/.test(type)) return [[field, 'double', expression]];
  if (type === 'BOOLEAN') return [[field, 'boolean', expression]];
  // A cast would go through the time zone library, row by row.
  if (type === 'TIMESTAMP WITH TIME ZONE')
    return [[field, 'timestamp', `make_timestamp(epoch_us(${expression}))`]];
  if (/^(TIMESTAMP\w*|DATE)$/.test(type)) return [[field, 'timestamp', `${expression}::TIMESTAMP`]];
  if (type === 'BLOB')
    return [[field, 'text', `coalesce(try(decode(${expression})), base64(${expression}))`]];
  return [
    [field, 'text', /\]$|^MAP/.test(type) ? `to_json(${expression})::VARCHAR` : `${expression}::VARCHAR`],
  ];
}

function addInner(
  found: Map<string, Mapping>,
  field: string,
  source: string,
  pointer: string,
  value: unknown,
): void {
  if (isObject(value)) {
    for (const [key, inner] of Object.entries(value)) {
      addInner(
        found,
        `${field}.${key}`,
        source,
        `${pointer}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`,
        inner,
      );
    }
  } else if (value !== null && found.size < MOST_COLUMNS && !field.includes('\0')) {
    const type = widen(
      found.get(field)?.[1],
      Array.isArray(value) ? 'text' : typeOf(value as Exclude<Value, null>),
    );
    found.set(field, [field, type, `try(json_extract_string(${source}, ${literal(pointer)}))`]);
  }
}

function innerOf(columns: Mapping[], sample: Json[][]): Mapping[] {
  const found = new Map<string, Mapping>();
  for (const [index, [field, , expression]] of columns.entries()) {
    for (const { [index]: text } of sample) {
      try {
        if (typeof text === 'string' && /^\s*\{/.test(text))
          addInner(found, field, expression, '', parseJson(text));
      } catch {
        // Text that only begins like JSON has no fields.
      }
    }
  }
  return [...found.values()];
}

/** The SQL that reads a time from a column whose values look like `example`. */
function timeSql([, type, expression]: Mapping, example: Json): string {
  if (type === 'timestamp') return expression;
  if (!Number.isNaN(Number(example))) {
    const perMillisecond = 10 ** Math.round(Math.log10(Number(example) / timeIn(example as Value)!));
    return `try(epoch_ms(floor(TRY_CAST(${expression} AS DOUBLE) / ${perMillisecond} + 0.001)::BIGINT))`;
  }
  const worded = ['%a %b %d %H:%M:%S %z %Y', '%a, %d %b %Y %H:%M:%S GMT', '%d/%b/%Y:%H:%M:%S %z'].map(
    literal,
  );
  return `make_timestamp(epoch_us(coalesce(TRY_CAST(${expression} AS TIMESTAMPTZ), try_strptime(${expression}, [${worded}]))))`;
}

/** Learns a file's columns, and where its rows have their time, by the same rules as for JSON. */
export async function inspectParquet(
  db: DuckDBConnection,
  path: string,
  { timeField, folders, written }: ParquetHints,
): Promise<ParquetFile> {
  const scan = scanOf([path]);
  try {
    const empty = await db.run(`FROM ${scan} LIMIT 0`);
    let columns = empty.columnNames().flatMap((name, index): Mapping[] => {
      if (!folders.has(name)) return mappingsOf(name, quoted(name), empty.columnType(index));
      const type = typeof folders.get(name) === 'string' ? 'text' : 'integer';
      return [
        [name, type, `TRY_CAST(nullif(${quoted(name)}, '__HIVE_DEFAULT_PARTITION__') AS ${SQL_TYPES[type]})`],
      ];
    });
    const sample = await (
      await db.run(`SELECT ${columns.map(([, , expression]) => expression)} FROM ${scan} LIMIT ${SAMPLED}`)
    ).convertRows(toJson);
    const examples = columns.map((_, index) => sample.find((row) => row[index] !== null)?.[index] ?? null);
    const inner = innerOf(columns, sample);

    const timer = new Timer({ timeField, arrival: { time: () => written } });
    timer.stamp(Object.fromEntries(columns.map(([field], index) => [field, examples[index] as Value])));
    const evident = columns.findIndex(([field]) => field === timer.origin!.field);
    const stamps = columns.filter(([, type]) => type === 'timestamp');
    const chosen = evident < 0 && stamps.length === 1 ? columns.indexOf(stamps[0]!) : evident;
    const time = chosen < 0 ? null : timeSql(columns[chosen]!, examples[chosen]!);
    columns = columns.flatMap((column, index): Mapping[] =>
      column[0] !== 'time' ? [column] : index === chosen ? [] : [['extra_time', column[1], column[2]]],
    );

    const own = time ?? 'NULL::TIMESTAMP';
    const at = `epoch_ms(coalesce(${own}, ${instant(written)}))::DOUBLE`;
    const totals = await db.run(
      `SELECT count(*)::DOUBLE, count(${own})::DOUBLE, min(${at}), max(${at}) FROM ${scan}`,
    );
    const [rows, timed, first, last] = (await totals.getRowsJS())[0] as [
      number,
      number,
      number | null,
      number | null,
    ];
    const layout: Layout = {
      columns,
      inner,
      written,
      time: time && timed < rows ? `coalesce(${time}, ${instant(written)})` : time,
    };
    return { path, rows, first, last, layout };
  } catch (error) {
    throw new UserError(parquetProblem(error));
  }
}
