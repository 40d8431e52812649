import type { InputStatus } from '../../../shared/status.ts';
import { rowsOf } from '../../blocks.ts';
import type { Batch, Positions } from '../../events.ts';
import { combined } from '../../formats/combined.ts';
import { describeTime, type TimeOrigin } from '../../formats/event-time.ts';
import { declaredBy, labelOf, timeSettingsOf } from '../../formats/format.ts';
import { addColumns, folderColumns, isByProduct } from '../archives/names.ts';
import { discover, statFile, type Listing } from './discover.ts';
import { tail, type Step } from './tail.ts';
import type { Track } from './track.ts';
import { Tracker, type Entry, type TrackerOptions } from './tracker.ts';

/** A plain file yields to the others after this many steps (8 to 50 MB), so a backlog does not hold up live logs. */
const STEPS_A_TURN = 128;
const GONE = 'its files have gone; watching for them to come back';
const BY_NAME = new Intl.Collator('en', { numeric: true });
const ARRIVAL = 'when the file was written';

export interface LogOptions extends TrackerOptions {
  /** Absolute files, folders and globs. */
  paths: string[];
  /** Folders never to look in. */
  ignored?: string[];
}

/** The logs under some PATHs. It has no clock and no timer: the caller says when to look. */
export class LogFolders {
  listing: Listing | undefined;
  /** Whether the last `read` left a backlog for the next. */
  unfinished = false;
  private readonly tracker: Tracker;
  /** The PATHs under which there has been a file in this run. */
  private readonly hadFiles = new Set<string>();

  constructor(
    private readonly options: LogOptions,
    positions: Positions,
    now: number,
  ) {
    this.tracker = new Tracker(positions, options, now);
  }

  /** Lists the folders again; or only the `touched` files, if all that they did was grow. */
  async look(now: number, touched?: Set<string>): Promise<void> {
    const { paths, ignored, sorting } = this.options;
    if (!this.listing || !touched || !(await this.grew(this.listing, touched))) {
      this.listing = await discover(
        paths,
        ignored,
        (path) => !isByProduct(path) && !sorting?.isArchive(path),
      );
    }
    for (const path of paths) if (!this.listing.unmatched.includes(path)) this.hadFiles.add(path);
    await this.tracker.reconcile(this.listing, now);
  }

  /** Reads what the last look found, the most recently written files first. */
  async *read(): AsyncGenerator<Batch> {
    this.unfinished = false;
    const due = [...this.tracker.entries.values()]
      .filter(
        (entry) =>
          entry.verified && entry.holds && this.tracker.trackOf(entry)!.finished !== entry.file.stamp,
      )
      .sort((a, b) => b.file.modified - a.file.modified);
    // A new track is stored before any of its events is handed on, so that its id outlives a crash.
    if (due.some((entry) => this.tracker.trackOf(entry)!.events === 0)) {
      const positions = this.tracker.takeUnsaved();
      if (positions.size > 0) yield { rows: [], rejected: [], positions, more: true };
    }
    for (const entry of due) yield* this.readFile(entry);
    const positions = this.tracker.takeUnsaved();
    if (!this.unfinished || positions.size > 0)
      yield { rows: [], rejected: [], positions, more: this.unfinished };
  }

  /** The files that had not gone quiet at the last look. */
  growing(): string[] {
    return [...this.tracker.entries.values()].flatMap(({ activity, file }) =>
      activity === 'growing' ? file.path : [],
    );
  }

  status(): InputStatus[] {
    const inputs: InputStatus[] = [];
    const add = (name: string, state: InputStatus['state'], note: string) =>
      inputs.push({ kind: 'file', name, state, note });
    for (const entry of this.tracker.entries.values()) {
      if (entry.holds) inputs.push(this.statusOf(entry));
      else if (entry.passed && entry.file.named) add(entry.file.path, entry.passed.state, entry.passed.note);
    }
    for (const [path, cause] of this.listing?.problems ?? []) add(path, 'failed', `cannot be read: ${cause}`);
    for (const path of this.unmatched())
      if (this.hadFiles.has(path)) add(path, 'failed', GONE);
      else add(path, 'waiting', 'no file is there yet');
    return inputs.sort((a, b) => BY_NAME.compare(a.name, b.name));
  }

  /** What deserves a line in the terminal. Each topic needs saying only once. */
  *warnings(): Generator<{ topic: string; message: string }> {
    const about = (path: string, kind: string, text: string) => ({
      topic: `${kind} ${path}`,
      message: `${path}: ${text}.`,
    });
    for (const entry of this.tracker.entries.values()) {
      const { file, passed, activity } = entry;
      const track = this.tracker.trackOf(entry);
      if (passed?.state === 'failed') yield about(file.path, 'failed', passed.note);
      if (passed?.state === 'skipped' && file.named && activity !== 'growing') {
        yield about(file.path, 'skipped', `skipped: ${passed.note}`);
      }
      if (passed?.state === 'waiting' && file.named && activity === 'ended')
        yield about(file.path, 'empty', 'holds no events');
      if (track?.copyOf) {
        const message = `${file.path}: a copy of ${track.copyOf}, so it counts again (--skip-copies leaves copies out).`;
        yield { topic: track.id, message };
      }
      const origin = track && this.timeOriginOf(track);
      if (origin?.unread) yield about(file.path, 'time', `event time is ${describeTime(origin, ARRIVAL)}`);
      if (track?.problem) yield about(file.path, 'end', track.problem);
    }
    for (const [path, cause] of this.listing?.problems ?? [])
      yield about(path, 'failed', `cannot be read: ${cause}`);
    for (const path of this.unmatched()) {
      if (this.hadFiles.has(path)) yield about(path, 'gone', GONE);
      else
        yield about(
          path,
          'missing',
          this.options.follow ? 'no file is there yet; watching for one' : 'no file is there',
        );
    }
  }

  private unmatched(): string[] {
    return this.listing?.unmatched.filter((path) => !this.listing?.problems.has(path)) ?? [];
  }

  private timeOriginOf({ format, progress }: Track): TimeOrigin | null | undefined {
    return this.options.formats.find(({ name }) => name === format)?.timeOrigin?.(progress.parser);
  }

  private statusOf(entry: Entry): InputStatus {
    const track = this.tracker.trackOf(entry)!;
    const notes = [
      entry.passed?.note,
      track.copyOf && `a copy of ${track.copyOf}, counted again`,
      track.problem,
    ];
    return {
      kind: 'file',
      name: entry.file.path,
      state: entry.passed?.state ?? (entry.behind > 0 ? 'reading' : 'following'),
      format: labelOf(track.format, this.timeOriginOf(track)),
      time: describeTime(this.timeOriginOf(track), ARRIVAL),
      note: notes.filter(Boolean).join('; ') || undefined,
      events: track.events,
      rejected: track.rejected,
      progress: 1 - entry.behind / Math.max(1, entry.behind, entry.file.size),
      behind: entry.behind,
      lastEvent: track.lastEvent ?? undefined,
    };
  }

  private async grew(listing: Listing, touched: Set<string>): Promise<boolean> {
    for (const path of touched) {
      const before = listing.files.get(path);
      const after = before && (await statFile(path, before.named).catch(() => undefined));
      if (before && (after?.identity !== before.identity || after.size < before.size)) return false;
      if (after) listing.files.set(path, after);
    }
    return true;
  }

  private async *readFile(entry: Entry): AsyncGenerator<Batch> {
    const { file, activity } = entry;
    let track = this.tracker.trackOf(entry)!;
    // The setting may have changed since the track began.
    const { formats } = this.options;
    const format =
      formats.find(({ name }) => name === track.format) ?? formats.find(({ given }) => given) ?? combined;
    if (format.name !== track.format) {
      track = { ...track, format: format.name, progress: { ...track.progress, parser: null } };
    }
    const columns = folderColumns(file.path);
    const steps = tail(file, track, format, activity, timeSettingsOf(this.options));
    try {
      for (let count = 0; count < STEPS_A_TURN;) {
        const step = await this.tracker.attempt(
          entry,
          async () => (await steps.next()).value as Step | undefined,
        );
        entry.behind = step?.behind ?? 0;
        if (!step) return;
        if (step.resumable) count++;
        if (step.track.progress.split.offset === track.progress.split.offset && !step.track.finished)
          continue;
        const from = { id: track.id, name: file.path, before: track.events };
        this.tracker.save((track = step.track));
        const { rejected } = step;
        const block = columns.size === 0 ? step.block : undefined;
        const rows = step.block && !block ? [...rowsOf(step.block), ...step.rows] : step.rows;
        addColumns(rows, columns);
        yield {
          rows,
          block,
          rejected,
          positions: this.tracker.takeUnsaved(),
          declared: declaredBy(format, this.timeOriginOf(track)),
          from,
          more: true,
        };
      }
      this.unfinished = true;
    } finally {
      await steps.return(undefined);
    }
  }
}
