import type { Column, ColumnType } from '../../../shared/columns.ts';
import { BUCKET_BIAS, BUCKET_RATIO } from '../../../shared/stats.ts';
import { storedNameOf } from '../query/defined.ts';
import type { Dialect } from '../query/dialect.ts';
import { erasedSql, type Erasure } from '../query/erased.ts';
import type { RowOrder } from '../query/listing.ts';
import { Statement } from '../query/statement.ts';
import { SEQUENCE, type StoredColumn } from '../schema.ts';
import type { Selection } from '../store.ts';

export { SEQUENCE };

export const SQL_TYPES: Record<ColumnType, string> = {
  timestamp: 'TIMESTAMP',
  boolean: 'BOOLEAN',
  integer: 'BIGINT',
  long: 'BIGINT',
  double: 'DOUBLE',
  text: 'VARCHAR',
};

const LABELS = {
  minute: '%Y-%m-%d %H:%M',
  hour: '%Y-%m-%d %H:00',
  day: '%Y-%m-%d',
  week: '%Y-%m-%d',
  month: '%Y-%m',
  year: '%Y',
};

export const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const literal = (text: string): string => `'${text.replaceAll("'", "''").replaceAll('\0', '')}'`;

/** Any text, also one with NULs, which no literal can hold. It is one call, since a long chain of `||` takes minutes to plan. */
const constant = (text: string): string =>
  text.includes('\0') ? `decode(unhex('${Buffer.from(text).toString('hex')}'))` : literal(text);

export const instant = (time: number): string => `epoch_ms(${Math.round(time)}::BIGINT)`;

export function asText(expression: string, type: ColumnType): string {
  if (type === 'double') return `regexp_replace(${expression}::VARCHAR, '\\.0$', '')`;
  if (type === 'timestamp') return `strftime(${expression}, '%Y-%m-%dT%H:%M:%S.%gZ')`;
  return type === 'text' ? expression : `${expression}::VARCHAR`;
}

/** Adding the least number that there is spares a CASE for zero, which has no logarithm. */
const bucketOf = (number: string): string =>
  `(sign(${number}) * ((ln(abs(${number}) + ${Number.MIN_VALUE}) / ln(${BUCKET_RATIO}))::INTEGER + ${BUCKET_BIAS}))`;

export const DUCKDB: Dialect = {
  quoted,
  literal: constant,
  instant,
  asText,
  column: ({ name }) => quoted(name),
  nothing: 'NULL::VARCHAR',
  parse: (text, type) => `TRY_CAST(${text} AS ${SQL_TYPES[type]})`,
  asNumber(expression, type) {
    if (type === 'timestamp') return 'NULL::DOUBLE';
    const cast = `TRY_CAST(${expression} AS DOUBLE)`;
    return type === 'text' || type === 'double' ? `(CASE WHEN isfinite(${cast}) THEN ${cast} END)` : cast;
  },
  statusClass: (status) => `((${status} // 100)::VARCHAR || 'xx')`,
  isAmong: (text, values) =>
    `${text} IN (SELECT unnest(${literal(JSON.stringify(values))}::JSON::VARCHAR[]))`,
  contains: (text, needle) => `contains(lower(${text}), lower(${needle}))`,
  matches: (text, pattern) => `regexp_matches(${text}, ${pattern}, 'i')`,
  startsWith: (text, start) => `starts_with(${text}, ${start})`,
  inMilliseconds: (time) => `epoch_ms(${time})`,
  startOf: (time, period) => `epoch_ms(date_trunc('${period}', epoch_ms(${time}))::TIMESTAMP)`,
  // A cast to an enum finds its key by hash, where a map is searched from its start.
  lookUp: (key, pairs) =>
    `list_extract([${pairs.map(([, value]) => literal(value))}], enum_code(TRY_CAST(${key} AS ENUM(${pairs.map(([one]) => literal(one))})))::INTEGER + 1)`,
  cast: (expression, type) => `CAST((${expression}) AS ${SQL_TYPES[type]})`,
  attempt: (expression) => `TRY(${expression})`,
  inSteps([first, ...rest]) {
    const earlier = (index: number) => `__steps.v${index}`;
    const all = rest.reduce(
      (sql, step, at) =>
        `list_transform(${sql}, lambda __steps: struct_insert(__steps, v${at + 1} := ${step(earlier)}))`,
      `[struct_pack(v0 := ${first!(earlier)})]`,
    );
    return `struct_extract(${all}[1], 'v${rest.length}')`;
  },
  latest: (number, time) => `max(CASE WHEN ${number} IS NOT NULL THEN [${time}::DOUBLE, ${number}] END)`,
  isMatch: (text, pattern) => `regexp_matches(${text}, ${pattern})`,
  extract: (text, pattern) => `nullif(regexp_extract(lower(${text}), ${pattern}, 1), '')`,
  mapSegments: (path, expression) =>
    `array_to_string(list_transform(string_split(split_part(${path}, '?', 1), '/'), lambda segment: ${expression}), '/')`,
  clip: (text, length) =>
    `(CASE WHEN length(${text}) > ${length} THEN left(${text}, ${length}) || '…' ELSE ${text} END)`,
  without: (text, pattern) => `regexp_replace(${text}, ${pattern}, '', 'g')`,
  hash: (text) => `(CASE WHEN ${text} IS NOT NULL THEN hash(${text}) >> 12 END)`,
  percentile: (number, percent) => `quantile_disc(${number}, ${percent / 100})`,
  sha256: (text) => `sha256(${text})`,
  bucket: bucketOf,
  list: (value) => `list(${value})`,
  unnest: (table, items) =>
    `(SELECT *, ${Object.entries(items).map(([item, list]) => `unnest(${list}) AS ${item}`)} FROM ${table})`,
  histogram: (number) => `histogram(${bucketOf(number)})`,
  smallest: (value, count) => `min(DISTINCT ${value}, ${count})`,

  milliseconds: 'epoch_ms("time")',
  jsonRow: (items) => `json_array(${items})::VARCHAR`,
  materialises: true,
  period({ period, zone }) {
    const local = zone === 'UTC' ? '"time"' : `"time" AT TIME ZONE 'UTC' AT TIME ZONE ${literal(zone)}`;
    return `strftime(date_trunc('${period}', ${local}), '${LABELS[period]}')`;
  },
};

/** A row's place is its sequence number. Times in Parquet files can be finer than the milliseconds that lists go by. */
export const rowOrder = (hasFiles: boolean): RowOrder => ({
  time: hasFiles ? DUCKDB.milliseconds : '"time"',
  instant: hasFiles ? String : instant,
  columns: [SEQUENCE],
  place: `${SEQUENCE}::VARCHAR`,
  valuesAt: (place) => (/^-?\d{1,18}$/.test(place) ? [place] : undefined),
});

/** How a statement is run: planned and run in one step, or prepared first, with parameters or without. */
export type Execution = 'direct' | 'bound' | 'prepared';

/** A cursor is a sequence number. `derivedSql` has the SQL of the columns that are not read as `table` stores them. */
export class DuckStatement extends Statement {
  readonly values: string[] = [];

  constructor(
    columns: Column[],
    private readonly execution: Execution = 'direct',
    private readonly derivedSql = new Map<string, string>(),
    private readonly table: StoredColumn[] = [],
    private readonly tableFor: (select: Selection) => string = () => 'events',
    /** Rows in place cannot be removed, so those that these match are left out. */
    private readonly erasures: Erasure[] = [],
  ) {
    super(DUCKDB, columns);
  }

  from(select: Selection): string {
    return `${this.tableFor(select)} WHERE ${this.where(select)}`;
  }

  protected override column(column: Column): string {
    const name = storedNameOf(column);
    return this.derivedSql.get(name) ?? quoted(name);
  }

  override stored(field: string): string | undefined {
    const column = this.table.find((one) => one.field === field);
    return column && quoted(column.name);
  }

  protected override bind(value: string): string {
    if (this.execution === 'bound') return `$${this.values.push(value)}::VARCHAR`;
    return `${constant(value)}::VARCHAR`;
  }

  /**
   * While it prepares a statement, DuckDB drops a test that every row passes, and rows that are committed before the statement
   * runs would then get through. A parameter makes it plan again as it runs; without one, the test is hidden from its statistics.
   */
  private upTo(sequence: bigint): string {
    if (this.execution === 'prepared') return `${SEQUENCE} + random() * 0 <= ${sequence}`;
    return `${SEQUENCE} <= ${this.execution === 'bound' ? `${this.bind(String(sequence))}::BIGINT` : sequence}`;
  }

  protected override cursorTerms({ after, through }: Selection): string[] {
    return [
      ...(after === undefined ? [] : [`${SEQUENCE} > ${BigInt(after)}`]),
      ...(through === undefined ? [] : [this.upTo(BigInt(through))]),
      ...(this.erasures.length > 0 ? [`(${SEQUENCE} > 0 OR NOT ${erasedSql(this, this.erasures)})`] : []),
    ];
  }
}
