import { existsSync } from 'node:fs';
import type { Json } from '../../../shared/columns.ts';
import { counted, exact } from '../../../shared/numbers.ts';
import type { InputStatus } from '../../../shared/status.ts';
import { MINUTE, type Span } from '../../../shared/time.ts';
import type { Batch, Positions } from '../../events/batch.ts';
import { RESENT, SAME_EVENT } from '../../formats/message.ts';
import { backoff } from '../../runtime/backoff.ts';
import { Signal } from '../../runtime/signal.ts';
import type { Source, Warn } from '../source.ts';
import { Catalogue, type CatalogueEntry } from './catalogue.ts';
import { load, type ArchivePosition, type LoadOptions } from './load.ts';
import type { FileClassifier } from './names.ts';

/** The position that says from when files are read with nobody asking. */
const FOLLOWED = 'followed';
/** Listing may take this share of the time at most. */
const POLL_SHARE = 0.01;

export interface ArchiveOptions extends Omit<LoadOptions, 'signal' | 'formerly'> {
  /** The one range to read before ending. Without it the source runs on, and reads what `need` asks for. */
  once?: Span;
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
  private readonly wants = new Set<{ span: Span; listed: boolean; met(): void }>();
  private work = { done: 0, left: 0 };
  private failure: string | undefined;
  /** Files that could not be fetched or opened, which may pass. */
  private readonly faults = new Map<string, { cause: string; count: number; retryAt: number }>();

  constructor(
    private readonly options: ArchiveOptions,
    private readonly warn: Warn,
  ) {
    this.id = `archive ${options.storage.name}`;
  }

  /** Resolves when all that can be read of `span` can be queried, or on abort. */
  need(span: Span, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const met = () => {
        this.wants.delete(want);
        signal.removeEventListener('abort', met);
        resolve();
      };
      const want = { span, listed: false, met };
      if (signal.aborted) return resolve();
      signal.addEventListener('abort', met);
      this.wants.add(want);
      this.wakeup.notify();
    });
  }

  spans(): ArchiveSpan[] {
    return this.catalogue.entries.flatMap((entry): ArchiveSpan[] => {
      const reading = this.catalogue.positionOf(entry);
      if (!reading) return entry.span ? [{ span: entry.span }] : [];
      return reading.parquet && reading.first !== null
        ? [{ span: [reading.first, reading.last! + 1], events: reading.events }]
        : [];
    });
  }

  status(): InputStatus[] {
    const { entries } = this.catalogue;
    const { done, left } = this.work;
    if (entries.length === 0 && this.options.classifier) return [];
    const read = entries.flatMap((entry) => this.catalogue.positionOf(entry) ?? []);
    const sum = (key: 'events' | 'rejected') => read.reduce((sum, reading) => sum + reading[key], 0);
    const unread = `${exact(read.length)} of ${counted(entries.length, 'file')} read${read.length < entries.length ? '; the rest when their time is asked for' : ''}`;
    const whole: InputStatus = {
      kind: 'archive',
      name: this.options.storage.name,
      state: this.failure ? 'failed' : left > 0 ? 'reading' : entries.length > 0 ? 'following' : 'waiting',
      format: [...new Set(read.map(({ kind }) => kind))].filter((kind) => kind !== 'other').join(', '),
      note: this.failure ?? (entries.length > 0 ? unread : 'no file is there yet'),
      events: sum('events'),
      rejected: sum('rejected'),
      progress: left > 0 ? done / (done + left) : read.length / (entries.length || 1),
      behind: left,
    };
    const bad = entries.flatMap((entry): InputStatus[] => {
      const reading = this.catalogue.positionOf(entry);
      const note = reading ? reading.problem : this.faults.get(entry.name)?.cause;
      return note
        ? [
            {
              kind: 'archived',
              name: entry.name,
              state: reading?.kind === 'other' ? 'skipped' : 'failed',
              note,
              events: reading?.events,
            },
          ]
        : [];
    });
    return [whole, ...bad];
  }

  async *read(positions: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const { once, storage } = this.options;
    const readings = [...positions].filter(([key]) => key !== FOLLOWED) as [string, ArchivePosition][];
    this.catalogue = new Catalogue(
      new Map(
        readings.filter(
          ([, { parquet, timeField }]) =>
            !parquet || (timeField === this.options.timeField && typeof this.options.parquet !== 'function'),
        ),
      ),
    );
    let followed = this.options.shared ? -Infinity : (positions.get(FOLLOWED) as number | undefined);
    let [nextListing, cheap] = [0, true];

    while (!signal.aborted) {
      const began = performance.now();
      // An answer should include a file that has just been put there, unless listing takes long.
      if (began >= nextListing || (cheap && [...this.wants].some(({ listed }) => !listed))) {
        for (const want of this.wants) want.listed = true;
        await this.list(signal);
        cheap = performance.now() - began < 250;
        const pause = (performance.now() - began) / POLL_SHARE;
        // A folder of logs that has no archive in it seldom gets one.
        const unlikely = this.options.classifier && this.catalogue.entries.length === 0;
        nextListing = began + Math.max(storage.pollMs, pause, unlikely ? Math.min(10 * pause, MINUTE) : 0);
      }
      if (!once && followed === undefined && (followed = this.catalogue.previewFrom()) !== undefined) {
        yield { rows: [], rejected: [], positions: new Map([[FOLLOWED, followed]]) };
      }

      const wants = [...this.wants].filter(({ listed }) => listed || !cheap);
      const due = this.due(
        once ? [once] : wants.map(({ span }) => span),
        once ? Infinity : (followed ?? -Infinity),
      );
      this.work = {
        done: due.length > 0 ? this.work.done : 0,
        left: due.reduce((sum, { size }) => sum + size, 0),
      };
      for (const entry of due) {
        yield* this.readFile(entry, signal);
        this.work = { done: this.work.done + entry.size, left: this.work.left - entry.size };
        const changed = this.wants.size !== wants.length || wants.some((want) => !this.wants.has(want));
        if (signal.aborted || changed || (!once && performance.now() >= nextListing)) break;
      }
      if (due.length > 0) this.offer();
      if (due.length > 0) yield { rows: [], rejected: [], positions: new Map(), awaited: true };
      else if (once) return;
      for (const want of wants) if (this.due([want.span], Infinity).length === 0) want.met();
      if (due.length === 0) await this.wakeup.wait(nextListing - performance.now(), signal);
    }
  }

  /** What is asked for comes first. */
  private due(spans: Span[], followed: number): CatalogueEntry[] {
    const { catalogue } = this;
    const empty = spans.length > 0 && !catalogue.entries.some((entry) => catalogue.positionOf(entry)?.events);
    const asked = spans.flatMap((span) => catalogue.neededFor(span));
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

  private async list(signal: AbortSignal): Promise<void> {
    const { storage, classifier } = this.options;
    try {
      if (this.catalogue.update(await storage.list(signal))) this.offer();
      this.failure = undefined;
    } catch (error) {
      const failure = `cannot be listed: ${storage.explain(error)}`;
      if (failure !== this.failure && !signal.aborted && !classifier)
        this.warn(`${storage.name}: ${failure}.`);
      this.failure = failure;
    }
  }

  /** Tells the store which Parquet files to query. */
  private offer(): void {
    const [{ catalogue }, { parquet }] = [this, this.options];
    if (typeof parquet === 'function') return;
    const readable = catalogue.entries.filter((entry) => catalogue.positionOf(entry)?.parquet);
    parquet.offer(
      this.id,
      readable.map((entry) => catalogue.positionOf(entry)!.parquet!).reverse(),
      (file, problem) => {
        const entry = readable.find((entry) => catalogue.positionOf(entry)?.parquet === file);
        if (!entry) return;
        // A download that has been cleared away is fetched again.
        if (file.path !== entry.name && !existsSync(file.path))
          return void catalogue.readings.delete(entry.name);
        catalogue.record(entry, { ...catalogue.positionOf(entry)!, events: 0, parquet: undefined, problem });
        this.warn(`${entry.name}: ${problem}.`);
      },
    );
  }

  private async *readFile(entry: CatalogueEntry, signal: AbortSignal): AsyncGenerator<Batch> {
    const { name } = entry;
    const { classifier, storage, once } = this.options;
    try {
      for await (const { reading, ...batch } of load(entry, this.catalogue.readings.get(name), {
        ...this.options,
        signal,
        formerly: (sync) => this.catalogue.formerly(sync),
      })) {
        this.catalogue.record(entry, reading);
        if (reading.kind === 'other' && classifier) return classifier.correct(name, false);
        if (reading.problem)
          this.warn(`${name}: ${reading.kind === 'other' ? 'skipped: ' : ''}${reading.problem}.`);
        yield { ...batch, positions: new Map([[name, reading as Json]]), more: true };
      }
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
}
