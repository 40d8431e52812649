import type { InputStatus } from '../../../shared/api/sources.ts';
import { counted } from '../../../shared/numbers.ts';
import { HOUR } from '../../../shared/time.ts';
import { positionsOnly, type Batch, type Positions } from '../../events/batch.ts';
import type { Fields } from '../../events/row.ts';
import { isErrorLog } from '../../formats/syntax/text/error-log.ts';
import { describeTime, labelOf } from '../../formats/values/event-time.ts';
import { isByProduct } from '../archives/names.ts';
import { warningsAbout } from '../source.ts';
import { Bundles } from './bundles.ts';
import { storedEvents, type FileCheckpoint } from './checkpoint.ts';
import { Checkpointer, QUIET_MS, type CheckpointerOptions, type WatchedFile } from './checkpointer.ts';
import { discover, statFile, type Listing, type LogFile } from './discover.ts';
import { containerOf } from './docker.ts';
import { forgetDeleted } from './expiry.ts';
import { columnsOfPlace, commonFolder } from './origin.ts';
import { redetect } from './redetect.ts';
import { restartFiles } from './reread.ts';
import { RewriteJudge, type JudgedStep } from './rewrite/judge.ts';
import { COMPRESSED } from './rotation.ts';
import { lastHeld, tail } from './tail.ts';

/** After this many steps (15 MB) the folders are looked at again, so that a backlog does not hold up live logs. */
const STEPS_PER_TURN = 32;
const GONE = 'its files have gone; watching for them to come back';
const MAX_INTERPRETED = 10;
const STALE =
  'was read with another format, time zone or roles, and its events stay as they were read. To read it again, run the same command once with --reread';

const BY_NAME = new Intl.Collator('en', { numeric: true });
const ARRIVAL = 'when the file was written';

export interface LogOptions extends CheckpointerOptions {
  /** Absolute files, folders and globs. */
  paths: string[];
  /** Folders never to look in. */
  ignored?: string[];
  /** False for a store that is filled once, and so never has to find a file's events again. */
  numbered?: boolean;
  /** False where the source of all its events is known, so that folders do not give one. */
  foldersAreSources?: boolean;
  /** Reads stored records of a kind. Without it, no digests are kept and no rewrite is recognised. */
  readRecords?(kind: string): Promise<Positions>;
  /** The zone of a file's times that name none, where that depends on the other files. */
  zoneOf?(file: LogFile, listed: Iterable<LogFile>): Promise<string | undefined>;
}

/** What is unsure about how many of a file's events count. */
function doubtsAbout({ copyOf, unsure, rewrite, incomplete }: FileCheckpoint): string[] {
  return [
    unsure &&
      `has the same lines as the start of ${copyOf}. They are counted, as rotation may have moved them here; if it is only a copy, they count twice`,
    rewrite?.doubtful &&
      `${counted(rewrite.doubtful, 'event')} may count twice. The file was replaced by one with some of the same lines, too few to tell an edit from new lines, so all are kept`,
    incomplete &&
      `an earlier version left out ${counted(incomplete, 'line')} of it. To bring them back, run the same command once with --reread`,
  ].filter((doubt) => typeof doubt === 'string');
}

/** The logs under some PATHs. It has no clock and no timer: the caller says when to look. */
export class LogFolders {
  listing: Listing | undefined;
  /** Whether the last `read` left a backlog for the next. */
  unfinished = false;
  private readonly checkpointer: Checkpointer;
  private readonly judge: RewriteJudge | undefined;
  private readonly bundles = new Bundles();
  private lookedAt = 0;
  private expiredAt = -Infinity;
  private common: string | undefined;
  /** The PATHs under which there has been a file in this run. */
  private readonly hadFiles = new Set<string>();
  /** What `reread` could not replace; undefined until it has been done. */
  private kept: FileCheckpoint[] | undefined;
  private hasRemoved = false;
  private readonly zoneless = new Set<string>();

  constructor(
    private readonly options: LogOptions,
    positions: Positions,
    now: number,
  ) {
    this.checkpointer = new Checkpointer(positions, options, now);
    this.judge = options.readRecords && new RewriteJudge(this.checkpointer, options.readRecords);
  }

  /** Lists the folders again; or only the `touched` files, if all that they did was grow. */
  async look(now: number, touched?: Set<string>): Promise<void> {
    const { paths, ignored, classifier } = this.options;
    this.lookedAt = now;
    if (!touched) this.common = await commonFolder(paths);
    // What a waiting file turns out to be depends on the files beside it.
    const isWaiting = [...this.checkpointer.entries.values()].some(({ waiting }) => waiting);
    if (!this.listing || !touched || isWaiting || !(await this.grew(this.listing, touched))) {
      this.listing = await this.bundles.expand(
        await discover(paths, ignored, (path) => !isByProduct(path) && !classifier?.isArchive(path)),
      );
    }
    for (const path of paths) if (!this.listing.unmatched.includes(path)) this.hadFiles.add(path);
    await this.checkpointer.reconcile(this.listing, now);
    if (this.options.reread) this.kept ??= await restartFiles(this.checkpointer, this.options);
  }

  /** Reads what the last look found, the most recently written files first. */
  async *read(): AsyncGenerator<Batch> {
    this.unfinished = false;
    yield* this.removeObsolete();
    yield* this.releaseHeld();
    if (this.judge?.hasReplacements()) {
      // The digests that are about to be read may still be on their way to the store.
      yield { ...positionsOnly(this.checkpointer.takeUnsaved()), awaited: true, more: true };
      await this.judge.noteReplacements();
    }
    const records = this.judge?.expireDigests(this.lookedAt);
    if (records?.size) yield { ...positionsOnly(this.checkpointer.takeUnsaved()), records, more: true };
    if (this.lookedAt - this.expiredAt >= HOUR) {
      this.expiredAt = this.lookedAt;
      forgetDeleted(this.checkpointer, this.listing!, this.lookedAt);
    }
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
      if (positions.size > 0) yield { chunks: [], rejected: [], positions, more: true };
    }
    const turn = { steps: 0 };
    for (const entry of due) {
      // Files that are being written to come first, and each has its turn however long the others took.
      if (turn.steps < STEPS_PER_TURN || !this.options.follow || entry.activity === 'growing')
        yield* this.readFile(entry, turn);
      else {
        entry.behind ||= entry.file.size;
        this.unfinished = true;
      }
    }
    const positions = this.checkpointer.takeUnsaved();
    if (!this.unfinished || positions.size > 0)
      yield { chunks: [], rejected: [], positions, more: this.unfinished };
  }

  /** The files that had not gone quiet at the last look, or that wait for time to pass. */
  unsettled(): string[] {
    return [...this.checkpointer.entries.values()].flatMap(({ activity, waiting, file }) =>
      activity === 'growing' || waiting ? file.path : [],
    );
  }

  status(): InputStatus[] {
    const inputs: InputStatus[] = [];
    const add = (name: string, state: InputStatus['state'], note: string, reason?: InputStatus['reason']) =>
      inputs.push({ kind: 'file', name, state, note, ...(reason && { reason }) });
    for (const entry of this.checkpointer.entries.values()) {
      if (entry.holds) inputs.push(this.statusOf(entry));
      else if (entry.passed && entry.passed.state !== 'foreign' && entry.file.named)
        add(entry.file.path, entry.passed.state, entry.passed.note, entry.passed.reason);
    }
    for (const [path, cause] of this.listing?.problems ?? []) add(path, 'failed', `cannot be read: ${cause}`);
    for (const path of this.unmatched())
      if (this.hadFiles.has(path)) add(path, 'failed', GONE);
      else add(path, 'waiting', 'no file is there yet');
    const shown = new Set<string>();
    for (const input of inputs.toSorted((a, b) => (b.lastEvent ?? 0) - (a.lastEvent ?? 0))) {
      const key =
        input.interpretations &&
        `${input.format} ${input.interpretations.map(({ layout, kind, roles }) => [layout, kind, roles.map(({ field }) => field)])}`;
      if (key && (shown.has(key) || shown.size >= MAX_INTERPRETED)) input.interpretations = undefined;
      else if (key) shown.add(key);
    }
    inputs.sort((a, b) => BY_NAME.compare(a.name, b.name));
    const gone = [...this.checkpointer.checkpoints.values()].filter(
      (one) => one.events > 0 && !this.checkpointer.holderOf(one),
    );
    if (gone.length > 0)
      inputs.push({
        kind: 'earlier',
        name: `${counted(gone.length, 'earlier file')}`,
        state: 'done',
        note: 'deleted or replaced since they were read; their events are kept',
        events: gone.reduce((sum, one) => sum + storedEvents(one), 0),
        rejected: gone.reduce((sum, one) => sum + one.rejected, 0),
      });
    return inputs;
  }

  /** What deserves a line in the terminal. Each topic needs saying only once. */
  *warnings(): Generator<{ topic: string; message: string; kind?: string }> {
    const about = (path: string, kind: string, text: string) => ({
      kind,
      topic: `${kind} ${path}`,
      message: `${path}: ${text}.`,
    });
    for (const entry of this.checkpointer.entries.values()) {
      const { file, passed, activity } = entry;
      const checkpoint = this.checkpointer.checkpointOf(entry);
      if (passed?.state === 'failed') yield about(file.path, 'failed', passed.note);
      if (
        passed?.state === 'skipped' &&
        !['docker', 'repeated'].includes(passed.reason ?? '') &&
        file.named &&
        activity !== 'growing'
      ) {
        yield about(file.path, 'skipped', `skipped: ${passed.note}`);
      }
      if (passed?.state === 'waiting' && file.named && activity === 'ended')
        yield about(file.path, 'empty', 'holds no events');
      for (const [index, doubt] of (checkpoint ? doubtsAbout(checkpoint) : []).entries())
        yield { topic: `doubt ${index} ${checkpoint!.id}`, message: `${file.path}: ${doubt}.` };
      if (checkpoint?.copyOf && !checkpoint.unsure && checkpoint.events > 0) {
        const message = `${file.path}: a copy of ${checkpoint.copyOf}, so it counts again (--skip-copies leaves copies out).`;
        yield { topic: checkpoint.id, message };
      }
      if (checkpoint?.timeOrigin?.field === null && checkpoint.events > 0)
        yield about(file.path, 'time', `event time is ${describeTime(checkpoint.timeOrigin, ARRIVAL)}`);
      for (const warning of warningsAbout(checkpoint?.interpretations))
        yield { topic: warning, message: `${file.path}: ${warning}.` };
      if (this.zoneless.has(file.path))
        yield about(
          file.path,
          'zone',
          'its times name no zone and no access log beside it does, so they are read as UTC; give another with --timezone',
        );
      if (checkpoint && this.isStale(checkpoint)) yield about(file.path, 'stale', STALE);
      if (checkpoint?.problem) yield about(file.path, 'end', checkpoint.problem);
    }
    for (const { path, events } of this.kept ?? [])
      yield about(
        path,
        'kept',
        `its ${counted(events, 'event')} cannot be read again, and stay as they were read: the file is gone, has changed or does not fit, or an earlier version stored them beside others that cannot`,
      );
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

  private columnsOf(path: string, container: string | undefined): Fields {
    const { foldersAreSources = true } = this.options;
    return columnsOfPlace(path, { common: this.common, foldersAreSources, container });
  }

  private unmatched(): string[] {
    return this.listing?.unmatched.filter((path) => !this.listing?.problems.has(path)) ?? [];
  }

  private isStale({ settings, events }: FileCheckpoint): boolean {
    return (
      events > 0 &&
      settings !== undefined &&
      settings !== (this.options.settings ?? '') &&
      !this.options.reread
    );
  }

  private async *releaseHeld(): AsyncGenerator<Batch> {
    const {
      checkpointer,
      options: { pipeline, numbered = true },
    } = this;
    for (const held of checkpointer.checkpoints.values()) {
      // A rotation may still give it a file.
      if (!held.holding || checkpointer.holderOf(held) || this.lookedAt - (held.goneAt ?? 0) < QUIET_MS)
        continue;
      const { chunks, rejected, declared, checkpoint } = await lastHeld(held, pipeline, {
        numbered,
        constants: this.columnsOf(held.path, await containerOf(held.path, this.listing)),
      });
      checkpointer.save(checkpoint);
      const from = { id: held.id, name: held.path, before: storedEvents(held) };
      yield { chunks, rejected, declared, positions: checkpointer.takeUnsaved(), from, more: true };
    }
  }

  /** The new checkpoints are stored first, so a crash at any point leaves the removal to be done again. */
  private async *removeObsolete(): AsyncGenerator<Batch> {
    if (this.hasRemoved) return;
    const { checkpointer } = this;
    const replacing = [...checkpointer.checkpoints.values()].filter(({ obsolete }) => obsolete);
    if (replacing.length > 0) {
      yield { ...positionsOnly(checkpointer.takeUnsaved()), awaited: true };
      const obsolete = {
        files: replacing.flatMap(({ obsolete }) => obsolete!.files),
        unnumbered: replacing.some(({ obsolete }) => obsolete!.unnumbered),
        checkpoints: replacing.map(({ id }) => id),
      };
      for (const checkpoint of replacing) checkpointer.save({ ...checkpoint, obsolete: undefined });
      yield { ...positionsOnly(checkpointer.takeUnsaved()), obsolete, awaited: true };
    }
    this.hasRemoved = true;
  }

  private statusOf(entry: WatchedFile): InputStatus {
    const checkpoint = this.checkpointer.checkpointOf(entry)!;
    const { marks, hole } = checkpoint;
    const isHeldUp =
      (entry.waiting || entry.passed || checkpoint.unfinished) && !COMPRESSED.test(entry.file.path);
    const behind = isHeldUp
      ? Math.max(0, entry.file.size - hole - (checkpoint.events > 0 ? marks.at(-1)![0] : 0))
      : entry.behind;
    const notes = [
      entry.container && `the container ${entry.container}`,
      entry.passed?.note,
      entry.waiting?.note,
      checkpoint.copyOf &&
        !checkpoint.unsure &&
        !entry.waiting &&
        `a copy of ${checkpoint.copyOf}, counted again`,
      checkpoint.rewrite?.omitted &&
        `rewritten: ${counted(checkpoint.rewrite.omitted, 'event')} in it had been read before, and count once`,
      ...doubtsAbout(checkpoint),
      checkpoint.problem,
      this.isStale(checkpoint) && STALE,
    ];
    return {
      kind: 'file',
      name: entry.file.path,
      state:
        entry.passed?.state === 'failed'
          ? 'failed'
          : entry.waiting
            ? 'waiting'
            : entry.behind > 0
              ? 'reading'
              : 'following',
      format: labelOf(checkpoint.format, checkpoint.timeOrigin),
      time: describeTime(checkpoint.timeOrigin, ARRIVAL),
      interpretations: checkpoint.interpretations,
      note: notes.filter(Boolean).join('; ') || undefined,
      doubtful:
        Boolean(checkpoint.problem && !checkpoint.unfinished) ||
        doubtsAbout(checkpoint).length > 0 ||
        this.isStale(checkpoint),
      events: storedEvents(checkpoint) - (checkpoint.incomplete ?? 0),
      rejected: checkpoint.rejected,
      progress: 1 - behind / Math.max(1, behind, entry.file.size),
      behind,
      untimed: checkpoint.timeOrigin?.field === null,
      lastEvent: checkpoint.lastEvent ?? undefined,
    };
  }

  private async grew(listing: Listing, touched: Set<string>): Promise<boolean> {
    for (const path of touched) {
      const before = listing.files.get(path);
      if (before?.source) continue;
      const after = before && (await statFile(path, before.named).catch(() => undefined));
      if (before && (after?.identity !== before.identity || after.size < before.size)) return false;
      if (after) listing.files.set(path, after);
    }
    return true;
  }

  private async *readFile(entry: WatchedFile, turn: { steps: number }): AsyncGenerator<Batch> {
    const { file, activity } = entry;
    let checkpoint = this.checkpointer.checkpointOf(entry)!;
    const { pipeline, numbered = true } = this.options;
    const timezone = await this.options.zoneOf?.(file, this.listing!.files.values());
    if (this.options.zoneOf && !timezone && isErrorLog(checkpoint.format)) this.zoneless.add(file.path);
    const current = await this.checkpointer.attempt(entry, () =>
      redetect(file, checkpoint, this.options, timezone),
    );
    if (!current) return;
    if (current !== checkpoint) this.checkpointer.save((checkpoint = current));
    if (!this.checkpointer.keeps(entry)) return;
    entry.container = await containerOf(file.path, this.listing);
    const read = tail(file, checkpoint, pipeline, {
      activity,
      numbered,
      timezone,
      quietMs: this.lookedAt - entry.changedAt,
      constants: this.columnsOf(file.path, entry.container),
      hashed: Boolean(this.judge),
    });
    const steps = this.judge?.review(entry, read, this.lookedAt) ?? read;
    try {
      for (let count = 0; count < STEPS_PER_TURN;) {
        const step = await this.checkpointer.attempt(
          entry,
          async () => (await steps.next()).value as JudgedStep | undefined,
        );
        entry.behind = step?.behind ?? 0;
        if (!step) return;
        if (step.resumable && this.options.follow) count++;
        if (step.behind > 0 || step.resumable === false) turn.steps++;
        if (
          step.checkpoint.progress.split.offset === checkpoint.progress.split.offset &&
          !step.checkpoint.finished &&
          step.chunks.length === 0
        )
          continue;
        const from = { id: checkpoint.id, name: file.path, before: storedEvents(checkpoint) };
        this.checkpointer.save((checkpoint = step.checkpoint));
        const { chunks, rejected, declared, records } = step;
        yield {
          chunks,
          rejected,
          declared,
          positions: this.checkpointer.takeUnsaved(),
          from,
          records,
          more: true,
        };
      }
      this.unfinished = true;
    } finally {
      await steps.return(undefined);
    }
  }
}
