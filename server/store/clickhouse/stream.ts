import type { Json } from '../../../shared/columns.ts';
import type { Rejection } from '../../../shared/status.ts';
import { HOUR } from '../../../shared/time.ts';
import type { Identity } from '../../events/batch.ts';
import { admission } from '../schema.ts';
import { KEPT_REJECTIONS, type Cursor, type StreamStore, type Writer } from '../store.ts';
import { Claims } from './claims.ts';
import { Publisher } from './commit.ts';
import { Inserter, revision } from './insert.ts';
import { between, cursorOf, markOf, marksOf } from './lanes.ts';
import { MetadataCache } from './metadata.ts';
import { ClickReader } from './reader.ts';
import { changesOf, LANES, Records } from './records.ts';
import type { Server } from './server.ts';
import { instant, literal } from './sql.ts';
import { createTable, SCHEMAS, tablesOf } from './tables.ts';
import { BatchingWriter } from './writer.ts';

/** What a stream holds, and how that changes. */
export class ClickStream extends ClickReader implements StreamStore {
  readonly origin = cursorOf({});
  readonly inPlace = undefined;
  readonly ledger: Records;
  readonly inserter: Inserter;
  private readonly publisher: Publisher;
  private readonly admitted = new Set<string>();

  private constructor(
    readonly name: string,
    server: Server,
  ) {
    const [tables, records] = [tablesOf(server, name), new Records(server, name)];
    const parts = [server, tables, records, new MetadataCache(server, tables, records)] as const;
    super(server, tables, parts[3]);
    this.ledger = records;
    this.inserter = new Inserter(...parts);
    this.publisher = new Publisher(records, this.inserter, new Claims(...parts));
  }

  static async open(name: string, server: Server): Promise<ClickStream> {
    const stream = new ClickStream(name, server);
    for (const kind of ['events', 'rejections', 'claims'] as const)
      await createTable(server, stream.tables[kind], SCHEMAS[kind]);
    await stream.refresh();
    void stream.metadata.follow();
    return stream;
  }

  get events(): number {
    return this.metadata.events;
  }
  get rejected(): number {
    return this.metadata.rejected;
  }
  get head(): Cursor {
    return cursorOf(this.metadata.marks.last);
  }
  get problem(): string | undefined {
    return this.metadata.problem;
  }

  refresh(): Promise<void> {
    return this.metadata.refresh();
  }

  countAfter(cursor: Cursor): number {
    return this.ahead(cursor).reduce((sum, { from, to }) => sum + to - from, 0);
  }

  advance(cursor: Cursor, events: number): Cursor {
    const share = Math.min(1, events / this.countAfter(cursor));
    const moved = this.ahead(cursor).map(({ lane, from, to }) => [
      lane,
      from + Math.ceil((to - from) * share - 1e-9),
    ]);
    return cursorOf({ ...marksOf(cursor), ...Object.fromEntries(moved) });
  }

  records(kind: string): Promise<ReadonlyMap<string, Json>> {
    return this.ledger.read(kind);
  }

  putRecords(kind: string, changes: ReadonlyMap<string, Json>): Promise<void> {
    return this.ledger.write(changesOf(kind, changes));
  }

  onRecords(kind: string, listener: () => void): () => void {
    this.metadata.news.on(kind, listener);
    return () => this.metadata.news.off(kind, listener);
  }

  onCommit(listener: () => void): () => void {
    return this.onRecords(LANES, listener);
  }

  writer(source: string, identities: Identity[] = []): Writer {
    return new BatchingWriter(async (batches) => {
      for (const field of this.metadata.fields.keys()) this.admitted.add(field);
      await this.publisher.commit({
        source,
        identities,
        batches,
        admit: admission(this.admitted, identities),
      });
      // The commit stands whether or not this works.
      await this.refresh().catch(() => {});
    });
  }

  async prune(before: number, cursors: Cursor[]): Promise<number> {
    await this.refresh();
    const { server, tables } = this;
    const passed = [this.head, ...cursors].map((cursor) => between({}, marksOf(cursor)));
    const old = [`__time < ${instant(before)}`, ...passed].join(' AND ');
    const remove = (table: string, where: string) =>
      server.rows(`ALTER TABLE ${table} DELETE WHERE ${where} SETTINGS mutations_sync = 1`, HOUR);
    const [[removed = 0, lastGone = null] = []] = await server.rows<[number, string | null]>(`SELECT
      (SELECT toFloat64(count()) FROM ${tables.events} FINAL WHERE __void = 0 AND ${old}),
      (SELECT toString(toNullable(__time)) FROM ${tables.rejections} ORDER BY __time DESC LIMIT 1 OFFSET ${KEPT_REJECTIONS})`);
    if (lastGone) await remove(tables.rejections, `__time < ${literal(lastGone)}`);
    if (removed > 0) for (const table of [tables.events, tables.claims]) await remove(table, old);
    if (removed > 0 || lastGone) await this.ledger.write([revision()]);
    await this.refresh();
    return removed;
  }

  async rejections(limit: number): Promise<Rejection[]> {
    const rows = await this.server.rows<[string, string, string, string]>(`
      SELECT origin, line, reason, leftUTF8(text, 2000) FROM ${this.tables.rejections} FINAL
      WHERE ${between({}, this.metadata.marks.refused)} ORDER BY __time DESC, __n DESC LIMIT ${limit}`);
    return rows.map(([origin, line, reason, text]) => ({ origin, line: Number(line), reason, text }));
  }

  /** The numbers of each lane that come after `cursor`. */
  private ahead(cursor: Cursor) {
    const [marks, { first, last }] = [marksOf(cursor), this.metadata.marks];
    return Object.entries(last)
      .map(([lane, to]) => ({ lane, from: Math.max(markOf(marks, lane), first[lane]! - 1), to }))
      .filter(({ from, to }) => from < to);
  }
}
