import { hash } from 'node:crypto';
import { exact } from '../../../shared/numbers.ts';
import { HOUR, iso } from '../../../shared/time.ts';
import type { Archives } from '../../history/archives.ts';
import type { Thinning } from '../../history/thinning.ts';
import type { Cursor, Selection, StreamStore, Table } from '../../store/store.ts';
import { SINKS, type FieldsReady, type Sink } from '../sink.ts';
import type { Database } from './connect.ts';
import { latestPeriod, startOf, timeKeyOf } from './periods.ts';
import { exportTo, type Destination } from './write.ts';

const UNKEYED =
  'retention removes events that its query counts, and its key has no time, so its rows will be of the remaining events only; ' +
  'put a day or a month in the key, or limit the query to the retention';

export interface SqlSinkOptions extends Destination {
  sql: string;
  database: Database;
  every?: number;
  archives: Archives;
  retention: { age?: number; size?: number };
  /** Resolves once what was waiting to be read has been. */
  caughtUp(signal: AbortSignal): Promise<void>;
  fieldsReady: FieldsReady;
}

/** The latest period that the query has lost events of, when retention had removed events through a time. */
type Thinned = { through: number; period: number };

const minuteOf = (time: number): string => `${iso(time).slice(0, 16).replace('T', ' ')} UTC`;

/** Runs one query on a schedule, and writes its result to a database, apart from the periods that retention has thinned. */
export class SqlSink implements Sink {
  readonly name: string;
  readonly format = 'sql';
  readonly every: number;
  private readonly stream: StreamStore;
  private readonly query: string;
  private notes: { omitted?: string; thinned?: string } = {};
  private last: { at: number; rows: number; head: Cursor } | undefined;

  constructor(
    private readonly thinning: Thinning,
    private readonly options: SqlSinkOptions,
  ) {
    this.stream = thinning.stream;
    this.name = `${options.table} in ${options.database.name}`;
    this.every = options.every ?? HOUR;
    this.query = hash('sha256', JSON.stringify([options.sql, options.key])).slice(0, 16);
  }

  progress() {
    const { last, notes } = this;
    return {
      position: last && `${exact(last.rows)} rows at ${minuteOf(last.at)}`,
      behind: this.stream.countAfter(last?.head ?? this.stream.origin),
      note: [notes.thinned, notes.omitted].filter(Boolean).join('; ') || undefined,
      doubtful: notes.thinned === UNKEYED,
    };
  }

  async write(signal: AbortSignal): Promise<boolean> {
    const { stream, options } = this;
    await options.archives.readOnce(await stream.spanOf(options.sql), signal);
    await options.caughtUp(signal);
    signal.throwIfAborted();
    const { head } = stream;
    await options.fieldsReady([]);
    let omitted: string | undefined;
    const destination = { ...options, onOmit: (text: string) => (omitted = text) };
    const rows = await exportTo(options.database, destination, () => this.result(signal));
    await stream.putRecords(SINKS, new Map([[this.recordOf('written'), head]]));
    this.notes.omitted = omitted;
    this.last = { at: Date.now(), rows, head };
    return false;
  }

  async written(): Promise<Cursor> {
    return (
      ((await this.stream.records(SINKS)).get(this.recordOf('written')) as Cursor | undefined) ??
      this.stream.origin
    );
  }

  /** Only the query knows which periods these events are in: a key may be a window's end, or a day in another zone. */
  async willRemove(doomed: Selection, through: number): Promise<void> {
    const { stream, options } = this;
    const { sql, key = [] } = options;
    if (key.length === 0 || (await stream.spanOf(sql))[0] > through) return;
    const find = async () => {
      // Such as the rows of a calendar, or one that is keyed by today's date.
      const always = new Set<string>();
      for await (const page of (await stream.query(sql, { select: { since: 0, until: 0 } })).pages)
        for (const row of page) always.add(JSON.stringify(row));
      return latestPeriod(await stream.query(sql, { select: doomed }), key, always);
    };
    // A query that fails says so when the sink runs, and must not hold up retention.
    const period = Math.max((await find().catch(() => undefined)) ?? through, await this.latestThinned());
    await stream.putRecords(SINKS, new Map([[this.recordOf('thinned'), { through, period }]]));
  }

  private recordOf(what: string): string {
    return `sql ${this.name} ${this.query} ${what}`;
  }

  /** The start of the latest period that has lost events. */
  private async latestThinned(): Promise<number> {
    const { stream, thinning, options } = this;
    await thinning.reload();
    const { through, unnoted } = thinning.removed;
    const { age, size } = options.retention;
    const hasLost =
      Boolean(age ?? size) && stream.countAfter(stream.origin) > stream.events && through === null;
    const noted = (await stream.records(SINKS)).get(this.recordOf('thinned')) as Thinned | undefined;
    const earlier =
      hasLost && unnoted !== null ? Math.min(unnoted, size ? unnoted : Date.now() - age!) : null;
    if (noted && noted.through >= (through ?? -Infinity)) return noted.period;
    return Math.max(noted?.period ?? -Infinity, through ?? earlier ?? -Infinity);
  }

  private async result(signal: AbortSignal): Promise<Table> {
    const { stream, options, notes } = this;
    const { sql, key = [], retention } = options;
    const [from] = await stream.spanOf(sql);
    const { columns, pages } = await stream.query(sql, { signal, select: { restored: false } });
    const latestThinned = () => this.latestThinned();
    async function* whole() {
      let found: { index: number; thinned: number } | undefined;
      for await (const page of pages) {
        // It is asked after the query has begun, so that no removal comes between the two.
        const { index, thinned } = (found ??= {
          index: timeKeyOf(columns, key, page),
          thinned: await latestThinned(),
        });
        const kept = page.filter((row) => !(startOf(row[index]) <= thinned));
        const reach = retention.size ? Date.now() : retention.age ? Date.now() - retention.age : thinned;
        if (index < 0 && page.length > 0) notes.thinned = from < reach ? UNKEYED : undefined;
        else if (kept.length < page.length)
          notes.thinned = `its rows with a time of ${minuteOf(thinned)} or before are left as they are, since retention has removed events of those periods`;
        yield kept;
      }
    }
    return { columns, pages: whole() };
  }
}
