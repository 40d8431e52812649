import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { Json } from '../../../shared/columns.ts';
import type { Meaning } from '../../../shared/roles.ts';
import { causeOf } from '../../runtime/errors.ts';
import { MEANING, withMeaning } from '../meaning.ts';
import { columnsFrom, visible, type TypedColumns } from './columns.ts';
import { cutsIn, isCut } from './expiry.ts';
import { between, type Marks } from './lanes.ts';
import { LANES, SCHEMA, type Records } from './records.ts';
import type { Server } from './server.ts';
import type { Tables } from './tables.ts';

const POLL_MS = 250;
const SURVEY_MS = 5000;
/** The record that changes whenever published rows are taken away. */
export const REVISION = 'revision';

/** What this server knows of a stream that others write to as well. It changes all at once. */
export class MetadataCache {
  /** The last and the first number of each lane of events, and the last of each lane of rejections. */
  marks: Record<'last' | 'first' | 'refused', Marks> = { last: {}, first: {}, refused: {} };
  schema: ReadonlyMap<string, Json> = new Map();
  fields = columnsFrom(this.schema);
  columns: TypedColumns[] = visible(this.fields);
  events = 0;
  rejected = 0;
  problem: string | undefined;
  /** Emits `LANES` when there are new rows, and any other kind when its records have changed. */
  readonly news = new EventEmitter().setMaxListeners(0);
  private meaning: Meaning = new Map();
  private revision: Json | undefined;
  private digests = new Map<string, string>();
  private readonly queue = pLimit(1);
  private next: Promise<void> | undefined;

  constructor(
    private readonly server: Server,
    private readonly tables: Tables,
    private readonly records: Records,
  ) {}

  /** Resolves once all that was committed before the call is known. Calls that come together share the work. */
  refresh(): Promise<void> {
    return (this.next ??= this.queue(async () => {
      this.next = undefined;
      try {
        await this.look();
        this.problem = undefined;
      } catch (error) {
        this.problem = causeOf(error);
        throw error;
      }
    }));
  }

  async follow(): Promise<void> {
    while (!this.server.closed.aborted) {
      await sleep(POLL_MS, undefined, { ref: false });
      await this.refresh().catch(() => {});
    }
  }

  private async look(): Promise<void> {
    const watched = (this.news.eventNames() as string[]).filter((kind) => kind !== LANES);
    const { digests, lanes } = await this.records.survey([SCHEMA, MEANING, ...watched], SURVEY_MS);
    const changed = [...digests.keys()].filter((kind) => digests.get(kind) !== this.digests.get(kind));
    const schema = changed.includes(SCHEMA) ? await this.records.read(SCHEMA) : this.schema;
    const meaning = changed.includes(MEANING)
      ? ((await this.records.read(MEANING)) as Meaning)
      : this.meaning;
    const marks = { last: {}, first: {}, refused: {} } as Record<
      keyof MetadataCache['marks'],
      Record<string, number>
    >;
    for (const [key, value] of lanes) {
      const [which, lane] = key.split('/') as [keyof typeof marks, string];
      marks[which][lane] = Number(value);
    }

    const revised = schema.get(REVISION) !== this.revision;
    const from = revised ? { events: 0, rejected: 0, marks: { last: {}, refused: {} } } : this;
    const [[events = 0, rejected = 0] = []] =
      revised || changed.includes(LANES)
        ? await this.server.rows<number[]>(`SELECT
            (SELECT toFloat64(count()) FROM ${this.tables.events} FINAL WHERE __void = 0 AND NOT ${isCut(cutsIn(schema))} AND ${between(from.marks.last, marks.last)}),
            (SELECT toFloat64(count()) FROM ${this.tables.rejections} FINAL WHERE ${between(from.marks.refused, marks.refused)})`)
        : [];

    if (schema !== this.schema || meaning !== this.meaning) {
      this.meaning = meaning;
      this.fields = new Map(
        withMeaning([...columnsFrom(schema).values()], meaning).map((column) => [column.field, column]),
      );
      this.columns = visible(this.fields);
    }
    this.events = from.events + events;
    this.rejected = from.rejected + rejected;
    [this.marks, this.schema, this.digests, this.revision] = [marks, schema, digests, schema.get(REVISION)];
    for (const kind of new Set(revised ? [LANES, ...changed] : changed)) this.news.emit(kind);
  }
}
