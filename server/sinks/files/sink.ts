import { randomBytes } from 'node:crypto';
import { counted } from '../../../shared/numbers.ts';
import type { Filter } from '../../../shared/filter.ts';
import { DAY, iso, SECOND } from '../../../shared/time.ts';
import { toCsv } from '../../output/csv.ts';
import { toJsonLines } from '../../output/json.ts';
import { countPanes } from '../../store/query/panes.ts';
import type { Cursor, OutputColumn, Selection, StreamStore } from '../../store/store.ts';
import { SINKS, type FieldsReady, type Sink } from '../sink.ts';
import type { FileTarget } from './targets.ts';

const MAX_EVENTS_PER_FILE = 250_000;

export interface FileSinkOptions {
  name: string;
  format: 'csv' | 'jsonl' | 'parquet';
  target: FileTarget;
  columns?: OutputColumn[];
  where?: Filter[];
  every?: number;
  fieldsReady?: FieldsReady;
}

type SinkPosition = {
  /** Keeps the names of this sink's files apart from those of any other that shares the folder. */
  tag: string;
  round: number;
  after: Cursor;
  /** Set while a round is being written. After a crash that very round is written again, under the same names. */
  through: Cursor | null;
  events: number;
};

/** Writes each event into exactly one file. */
export class FileSink implements Sink {
  readonly name: string;
  readonly format: string;
  readonly every: number;
  private position: SinkPosition | undefined;

  constructor(
    private readonly stream: StreamStore,
    private readonly options: FileSinkOptions,
  ) {
    ({ name: this.name, format: this.format, every: this.every = 5 * SECOND } = options);
  }

  progress() {
    if (!this.position) return {};
    const { after, round, events } = this.position;
    return { position: `${counted(round, 'round')} written`, behind: this.stream.countAfter(after), events };
  }

  async written(): Promise<Cursor> {
    return (await this.stored())?.after ?? this.stream.origin;
  }

  async write(signal: AbortSignal): Promise<boolean> {
    const { stream } = this;
    const first = {
      tag: randomBytes(4).toString('hex'),
      round: 0,
      after: stream.origin,
      through: null,
      events: 0,
    };
    // Another server may have had the sink since the last round.
    let position = (this.position = (await this.stored()) ?? first);
    if (!position.through && stream.countAfter(position.after) === 0) return false;
    if (!position.through)
      position = await this.save(
        {
          ...position,
          through: stream.advance(position.after, MAX_EVENTS_PER_FILE),
        },
        signal,
      );

    const { tag, round, after } = position;
    const { where = [], columns = [], fieldsReady } = this.options;
    await fieldsReady?.([...where, ...columns].map(({ field }) => field));
    const select = { after, through: position.through!, filters: [where], restored: false };
    const [{ panes: days = [], counts = [] } = {}] = await countPanes(stream, select, DAY);
    const name = `part-${tag}-${String(round + 1).padStart(9, '0')}.${this.format}`;
    if (this.format !== 'parquet' && days.length > 0) await this.put(name, select, signal);
    for (const day of this.format === 'parquet' ? days : []) {
      const [year, month, date] = iso(day * DAY).split(/[-T]/);
      await this.put(
        `year=${year}/month=${month}/day=${date}/${name}`,
        { ...select, since: day * DAY, until: (day + 1) * DAY },
        signal,
      );
    }
    const events = counts.reduce((sum, count) => sum + count, position.events);
    await this.save({ tag, round: round + 1, after: select.through, through: null, events }, signal);
    return stream.countAfter(select.through) >= MAX_EVENTS_PER_FILE;
  }

  private get key(): string {
    return `${this.format} ${this.name}`;
  }

  private async stored(): Promise<SinkPosition | undefined> {
    return (await this.stream.records(SINKS)).get(this.key) as SinkPosition | undefined;
  }

  private async save(position: SinkPosition, signal: AbortSignal): Promise<SinkPosition> {
    // Another server may have the sink by now.
    signal.throwIfAborted();
    await this.stream.putRecords(SINKS, new Map([[this.key, position]]));
    return (this.position = position);
  }

  private put(name: string, select: Selection, signal: AbortSignal): Promise<void> {
    const { stream } = this;
    const { format, columns, target } = this.options;
    // The query starts only once the target reads, so a target that fails first leaves none open.
    async function* content() {
      if (format === 'parquet') yield* await stream.scanAsParquet(select, columns);
      else yield* (format === 'csv' ? toCsv : toJsonLines)(await stream.scan(select, columns));
    }
    return target(name, content(), signal);
  }
}
