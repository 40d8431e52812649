import { exact } from '../../../shared/numbers.ts';
import { HOUR, iso } from '../../../shared/time.ts';
import type { Archives } from '../../history/archives.ts';
import type { Cursor, StreamStore } from '../../store/store.ts';
import type { Sink } from '../sink.ts';
import type { Database } from './connect.ts';
import { exportTo, type Destination } from './write.ts';

export interface SqlSinkOptions extends Destination {
  sql: string;
  database: Database;
  every?: number;
  archives: Archives;
  /** Resolves once what was waiting to be read has been. */
  caughtUp(signal: AbortSignal): Promise<void>;
}

/** Runs one query on a schedule, and writes its whole result to a database. */
export class SqlSink implements Sink {
  readonly name: string;
  readonly format = 'sql';
  readonly every: number;
  private note: string | undefined;
  private last: { at: number; rows: number; head: Cursor } | undefined;

  constructor(
    private readonly stream: StreamStore,
    private readonly options: SqlSinkOptions,
  ) {
    this.name = `${options.table} in ${options.database.name}`;
    this.every = options.every ?? HOUR;
  }

  progress() {
    const { last } = this;
    const position = last && `${exact(last.rows)} rows at ${iso(last.at).slice(0, 16).replace('T', ' ')} UTC`;
    const behind = this.stream.countAfter(last?.head ?? this.stream.origin);
    return { position, behind, note: this.note };
  }

  async write(signal: AbortSignal): Promise<boolean> {
    const { stream, options } = this;
    await options.archives.need(await stream.spanOf(options.sql), signal);
    await options.caughtUp(signal);
    signal.throwIfAborted();
    const { head } = stream;
    let note: string | undefined;
    const destination = { ...options, onOmit: (text: string) => (note = text) };
    const rows = await exportTo(options.database, destination, () => stream.query(options.sql, { signal }));
    this.note = note;
    this.last = { at: Date.now(), rows, head };
    return false;
  }
}
