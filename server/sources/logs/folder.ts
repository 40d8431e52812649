import type { InputStatus } from '../../../shared/status.ts';
import type { Batch, Positions } from '../../events/batch.ts';
import { rowsOf } from '../../events/blocks.ts';
import { combined } from '../../formats/combined.ts';
import { describeTime, type TimeOrigin } from '../../formats/event-time.ts';
import { declaredBy, labelOf, timeSettingsOf } from '../../formats/format.ts';
import { addColumns, folderColumns, isByProduct } from '../archives/names.ts';
import type { FileCheckpoint } from './checkpoint.ts';
import { Checkpointer, type CheckpointerOptions, type WatchedFile } from './checkpointer.ts';
import { discover, statFile, type Listing } from './discover.ts';
import { tail, type TailStep } from './tail.ts';

/** A plain file yields to the others after this many steps (8 to 50 MB), so a backlog does not hold up live logs. */
const STEPS_PER_TURN = 128;
const GONE = 'its files have gone; watching for them to come back';
const BY_NAME = new Intl.Collator('en', { numeric: true });
const ARRIVAL = 'when the file was written';

export interface LogOptions extends CheckpointerOptions {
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
  private readonly checkpointer: Checkpointer;
  /** The PATHs under which there has been a file in this run. */
  private readonly hadFiles = new Set<string>();

  constructor(
    private readonly options: LogOptions,
    positions: Positions,
    now: number,
  ) {
    this.checkpointer = new Checkpointer(positions, options, now);
  }

  /** Lists the folders again; or only the `touched` files, if all that they did was grow. */
  async look(now: number, touched?: Set<string>): Promise<void> {
    const { paths, ignored, classifier } = this.options;
    if (!this.listing || !touched || !(await this.grew(this.listing, touched))) {
      this.listing = await discover(
        paths,
        ignored,
        (path) => !isByProduct(path) && !classifier?.isArchive(path),
      );
    }
    for (const path of paths) if (!this.listing.unmatched.includes(path)) this.hadFiles.add(path);
    await this.checkpointer.reconcile(this.listing, now);
  }

  /** Reads what the last look found, the most recently written files first. */
  async *read(): AsyncGenerator<Batch> {
    this.unfinished = false;
    const due = [...this.checkpointer.entries.values()]
      .filter(
        (entry) =>
          entry.verified &&
          entry.holds &&
          this.checkpointer.checkpointOf(entry)!.finished !== entry.file.version,
      )
      .sort((a, b) => b.file.modified - a.file.modified);
    // A new checkpoint is stored before any of its events is handed on, so that its id outlives a crash.
    if (due.some((entry) => this.checkpointer.checkpointOf(entry)!.events === 0)) {
      const positions = this.checkpointer.takeUnsaved();
      if (positions.size > 0) yield { rows: [], rejected: [], positions, more: true };
    }
    for (const entry of due) yield* this.readFile(entry);
    const positions = this.checkpointer.takeUnsaved();
    if (!this.unfinished || positions.size > 0)
      yield { rows: [], rejected: [], positions, more: this.unfinished };
  }

  /** The files that had not gone quiet at the last look. */
  growing(): string[] {
    return [...this.checkpointer.entries.values()].flatMap(({ activity, file }) =>
      activity === 'growing' ? file.path : [],
    );
  }

  status(): InputStatus[] {
    const inputs: InputStatus[] = [];
    const add = (name: string, state: InputStatus['state'], note: string) =>
      inputs.push({ kind: 'file', name, state, note });
    for (const entry of this.checkpointer.entries.values()) {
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
    for (const entry of this.checkpointer.entries.values()) {
      const { file, passed, activity } = entry;
      const checkpoint = this.checkpointer.checkpointOf(entry);
      if (passed?.state === 'failed') yield about(file.path, 'failed', passed.note);
      if (passed?.state === 'skipped' && file.named && activity !== 'growing') {
        yield about(file.path, 'skipped', `skipped: ${passed.note}`);
      }
      if (passed?.state === 'waiting' && file.named && activity === 'ended')
        yield about(file.path, 'empty', 'holds no events');
      if (checkpoint?.copyOf) {
        const message = `${file.path}: a copy of ${checkpoint.copyOf}, so it counts again (--skip-copies leaves copies out).`;
        yield { topic: checkpoint.id, message };
      }
      const origin = checkpoint && this.timeOriginOf(checkpoint);
      if (origin?.unread) yield about(file.path, 'time', `event time is ${describeTime(origin, ARRIVAL)}`);
      if (checkpoint?.problem) yield about(file.path, 'end', checkpoint.problem);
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

  private timeOriginOf({ format, progress }: FileCheckpoint): TimeOrigin | null | undefined {
    return this.options.formats.find(({ name }) => name === format)?.timeOrigin?.(progress.parser);
  }

  private statusOf(entry: WatchedFile): InputStatus {
    const checkpoint = this.checkpointer.checkpointOf(entry)!;
    const notes = [
      entry.passed?.note,
      checkpoint.copyOf && `a copy of ${checkpoint.copyOf}, counted again`,
      checkpoint.problem,
    ];
    return {
      kind: 'file',
      name: entry.file.path,
      state: entry.passed?.state ?? (entry.behind > 0 ? 'reading' : 'following'),
      format: labelOf(checkpoint.format, this.timeOriginOf(checkpoint)),
      time: describeTime(this.timeOriginOf(checkpoint), ARRIVAL),
      note: notes.filter(Boolean).join('; ') || undefined,
      events: checkpoint.events,
      rejected: checkpoint.rejected,
      progress: 1 - entry.behind / Math.max(1, entry.behind, entry.file.size),
      behind: entry.behind,
      lastEvent: checkpoint.lastEvent ?? undefined,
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

  private async *readFile(entry: WatchedFile): AsyncGenerator<Batch> {
    const { file, activity } = entry;
    let checkpoint = this.checkpointer.checkpointOf(entry)!;
    // The setting may have changed since the checkpoint began.
    const { formats } = this.options;
    const format =
      formats.find(({ name }) => name === checkpoint.format) ??
      formats.find(({ given }) => given) ??
      combined;
    if (format.name !== checkpoint.format) {
      checkpoint = { ...checkpoint, format: format.name, progress: { ...checkpoint.progress, parser: null } };
    }
    const columns = folderColumns(file.path);
    const steps = tail(file, checkpoint, format, activity, timeSettingsOf(this.options));
    try {
      for (let count = 0; count < STEPS_PER_TURN;) {
        const step = await this.checkpointer.attempt(
          entry,
          async () => (await steps.next()).value as TailStep | undefined,
        );
        entry.behind = step?.behind ?? 0;
        if (!step) return;
        if (step.resumable) count++;
        if (
          step.checkpoint.progress.split.offset === checkpoint.progress.split.offset &&
          !step.checkpoint.finished
        )
          continue;
        const from = { id: checkpoint.id, name: file.path, before: checkpoint.events };
        this.checkpointer.save((checkpoint = step.checkpoint));
        const { rejected } = step;
        const block = columns.size === 0 ? step.block : undefined;
        const rows = step.block && !block ? [...rowsOf(step.block), ...step.rows] : step.rows;
        addColumns(rows, columns);
        yield {
          rows,
          block,
          rejected,
          positions: this.checkpointer.takeUnsaved(),
          declared: declaredBy(format, this.timeOriginOf(checkpoint)),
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
