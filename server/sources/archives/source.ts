import { existsSync } from 'node:fs';
import type { InputStatus, Interpretation } from '../../../shared/api/sources.ts';
import type { Json } from '../../../shared/columns.ts';
import { MINUTE, type Span } from '../../../shared/time.ts';
import {
  FILE_NUMBER,
  fileNumberOf,
  positionsOnly,
  RESENT,
  SAME_EVENT,
  type Batch,
  type Positions,
} from '../../events/batch.ts';
import { countOf } from '../../events/chunk.ts';
import { withConstants } from '../../events/column-builder.ts';
import type { RecordState } from '../../formats/meaning/interpreter.ts';
import { backoff } from '../../runtime/backoff.ts';
import { Signal } from '../../runtime/signal.ts';
import type { Source, Warn } from '../source.ts';
import { Catalogue } from './catalogue.ts';
import { DeltaLogError, DeltaTables } from './delta.ts';
import { download, load, type LoadOptions } from './load.ts';
import type { FileClassifier } from './names.ts';
import type { ArchivePosition, CatalogueEntry } from './position.ts';
import { markRepeats, mayBeThinned, restore, type Remains } from './restore.ts';
import { archiveStatus, NO_PARTITION, troubledFiles } from './status.ts';
import type { ArchiveFile } from './storage.ts';

/** The position that says from when files are read with nobody asking. */
const FOLLOWED = 'followed';
const ROLES = 'roles';
/** Listing may take this share of the time at most. */
const POLL_SHARE = 0.01;

const numberOf = ({ name, version }: CatalogueEntry): number => fileNumberOf(name, version);

export interface ArchiveOptions extends Omit<LoadOptions, 'signal' | 'formerly' | 'session' | 'readsText'> {
  /** The one range to read before ending. Without it the source runs on, and reads what `need` asks for. */
  once?: Span;
  /** Whether the stream also reads a hub, whose events Capture files may repeat. */
  hasHub?: boolean;
  /** For a PATH, which logs may share. */
  classifier?: FileClassifier;
}

/** A part of an archive that the store's own table does not hold. `events` is missing until it has been read. */
export interface ArchiveSpan {
  span: Span;
  events?: number;
}

/** Avro files, which are read into the store, and Parquet files, which are queried in place; each only once it is needed. */
export class ArchiveSource implements Source {
  readonly id: string;
  readonly identities = [SAME_EVENT, RESENT];
  private catalogue = new Catalogue(new Map());
  private readonly wakeup = new Signal();
  /** Once this is set, files are read again for what retention has removed. */
  remains: Remains | undefined;
  private readonly wants = new Set<{ span: Span; restores: boolean; listed: boolean; met(): void }>();
  /** How often retention has removed events in this run. */
  private removals = 0;
  private work = { done: 0, left: 0 };
  private failure: string | undefined;
  private interpretations: Interpretation[] | undefined;
  private saidUntimed = false;
  private saidNoPartition = false;
  private readonly tables: DeltaTables;
  /** Files that could not be fetched or opened, which may pass. */
  private readonly faults = new Map<string, { cause: string; count: number; retryAt: number }>();

  constructor(
    private readonly options: ArchiveOptions,
    private readonly warn: Warn,
  ) {
    const { storage, parquetRows } = options;
    this.id = `archive ${storage.name}`;
    async function* rowsOf(file: ArchiveFile, signal: AbortSignal) {
      yield* parquetRows(await download(file, storage, () => storage.read(file, signal)), {
        folders: new Map(),
        written: 0,
      });
    }
    this.tables = new DeltaTables(storage, rowsOf, warn);
  }

  /** Resolves when all that can be read of `span` can be queried, or on abort. Without `restores`, no file is read twice. */
  need(span: Span, signal: AbortSignal, restores = true): Promise<void> {
    return new Promise((resolve) => {
      const met = () => {
        this.wants.delete(want);
        signal.removeEventListener('abort', met);
        resolve();
      };
      const want = { span, restores, listed: false, met };
      if (signal.aborted) return resolve();
      signal.addEventListener('abort', met);
      this.wants.add(want);
      this.wakeup.notify();
    });
  }

  /** From the first event to the last of the files that are read into the store and hold events of `span`. */
  reachOf(span: Span): Span[] {
    const { catalogue } = this;
    const stored = catalogue.holding(span).filter((entry) => !catalogue.positionOf(entry)?.parquet);
    const times = stored.map((entry) => catalogue.timesOf(entry)!);
    return times.length > 0 ? [times.reduce((a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])])] : [];
  }

  /** Retention has removed events, though none of these times. */
  thinned(spared: Span[]): void {
    const { catalogue } = this;
    this.removals++;
    for (const entry of catalogue.entries) {
      const [first, end] = catalogue.timesOf(entry) ?? [0, 0];
      if (!spared.some(([from, to]) => from <= first && end <= to)) catalogue.whole.delete(entry.name);
    }
  }

  spans(): ArchiveSpan[] {
    const unlisted = (this.options.storage.unlisted?.() ?? []).map((span): ArchiveSpan => ({ span }));
    const listed = this.catalogue.entries.flatMap((entry): ArchiveSpan[] => {
      const position = this.catalogue.positionOf(entry);
      if (!position) return entry.span ? [{ span: entry.span }] : [];
      if (this.catalogue.isThinned(entry)) return [{ span: this.catalogue.timesOf(entry)! }];
      return position.parquet && position.first !== null
        ? [{ span: [position.first, position.last! + 1], events: position.events }]
        : [];
    });
    return [...listed, ...unlisted];
  }

  status(): InputStatus[] {
    const { catalogue, work, failure, faults, interpretations } = this;
    const { storage, classifier, hasHub } = this.options;
    const refused = [...this.tables.refused].map(([name, note]): InputStatus => ({
      kind: 'archived',
      name,
      state: 'failed',
      note,
    }));
    if (catalogue.entries.length === 0 && classifier) return refused;
    return [
      archiveStatus(storage.name, catalogue, { work, failure, interpretations, hasHub }),
      ...refused,
      ...troubledFiles(catalogue, faults),
    ];
  }

  async *read(positions: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const { once, storage, pipeline } = this.options;
    await pipeline.openRecords(this.id, (positions.get(ROLES) as RecordState | undefined) ?? null);
    const stored = [...positions].filter(([key]) => key !== FOLLOWED && key !== ROLES) as [
      string,
      ArchivePosition,
    ][];
    this.catalogue = new Catalogue(
      new Map(
        stored.filter(
          ([, { parquet, timeField }]) =>
            !parquet || (timeField === this.options.timeField && this.options.inPlace),
        ),
      ),
      (position) => this.remains !== undefined && mayBeThinned(position, this.remains),
    );
    let followed = this.options.shared ? -Infinity : (positions.get(FOLLOWED) as number | undefined);
    let [nextListing, cheap] = [0, true];

    while (!signal.aborted) {
      const began = performance.now();
      // An answer should include a file that has just been put there, unless listing takes long.
      const isPartial = () => Boolean(storage.unlisted?.().length);
      if (began >= nextListing || ((cheap || isPartial()) && [...this.wants].some(({ listed }) => !listed))) {
        for (const want of this.wants) want.listed = true;
        const asked = once ? [once] : [...this.wants].map(({ span }) => span);
        await this.list(signal, followed === undefined ? asked : [...asked, [followed, Infinity]]);
        cheap = performance.now() - began < 250;
        const pause = (performance.now() - began) / POLL_SHARE;
        // A folder of logs that has no archive in it seldom gets one.
        const unlikely = this.options.classifier && this.catalogue.entries.length === 0;
        nextListing = began + Math.max(storage.pollMs, pause, unlikely ? Math.min(10 * pause, MINUTE) : 0);
      }
      if (
        !once &&
        followed === undefined &&
        (followed = this.catalogue.previewFrom(isPartial())) !== undefined
      ) {
        yield positionsOnly(new Map([[FOLLOWED, followed]]));
      }

      const wants = [...this.wants].filter(({ listed }) => listed || (!cheap && !isPartial()));
      const due = once ? this.due([{ span: once }], Infinity) : this.due(wants, followed ?? -Infinity);
      this.work = {
        done: due.length > 0 ? this.work.done : 0,
        left: due.reduce((sum, { size }) => sum + size, 0),
      };
      for (const entry of due) {
        yield* this.readOrRestore(entry, signal);
        this.work = { done: this.work.done + entry.size, left: this.work.left - entry.size };
        const changed = this.wants.size !== wants.length || wants.some((want) => !this.wants.has(want));
        if (signal.aborted || changed || (!once && performance.now() >= nextListing)) break;
      }
      if (due.length > 0) this.offer();
      if (due.length > 0) yield { ...positionsOnly(new Map()), awaited: true };
      else if (once) return;
      for (const want of wants.filter((one) => this.due([one], Infinity).length === 0)) {
        if (want.restores) this.catalogue.noteWhole(want.span);
        want.met();
      }
      if (due.length === 0) await this.wakeup.wait(nextListing - performance.now(), signal);
    }
  }

  /** What is asked for comes first. */
  private due(wants: { span: Span; restores?: boolean }[], followed: number): CatalogueEntry[] {
    const [{ catalogue }, spans] = [this, wants.map(({ span }) => span)];
    const empty = spans.length > 0 && !catalogue.entries.some((entry) => catalogue.positionOf(entry)?.events);
    const asked = wants.flatMap(({ span, restores }) => [
      ...catalogue.neededFor(span),
      ...(restores ? catalogue.holding(span).filter((entry) => catalogue.isThinned(entry)) : []),
    ]);
    // Even a range with no events needs one file, for its columns.
    const sample = empty && asked.length === 0 ? catalogue.nearest(spans[0]!.find(Number.isFinite) ?? 0) : [];
    const unasked =
      followed === Infinity
        ? []
        : [
            ...catalogue.unfinished(),
            ...catalogue.entries.filter(
              (entry) => (entry.span?.[0] ?? Infinity) >= followed && !catalogue.positionOf(entry),
            ),
          ];
    const now = performance.now();
    return [...new Set([...asked, ...sample, ...unasked])].filter(
      ({ name }) => now >= (this.faults.get(name)?.retryAt ?? 0),
    );
  }

  private async list(signal: AbortSignal, wanted: Span[]): Promise<void> {
    const { storage, classifier } = this.options;
    try {
      if (this.catalogue.update(await this.tables.current(await storage.list(signal, wanted), signal)))
        this.offer();
      this.failure = undefined;
    } catch (error) {
      const failure = `cannot be listed: ${storage.explain(error)}`;
      if (failure !== this.failure && !signal.aborted && (!classifier || error instanceof DeltaLogError))
        this.warn(`${storage.name}: ${failure}.`);
      this.failure = failure;
    }
  }

  /** Tells the store which Parquet files to query. */
  private offer(): void {
    const [{ catalogue }, { inPlace }] = [this, this.options];
    const readable = catalogue.entries.filter((entry) => catalogue.positionOf(entry)?.parquet);
    inPlace?.offer(
      this.id,
      readable.map((entry) => catalogue.positionOf(entry)!.parquet!).reverse(),
      (file, problem) => {
        const entry = readable.find((entry) => catalogue.positionOf(entry)?.parquet === file);
        if (!entry) return;
        // A download that has been cleared away is fetched again.
        if (file.path !== entry.name && !existsSync(file.path))
          return void catalogue.positions.delete(entry.name);
        catalogue.record(entry, { ...catalogue.positionOf(entry)!, events: 0, parquet: undefined, problem });
        this.warn(`${entry.name}: ${problem}.`);
      },
    );
  }

  /** A fault that may pass is noted, and the file is tried again later. */
  private async *readOrRestore(entry: CatalogueEntry, signal: AbortSignal): AsyncGenerator<Batch> {
    const [{ name }, { catalogue, removals }, { storage, once }] = [entry, this, this.options];
    const options = { ...this.options, signal, session: this.id, readsText: !this.options.classifier };
    const [isNew, position] = [!catalogue.positions.has(name), catalogue.positionOf(entry)];
    try {
      if (position) {
        const read = () => load(entry, undefined, { ...options, formerly: () => undefined });
        yield* restore(name, position, this.remains!, read);
      } else yield* this.readFile(entry, { ...options, formerly: (sync) => catalogue.formerly(sync) });
      // One that was begun earlier, under this name or another, may have lost its first events since.
      const isWhole = position ?? (isNew && catalogue.positionOf(entry)?.number === numberOf(entry));
      if (isWhole && removals === this.removals && !signal.aborted) catalogue.whole.add(name);
      else catalogue.whole.delete(name);
      this.faults.delete(name);
    } catch (error) {
      if (signal.aborted) return;
      const [cause, count] = [
        `cannot be read: ${storage.explain(error)}`,
        (this.faults.get(name)?.count ?? 0) + 1,
      ];
      if (count === 1) this.warn(`${name}: ${cause}.`);
      this.faults.set(name, {
        cause,
        count,
        retryAt: once ? Infinity : performance.now() + 5 * backoff(count),
      });
    }
  }

  private async *readFile(entry: CatalogueEntry, options: LoadOptions): AsyncGenerator<Batch> {
    const { name } = entry;
    const { classifier, storage, once, hasHub } = this.options;
    let fresh: number | undefined;
    for await (const { position: reached, roles, ...batch } of load(
      entry,
      this.catalogue.positions.get(name),
      options,
    )) {
      const before = reached.events - countOf(batch.chunks);
      if (before === 0 && !once) fresh = numberOf(entry);
      const number = fresh ?? reached.number;
      const position = { ...reached, number };
      this.catalogue.record(entry, position);
      if (hasHub && !this.saidNoPartition && this.catalogue.lacksPartition(entry)) {
        this.saidNoPartition = true;
        this.warn(`${storage.name}: ${NO_PARTITION}.`);
      }
      if (position.kind === 'other' && classifier) return classifier.correct(name, false);
      if (position.parquet?.untimed && !this.saidUntimed)
        this.warn(
          `${name}: event time is the date in its path, or when it was written, as no column evidently holds it; name one with --time.`,
          'time',
        );
      this.saidUntimed ||= Boolean(position.parquet?.untimed);
      if (position.problem)
        this.warn(`${name}: ${position.kind === 'other' ? 'skipped: ' : ''}${position.problem}.`);
      const positions = new Map([[name, position as Json]]);
      if (roles) [this.interpretations] = [roles.interpretations, positions.set(ROLES, roles.state as Json)];
      yield {
        ...batch,
        chunks: batch.chunks
          .flatMap((chunk) => (hasHub && this.remains ? markRepeats(chunk, this.remains) : chunk))
          .map((chunk) => (number ? withConstants(chunk, { [FILE_NUMBER]: number }) : chunk)),
        positions,
        from: { id: name, name, before },
        more: true,
      };
    }
  }
}
