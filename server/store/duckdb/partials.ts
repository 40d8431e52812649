import { hash } from 'node:crypto';
import { version, type DuckDBConnection } from '@duckdb/node-api';
import { STATUS_CLASS, VISITOR, type Column } from '../../../shared/columns.ts';
import { roleColumn, statusColumn } from '../../../shared/meaning.ts';
import { KEPT_HASHES, type Sketch } from '../../../shared/stats.ts';
import { HOUR } from '../../../shared/time.ts';
import { paneSql } from '../query/compile.ts';
import type { Query } from '../store.ts';
import type { Connections } from './connections.ts';
import { inSteps, tablesNamed } from './derived.ts';
import { bucketOf, DUCKDB, DuckStatement, quoted, SEQUENCE } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';

/** Events are summed up this many at a time. A commit waits for one such step at most. */
const STEP = 245_760;
const FIELDS = ['bytes', 'duration_ms', VISITOR];
/** Whether the totals are made from the events' own field of this name. A defined field of that name would be passed over. */
export const isSummed = (name: string): boolean =>
  [...FIELDS, 'status', 'client', 'bot', STATUS_CLASS].includes(name.toLowerCase());
/** With more hours than this touched by a removal, starting again in the background holds up intake less. */
const MAX_REDONE_HOURS = 48;

/**
 * Hourly partial results by status, which answer the tiles and the main chart of a long range without a scan.
 *
 * A row sums up events with sequence numbers up to its `seq`. `part` says what it is of: all events, the values of a
 * field, or one `bucket` of a sketch. The table follows from the events alone, so it may be dropped at any time.
 */
export class Partials {
  /** The events up to this sequence number are in the table. */
  through = 0;
  /** Goes up whenever rows may be taken away. */
  generation = 0;
  private removals = 0;
  private name: string | undefined;
  private building = false;

  constructor(
    private readonly connections: Connections,
    private readonly state: () => StreamState,
    /** A stream with fewer events needs none. */
    private readonly minEvents: number,
  ) {}

  /** Builds what is missing, in the background. */
  keepUp(): void {
    const isDue = () => {
      const { events, head } = this.state();
      return (
        events >= this.minEvents &&
        this.nameNow &&
        (this.name !== this.nameNow || head - this.through >= Math.min(STEP, this.minEvents))
      );
    };
    if (this.building || !isDue()) return;
    this.building = true;
    void inSteps(isDue, () => this.connections.threads.all(() => this.step()))
      .catch(() => this.forget())
      .finally(() => (this.building = false));
  }

  /** The file has been opened again, and may lack the last step. */
  forget(): void {
    [this.name, this.through] = [undefined, 0];
    this.generation++;
  }

  /** Whether the table can answer for the events up to `through`. */
  answers({ select, by, field, sketches = [], pane = HOUR, firstPane = 0, ...more }: Query): boolean {
    if (more.thenBy || more.logarithmic || more.examples || more.detailed || more.minCount) return false;
    const { filters = [], since = 0, until = 0, after, through = Infinity, search, among } = select;
    if (this.through === 0 || this.name !== this.nameNow || this.removals > 0) return false;
    const keys = [undefined, statusColumn(this.columns), STATUS_CLASS];
    return (
      [after, search || undefined, among, select.anyOf, select.file, select.restored].every(
        (part) => part === undefined,
      ) &&
      Number(through) >= this.through &&
      [since, until, pane, firstPane].every((time) => time % HOUR === 0) &&
      [by, ...filters.flat().map(({ field }) => field)].every((name) => keys.includes(name)) &&
      (field === undefined || FIELDS.includes(field)) &&
      sketches.every((sketch) => field === (sketch === 'hashes' ? VISITOR : 'duration_ms'))
    );
  }

  /** Rows as `compile` gives them, unranked. Each sketch comes in a row of its own, with no events. */
  sql(statement: DuckStatement, query: Query, index: number, through: number): string {
    const { select, by, field, sketches = [] } = query;
    const key = statement.key(by);
    const from = (part: string) => `(
SELECT ${paneSql(DUCKDB, query)} AS p, ${key.expression} AS k, * FROM ${this.name}
WHERE part = '${part}' AND seq <= ${through} AND ${statement.where({ ...select, through: undefined })})`;
    const row = (items: string[], sketch?: [Sketch, string]) =>
      DUCKDB.jsonRow([
        String(index),
        'p',
        key.text,
        ...items,
        ...sketches.map((one) => (one === sketch?.[0] ? sketch[1] : 'NULL')),
      ]);
    const none = ['0', '0', 'NULL', 'NULL', 'NULL'];
    const values = field ? ['sum(valued)::BIGINT', 'sum(total)', 'min(least)', 'max(most)'] : [];
    const selects = [`${row(['sum(n)::BIGINT', ...values])} AS line FROM ${from(field ?? VISITOR)}`];
    if (sketches.includes('histogram'))
      selects.push(
        `${row(none, ['histogram', 'map(list(bucket), list(n))'])} FROM (SELECT p, k, bucket, sum(n)::BIGINT AS n FROM ${from('histogram')} GROUP BY p, k, bucket)`,
      );
    if (sketches.includes('hashes'))
      selects.push(
        `${row(none, ['hashes', `min(bucket, ${KEPT_HASHES})`])} FROM (SELECT DISTINCT p, k, bucket FROM ${from('hashes')})`,
      );
    return selects.map((select) => `(SELECT ${select} GROUP BY p, k)`).join(' UNION ALL ');
  }

  /** The table answers nothing while `work` takes events away. */
  async suspended(work: () => Promise<void>): Promise<void> {
    this.generation++;
    this.removals++;
    await work().finally(() => this.removals--);
  }

  /** Runs `remove`, which deletes the events for which `where` holds, and mends the table in the same transaction. */
  async mend<T>(db: DuckDBConnection, where: string, remove: () => Promise<T>): Promise<T> {
    const tables = await this.tables(db);
    if (tables.length === 0) return remove();
    const events = tableOf(this.state());
    const found = await db.runAndReadAll(
      `SELECT DISTINCT date_trunc('hour', "time")::VARCHAR FROM ${events} WHERE ${where} LIMIT ${MAX_REDONE_HOURS + 1}`,
    );
    const hours = found.getRowsJS().map(([hour]) => `TIMESTAMP '${hour}'`);
    const result = await remove();
    if (hours.length === 0) return result;
    if (this.name === this.nameNow && hours.length <= MAX_REDONE_HOURS) {
      const within = hours
        .map((hour) => `("time" >= ${hour} AND "time" < ${hour} + INTERVAL 1 HOUR)`)
        .join(' OR ');
      await db.run(`DELETE FROM ${this.name} WHERE part <> 'step' AND (${within})`);
      await this.insert(db, `${SEQUENCE} <= ${this.through} AND (${within})`, this.through);
    } else {
      for (const table of tables) await db.run(`DROP TABLE ${table}`);
      this.forget();
    }
    return result;
  }

  private get columns(): Column[] {
    return this.state().columns;
  }

  /** It changes with all that the rows depend on, the hash function too. Streams that are not requests have none. */
  private get nameNow(): string | undefined {
    const status = statusColumn(this.columns);
    const used = this.columns.filter(({ name }) =>
      [...FIELDS, roleColumn(this.columns, 'client'), 'bot', STATUS_CLASS].includes(name),
    );
    const isOdd = ({ name, type }: Column) =>
      name === STATUS_CLASS || name === VISITOR || (name === 'bot' && type !== 'boolean');
    if (!status || used.some(isOdd)) return undefined;
    const digest = hash(
      'sha1',
      JSON.stringify([version(), status, used.map(({ name, type }) => [name, type])]),
    ).slice(0, 8);
    return `store.partials_${this.state().id}_${digest}`;
  }

  private tables(db: DuckDBConnection): Promise<string[]> {
    return tablesNamed(db, `partials_${this.state().id}_`);
  }

  private step(): Promise<void> {
    return this.connections.transact(
      async (db): Promise<[string | undefined, number]> => {
        const name = this.nameNow;
        if (name !== this.name) this.forget();
        if (this.name === undefined) return [name, name ? await this.adopt(db, name) : 0];
        const events = tableOf(this.state());
        const next = await db.runAndReadAll(
          `SELECT min(${SEQUENCE})::DOUBLE FROM ${events} WHERE ${SEQUENCE} > ${this.through}`,
        );
        const through = Math.min(this.state().head, Number(next.getRowsJS()[0]![0] ?? Infinity) - 1 + STEP);
        await this.insert(db, `${SEQUENCE} > ${this.through} AND ${SEQUENCE} <= ${through}`, through);
        await db.run(`INSERT INTO ${name} (part, seq) VALUES ('step', ${through})`);
        return [name, through];
      },
      ([name, through]) => ([this.name, this.through] = [name, through]),
    );
  }

  /** Takes up the table that an earlier run has left, if it still agrees with the events. Resolves to how far it goes. */
  private async adopt(db: DuckDBConnection, name: string): Promise<number> {
    const tables = await this.tables(db);
    if (tables.includes(name)) {
      const found = await db.runAndReadAll(`
        SELECT through::DOUBLE, counted = (SELECT count(*) FROM ${tableOf(this.state())} WHERE ${SEQUENCE} <= through)
        FROM (SELECT max(seq) AS through, sum(n) FILTER (part = '${VISITOR}') AS counted FROM ${name})`);
      const [through, agrees] = found.getRowsJS()[0] as [number, boolean | null];
      if (agrees) return through;
    }
    for (const table of tables) await db.run(`DROP TABLE ${table}`);
    await db.run(`
      CREATE TABLE ${name} (part VARCHAR, seq BIGINT, "time" TIMESTAMP, ${quoted(statusColumn(this.columns)!)} BIGINT,
        bucket BIGINT, n BIGINT, valued BIGINT, total DOUBLE, least DOUBLE, most DOUBLE)`);
    return 0;
  }

  private async insert(db: DuckDBConnection, where: string, seq: number): Promise<void> {
    const statement = new DuckStatement(this.columns);
    const status = statement.resolve(statusColumn(this.columns)!).expression;
    const events = (value: string) =>
      `(SELECT date_trunc('hour', "time") AS hour, ${status} AS code, ${value} AS v FROM ${tableOf(this.state())} WHERE ${where})`;
    const totals = FIELDS.map(
      (field) =>
        `SELECT '${field}', ${seq}, hour, code, NULL, count(*), count(v), sum(v), min(v), max(v) FROM ${events(statement.number(field))} GROUP BY hour, code`,
    );
    const none = 'NULL, NULL, NULL, NULL';
    const sketches = [
      `SELECT 'histogram', ${seq}, hour, code, ${bucketOf('v')} AS bucket, count(*), ${none} FROM ${events(statement.number('duration_ms'))} WHERE v IS NOT NULL GROUP BY hour, code, bucket`,
      `SELECT 'hashes', ${seq}, hour, code, unnest(min(v, ${KEPT_HASHES})), NULL, ${none}
       FROM (SELECT DISTINCT * FROM ${events(statement.dialect.hash(statement.text(VISITOR)))} WHERE v IS NOT NULL) GROUP BY hour, code`,
    ];
    await db.run(`INSERT INTO ${this.name} ${[...totals, ...sketches].join(' UNION ALL ')}`);
  }
}
