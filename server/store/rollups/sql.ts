// The SQL of rollups, for either engine. Events are turned into rows of the same shape as the stored ones, so that one
// statement sums up both.

import { hash } from 'node:crypto';
import { IGNORED, type Column, type ColumnType } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { statusColumn } from '../../../shared/meaning.ts';
import { narrowed, type Query, type Selection } from '../../../shared/query.ts';
import { BUCKET_BIAS, KEPT_HASHES, REST, type Sketch } from '../../../shared/stats.ts';
import { DAY } from '../../../shared/time.ts';
import { floorSql } from '../query/calendar.ts';
import { mergedSql } from '../query/cells.ts';
import { paneSql } from '../query/compile.ts';
import { isDefined } from '../query/defined.ts';
import { Statement, type EventStatement } from '../query/statement.ts';
import { DAYS_BEFORE_1970, DAYS_PER_WRITE, type Day, type StoredRollup } from './manifest.ts';
import { commonKeys, MAX_KEYS, rollupFields, type Rollup } from './rollup.ts';

/** Beside its totals, a rollup has rows that list the buckets of a histogram, or the smallest hashes, with their sizes. */
const LAYERS = ['totals', 'histogram', 'hashes'] as const;
export type Layer = (typeof LAYERS)[number];

/** A few more than are read, so that a sketch stays full when some are erased. */
const STORED_HASHES = KEPT_HASHES + 128;

/** The bucket of zero is far from the usual ones, which would nearly double their bits. It is stored in the place of a near one, and that in its place. */
const swapped = (layer: Layer): string =>
  layer === 'histogram'
    ? `(CASE WHEN bucket = 0 THEN ${BUCKET_BIAS - 1} WHEN bucket = ${BUCKET_BIAS - 1} THEN 0 ELSE bucket END)`
    : 'bucket';

const SUMS = ['n', 'valued', 'total', 'squares'];

const typed = (type: ColumnType, ...names: string[]) => names.map((name) => [name, type] as const);

/** The columns of a stream's table of rollups, beside `rollup_id`, `layer`, `part` and the lists `buckets` and `sizes`. */
export const ROLLUP_COLUMNS = [
  ...typed('integer', 'pane', 'code'),
  ...typed('boolean', 'ignored'),
  ...typed('text', ...Array.from({ length: MAX_KEYS }, (_, at) => `key${at}`)),
  ...typed('integer', 'n', 'valued', 'first_at', 'last_at', 'latest_at'),
  ...typed('double', 'total', 'low', 'high', 'squares', 'latest'),
];

export const layersOf = ({ sketches }: { sketches?: Sketch[] }): Layer[] =>
  LAYERS.filter((layer) => layer === 'totals' || sketches?.includes(layer));

const keyColumns = ({ keys }: Rollup): string[] => keys.map((_, at) => `key${at}`);

/** For each column that a layer uses, its value for one event. */
function valuesOf(statement: Statement, rollup: Rollup, layer: Layer): Record<string, string> {
  const [{ dialect, columns }, { keys, field, sketches, detailed }] = [statement, rollup];
  const [time, number, status] = [dialect.milliseconds, statement.number(field ?? ''), statusColumn(columns)];
  const groups = {
    pane: time,
    code: status ? statement.resolve(status).expression : dialect.cast('NULL', 'integer'),
    ignored: columns.some(({ name }) => name === IGNORED) ? statement.resolve(IGNORED).expression : 'FALSE',
    ...Object.fromEntries(keys.map((key, at) => [`key${at}`, statement.text(key)])),
    n: '1',
  };
  if (layer !== 'totals') {
    const bucket = layer === 'hashes' ? dialect.hash(statement.text(field!)) : dialect.bucket(number);
    return { ...groups, bucket: dialect.cast(bucket, 'integer') };
  }
  const valued = `(CASE WHEN ${number} IS NULL THEN 0 ELSE 1 END)`;
  return {
    ...groups,
    ...(field !== undefined && { valued, total: number, low: number, high: number }),
    ...(field !== undefined && detailed && { squares: `${number} * ${number}` }),
    ...(detailed && { first_at: time, last_at: time }),
    ...(sketches.includes('latest') && { latest_at: time, latest: number }),
  };
}

/** Writes the SQL of one layer of one rollup. */
export class RollupSql {
  private readonly values: Record<string, string>;

  constructor(
    private readonly events: EventStatement,
    private readonly table: string,
    private readonly rollup: StoredRollup,
    private readonly layer: Layer,
  ) {
    this.values = valuesOf(events, rollup, layer);
  }

  /** One row for each event. */
  eventRows(select: Selection): string {
    const list = Object.entries(this.values).map(([name, sql]) => `${sql} AS ${name}`);
    return `SELECT ${list} FROM ${this.events.from(narrowed(select, ...this.rollup.filters))}`;
  }

  /** `replaced` has the SQL for the columns that are not read as they are stored. */
  storedRows(parts: number[], where = 'TRUE', replaced: Record<string, string> = {}): string {
    const { rollup, layer, events } = this;
    const rows = `(SELECT * FROM ${this.table}
WHERE rollup_id = ${rollup.id} AND layer = ${LAYERS.indexOf(layer)} AND part IN (${[-1, ...parts]}) AND ${where})`;
    const columns: Record<string, string> =
      layer === 'totals' ? replaced : { ...replaced, n: 'size', bucket: swapped(layer) };
    const list = Object.keys(this.values).map((name) => `${columns[name] ?? name} AS ${name}`);
    return `SELECT ${list} FROM ${layer === 'totals' ? rows : events.dialect.unnest(rows, { bucket: 'buckets', size: 'sizes' })}`;
  }

  /** The same rows, with `REST` for the keys of text that are not among their day's leaders in `totals`. */
  withLeaders(rows: string, totals: string): string {
    const { dialect } = this.events;
    const [keys, day] = [keyColumns(this.rollup), `floor(pane / ${DAY})`];
    const isCut = (_: string, at: number) => this.events.resolve(this.rollup.keys[at]!).type !== 'boolean';
    const name = dialect.jsonRow([day, ...keys]);
    const leaders = `SELECT name FROM (SELECT name, row_number() OVER (PARTITION BY d ORDER BY size DESC, name) AS place
FROM (SELECT ${day} AS d, ${name} AS name, sum(n) AS size FROM (${totals}) GROUP BY d, name)) WHERE place <= ${this.rollup.leaders}`;
    const cut = keys.filter(isCut);
    const list = Object.keys(this.values).map((column) =>
      cut.includes(column)
        ? `(CASE WHEN leads OR ${column} IS NULL THEN ${column} ELSE ${dialect.literal(REST)} END) AS ${column}`
        : column,
    );
    return `SELECT ${list} FROM (SELECT *, ${name} IN (${leaders}) AS leads FROM (${rows}))`;
  }

  /** Sums rows up as they are stored. A `sign` of -1 makes rows that take those events away again. */
  summed(rows: string, days: Day[], write: number, sign = 1): { columns: string[]; select: string } {
    const { rollup, layer, events } = this;
    const groups = ['code', 'ignored', ...keyColumns(rollup)];
    // Working out each event's pane takes as long as all the rest of a plain count.
    const isOnePane = days.length === 1 && rollup.pane === DAY;
    const pane = `${isOnePane ? `CAST(${days[0]!.start} AS BIGINT)` : floorSql('pane', rollup.pane)} AS p`;
    let amounts = Object.keys(this.values).filter((name) => name !== 'pane' && !groups.includes(name));
    let select: string;
    if (layer === 'totals') {
      const merged = mergedSql((name) => name, events.dialect);
      const factorOf = (name: string) => (sign < 0 && SUMS.includes(name) ? '-' : '');
      const sums = amounts.map((name, at) => `${factorOf(name)}${merged(name)} AS a${at}`);
      // Subtracting under an edited `ignore` can cancel a count and not its sum, until the events are added again.
      const isNotEmpty = amounts.includes('total')
        ? 'sum(n) != 0 OR sum(valued) != 0 OR abs(sum(total)) > 1e-9 * (1 + sum(abs(total)))'
        : 'sum(n) != 0';
      select = `SELECT ${pane}, ${[...groups, ...sums]} FROM (${rows}) GROUP BY p, ${groups} HAVING ${isNotEmpty}`;
    } else {
      const smallest = `QUALIFY row_number() OVER (PARTITION BY p, ${groups} ORDER BY bucket) <= ${STORED_HASHES}`;
      const sizes = `SELECT ${pane}, ${groups}, bucket, CAST(${sign} * sum(n) AS BIGINT) AS size FROM (${rows})
WHERE bucket IS NOT NULL GROUP BY p, ${groups}, bucket HAVING sum(n) != 0 ${layer === 'hashes' ? smallest : ''}`;
      select = `SELECT p, ${groups}, ${[swapped(layer), 'size'].map(events.dialect.list)} FROM (${sizes}) GROUP BY p, ${groups}`;
      amounts = ['buckets', 'sizes'];
    }
    const part = `${write * DAYS_PER_WRITE + DAYS_BEFORE_1970} + CAST(floor(p / ${DAY}) AS BIGINT)`;
    // In this order the rows take less room, and are grouped a third sooner.
    const order = ['p', ...keyColumns(rollup), 'code'];
    return {
      columns: ['rollup_id', 'layer', 'part', 'pane', ...groups, ...amounts],
      select: `SELECT ${rollup.id} AS r, ${LAYERS.indexOf(layer)} AS l, ${part} AS w, * FROM (${select}) ORDER BY ${order}`,
    };
  }
}

/** The first changes whenever the same events would give other rows, and the second if that is the user's doing. */
export function signaturesOf(
  statement: Statement,
  rollup: Rollup,
): Pick<StoredRollup, 'signature' | 'definitions'> {
  const digest = (value: unknown) => hash('sha1', JSON.stringify(value)).slice(0, 12);
  const used = [IGNORED, rollup.field, ...rollup.keys, ...rollup.filters.flat().map(({ field }) => field)];
  const defined = statement.columns.filter((column) => isDefined(column) && used.includes(column.name));
  const layers = layersOf(rollup).map((layer) => valuesOf(statement, rollup, layer));
  return {
    signature: digest([layers, statement.holds(rollup.filters)]),
    definitions: digest(defined.map(({ name }) => statement.resolve(name).expression).sort()),
  };
}

/** The SQL that gives `name` to the keys that filters pick out. Empty unless the rollup has all that they test. */
export function renamedKeys(
  events: Statement,
  rollup: Rollup,
  filters: Filter[],
  name: string,
): Record<string, string> {
  const [{ columns, dialect }, tested] = [events, filters.map(({ field }) => field)];
  const known = [...commonKeys(columns), ...rollupFields(rollup, columns)];
  const named = keyColumns(rollup).filter((_, at) => {
    const key = rollup.keys[at]!;
    const own = rollupFields({ ...rollup, keys: [key] }, columns);
    return events.resolve(key).type !== 'boolean' && own.some((field) => tested.includes(field));
  });
  if (named.length === 0 || !tested.every((field) => known.includes(field))) return {};
  const holds = new RollupStatement(events, rollup).holds([filters]);
  const renamed = (key: string) =>
    `(CASE WHEN ${key} != ${dialect.literal(REST)} AND ${holds} THEN ${dialect.literal(name)} ELSE ${key} END)`;
  return Object.fromEntries(named.map((key) => [key, renamed(key)]));
}

/** A statement over a rollup's rows, in which a field stands for the column that holds it. */
export class RollupStatement extends Statement {
  override readonly isOfRollup = true;

  constructor(
    private readonly events: Statement,
    private readonly rollup: Rollup,
  ) {
    const isCommon = ({ name }: Column) => [IGNORED, statusColumn(events.columns)].includes(name);
    super({ ...events.dialect, milliseconds: 'pane' }, events.columns.filter(isCommon));
  }

  override resolve(field: string): ReturnType<Statement['resolve']> {
    const column = this.columnOf(field);
    if (field === IGNORED && !this.columns.some(({ name }) => name === IGNORED)) return super.resolve('');
    const lookup = this.events.columns.find(
      ({ name, describes }) => name === field && this.columnOf(describes!),
    );
    if (!column && lookup && isDefined(lookup)) return { expression: lookup.sql(this), type: lookup.type };
    if (!column) return super.resolve(field);
    const { type } = this.events.resolve(field);
    return { expression: type === 'text' ? column : this.dialect.parse(column, type), type };
  }

  override text(field: string): string {
    return this.columnOf(field) ?? super.text(field);
  }

  override key(field = '', as = 'k'): ReturnType<Statement['key']> {
    const column = this.columnOf(field);
    return column ? { expression: column, text: as } : super.key(field, as);
  }

  override stored(): undefined {
    return undefined;
  }

  /** A line for each cell of a query, with what a layer holds for it. `rows` has the query's filters applied. Only thinned days can have negative rows. */
  sketches(rows: string, query: Query, layer: Layer, mayBeNegative: boolean): string {
    const { dialect } = this;
    const key = this.key(query.by);
    const cells = `SELECT ${paneSql(dialect, 'pane', query)} AS p, ${key.expression} AS k, bucket, n FROM ${rows} WHERE bucket IS NOT NULL`;
    const summed = `SELECT p, k, bucket, CAST(sum(n) AS BIGINT) AS size FROM (${cells}) GROUP BY p, k, bucket HAVING size > 0`;
    const isHashes = layer === 'hashes';
    const lists = isHashes ? [dialect.smallest('bucket', KEPT_HASHES)] : ['bucket', 'size'].map(dialect.list);
    return `SELECT ${dialect.jsonRow(['p', key.text, ...lists])} AS line FROM (${isHashes && !mayBeNegative ? cells : summed}) GROUP BY p, k`;
  }

  protected override column({ name }: Column): string {
    return name === IGNORED ? 'ignored' : 'code';
  }

  protected override defined(column: Column): string {
    return this.column(column);
  }

  protected override cursorTerms(): string[] {
    return [];
  }

  private columnOf(field: string): string | undefined {
    return keyColumns(this.rollup)[this.rollup.keys.indexOf(field)];
  }
}
