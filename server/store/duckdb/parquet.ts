import type { DuckDBConnection } from '@duckdb/node-api';
import type { ColumnType, Json } from '../../../shared/columns.ts';
import type { FieldMeaning } from '../../../shared/roles.ts';
import { DAY } from '../../../shared/time.ts';
import type { ParquetFile, ParquetHints } from '../../events/parquet.ts';
import { typeOf, widen, type Value } from '../../events/row.ts';
import { isYearField, TimeFinder, timeIn } from '../../formats/values/event-time.ts';
import { isObject, parseJson } from '../../formats/values/json.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import { meaningOfFields } from '../meaning.ts';
import { recordOf } from '../query/cells.ts';
import { MAX_COLUMNS } from '../schema.ts';
import { withRoleColumns, type Mapping } from './parquet-roles.ts';
import { toJson } from './results.ts';
import { instant, literal, quoted, SQL_TYPES } from './sql.ts';

const SAMPLED = 50;

/** Files with the same `columns` and `time` are read by one scan. */
export type ParquetLayout = {
  columns: Mapping[];
  /** Fields inside JSON strings, as far as a sample shows them. */
  inner: Mapping[];
  meaning: [field: string, meaning: FieldMeaning][];
  /** Null for rows with no time of their own, which get `written`. */
  time: string | null;
  written: number;
  /** Whether DuckDB is to read the columns of `key=value` folders. */
  folders: boolean;
};

/** DuckDB takes every path for a glob. */
const unglobbed = (path: string): string =>
  path.replace(/(?<![^/\\])[^/\\]*$/, (name) => name.replace(/[[*?]/g, '[$&]'));

/** Names the file that a row is from. DuckDB's own name for that, `filename`, may be a field's. */
export const SOURCE_FILE = '__streamgauge_source_file';

export const scanOf = (paths: string[], folders = false, named = false): string =>
  `read_parquet([${paths.map(unglobbed).map(literal)}], hive_partitioning = ${folders}${folders ? ', hive_types_autocast = false' : ''}${named ? `, filename = '${SOURCE_FILE}'` : ''})`;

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
  if (/^(FLOAT|DOUBLE|DECIMAL\((\d|1[0-5]),[1-9]\d*\))$/.test(type)) return [[field, 'double', expression]];
  if (/^DECIMAL\(\d+,[1-9]\d*\)$/.test(type)) return [[field, 'decimal' as ColumnType, expression]];
  // Whether these fit 64 bits depends on their values.
  if (/^(UBIGINT|U?HUGEINT|DECIMAL\(\d+,0\))$/.test(type)) return [[field, 'long', expression]];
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
  } else if (value !== null && found.size < MAX_COLUMNS && !field.includes('\0')) {
    // A later row may have a fraction where these have none, and only ids need more digits than a double has.
    const own = Array.isArray(value)
      ? 'text'
      : typeof value === 'number' && Math.abs(value) < 2 ** 31
        ? 'double'
        : typeOf(value as Exclude<Value, null>);
    const type = widen(found.get(field)?.[1], own);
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

const WORDED = [
  // Capture's own spelling.
  '%m/%d/%Y %I:%M:%S %p',
  '%a %b %d %H:%M:%S %z %Y',
  '%d/%b/%Y:%H:%M:%S %z',
  ...['%a, %d %b %Y', '%d %b %Y', '%b %d, %Y', '%B %d, %Y', '%d %B %Y', '%d.%m.%Y'].flatMap((date) =>
    ['', ' %H:%M:%S', ' %H:%M:%S GMT', ' %H:%M:%S %z'].map((clock) => date + clock),
  ),
];

/** The SQL that reads a time from a column whose values look like `example`. */
function timeSql([, type, expression]: Mapping, example: Json): string {
  if (type === 'timestamp') return expression;
  if (Number.isNaN(Number(example))) {
    return `make_timestamp(epoch_us(coalesce(TRY_CAST(${expression} AS TIMESTAMPTZ), try_strptime(${expression}, [${WORDED.map(literal)}]))))`;
  }
  const count = `TRY_CAST(${expression} AS DOUBLE)`;
  const scale = `CASE WHEN abs(${count}) < 1e11 THEN 1e-3 WHEN ${count} < 1e14 THEN 1 WHEN ${count} < 1e17 THEN 1e3 ELSE 1e6 END`;
  return `try(epoch_ms(floor(${count} / ${scale} + 0.001)::BIGINT))`;
}

/** By the same rules as for JSON. Failing those, it is the file's only column of times, or the first that agrees with its path. */
function timeOf(
  columns: Mapping[],
  sample: Json[][],
  { timeField, span, folders }: ParquetHints,
): { sql: string; from: Mapping[] } | undefined {
  const examples = columns.map((_, index) => sample.find((row) => row[index] !== null)?.[index] ?? null);
  const timer = new TimeFinder({ timeField, arrival: { time: () => 0 } });
  const dayOnly = (value: Json) =>
    typeof value === 'string' ? value.replace(/T00:00:00\.000Z$/, '') : value;
  const evidentAmong = (some: Mapping[]) => {
    timer.stamp(
      Object.fromEntries(
        some.map((column) => [column[0], dayOnly(examples[columns.indexOf(column)]!) as Value]),
      ),
      { dateOrder: some.some(([field]) => field === 'EnqueuedTimeUtc') ? 'mdy' : undefined },
    );
    return some.find(([field]) => field === timer.origin!.field && !isYearField(field));
  };
  const timeAt = (column: Mapping) => timeIn(examples[columns.indexOf(column)] as Value);
  const own = columns.filter(([field]) => !folders.has(field) || field === timeField);
  // Stream Analytics adds when it processed an event, which is never when the event happened.
  const stamps = own.filter(
    (column) =>
      column[0] !== 'EventProcessedUtcTime' &&
      (column[1] === 'timestamp' || (/time|_at$|ts$/i.test(column[0]) && timeAt(column) !== undefined)),
  );
  const agrees = (column: Mapping) =>
    !span || (timeAt(column)! >= span[0] - DAY && timeAt(column)! < span[1] + DAY);
  const column =
    evidentAmong(own) ??
    (span ? stamps.find(agrees) : stamps.length === 1 ? stamps[0] : undefined) ??
    evidentAmong(columns);
  if (!column) return undefined;
  const sql = timeSql(column, examples[columns.indexOf(column)]!);
  const clock =
    /^date$/i.test(column[0]) &&
    columns.find(([field], index) => /^time$/i.test(field) && /^\d\d:\d\d/.test(String(examples[index])));
  return clock
    ? { sql: `(${sql}::DATE + coalesce(TRY_CAST(${clock[2]} AS TIME), TIME '00:00'))`, from: [column, clock] }
    : { sql, from: [column] };
}

async function columnsOf(db: DuckDBConnection, path: string, folders: ParquetHints['folders']) {
  const empty = await db.run(`FROM ${scanOf([path])} LIMIT 0`);
  const columns = empty
    .columnNames()
    .flatMap((name, index) => mappingsOf(name, quoted(name), empty.columnType(index)));
  for (const column of columns.filter(([, type]) => type === 'long')) {
    const fits = await db.runAndReadAll(
      `SELECT count(${column[2]}) = count(TRY_CAST(${column[2]} AS BIGINT)) FROM ${scanOf([path])}`,
    );
    [column[1], column[2]] = fits.value(0, 0) ? ['integer', column[2]] : ['text', `${column[2]}::VARCHAR`];
  }
  // A double holds 15 digits for certain. A column with a value that has more stays text.
  for (const column of columns.filter(([, type]) => (type as string) === 'decimal')) {
    const digits = `length(trim(regexp_replace(${column[2]}::VARCHAR, '[-.]', '', 'g'), '0'))`;
    const fits = await db.runAndReadAll(`SELECT coalesce(max(${digits}), 0) <= 15 FROM ${scanOf([path])}`);
    [column[1], column[2]] = fits.value(0, 0) ? ['double', column[2]] : ['text', `${column[2]}::VARCHAR`];
  }

  // A row's own column wins over a folder's of the same name, which DuckDB cannot be told.
  const others = [...folders].filter(
    ([key]) => !empty.columnNames().some((name) => name.toLowerCase() === key.toLowerCase()),
  );
  const byEngine = others.length === folders.size && folders.size > 0;
  for (const [key, value] of others) {
    const type = typeof value === 'string' ? 'text' : 'integer';
    const text = byEngine
      ? `nullif(${quoted(key)}, '__HIVE_DEFAULT_PARTITION__')`
      : value === null
        ? 'NULL'
        : literal(String(value));
    columns.push([key, type, `TRY_CAST(${text} AS ${SQL_TYPES[type]})`]);
  }
  return { columns, byEngine };
}

/** Learns a file's columns, and where its rows have their time. */
export async function inspectParquet(
  db: DuckDBConnection,
  path: string,
  hints: ParquetHints,
): Promise<ParquetFile> {
  try {
    const { columns: all, byEngine } = await columnsOf(db, path, hints.folders);
    const scan = scanOf([path], byEngine);
    const sample = await (
      await db.run(`SELECT ${all.map(([, , expression]) => expression)} FROM ${scan} LIMIT ${SAMPLED}`)
    ).convertRows(toJson);
    const time = timeOf(all, sample, hints);

    const usable = time
      ? `CASE WHEN ${time.sql} BETWEEN '0001-01-01' AND '9999-12-31' THEN ${time.sql} END`
      : 'NULL::TIMESTAMP';
    const always = `coalesce(${usable}, ${instant(hints.written)})`;
    const totals = await db.run(
      `SELECT count(*)::DOUBLE, count(${usable})::DOUBLE, epoch_ms(min(${always}))::DOUBLE, epoch_ms(max(${always}))::DOUBLE, bool_and(epoch_ms(${always}) % ${DAY} = 0) FROM ${scan}`,
    );
    const [rows, timed, first, last, dated] = (await totals.getRowsJS())[0] as [
      number,
      number,
      number | null,
      number | null,
      boolean | null,
    ];

    // A column named `time` is kept under another name, unless all of it has become the event's time.
    const columns = all.flatMap((column): Mapping[] =>
      column[0] !== 'time'
        ? [column]
        : timed === rows && time?.from.includes(column)
          ? []
          : [['extra_time', column[1], column[2]]],
    );
    const names = all.map(([name]) => ({ name }));
    const [{ mappings, declared }, inner] = [
      withRoleColumns(
        columns,
        sample.map((row) => recordOf(names, row)),
      ),
      innerOf(all, sample),
    ];
    const layout: ParquetLayout = {
      columns: mappings,
      inner,
      meaning: meaningOfFields([...mappings, ...inner], (field) => Boolean(declared?.[field])),
      written: hints.written,
      folders: byEngine,
      time: !time ? null : timed < rows ? always : time.sql,
    };
    return { path, rows, first, last, layout, untimed: !time, dated: dated ?? true };
  } catch (error) {
    throw new UserError(parquetProblem(error));
  }
}
