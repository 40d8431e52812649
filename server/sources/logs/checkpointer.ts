import { randomUUID } from 'node:crypto';
import { dirname } from 'node:path';
import type { Json } from '../../../shared/columns.ts';
import type { Positions } from '../../events/batch.ts';
import { kindOf } from '../../formats/bytes/buffers.ts';
import type { Activity } from '../../formats/reading/detect.ts';
import { causeOf } from '../../runtime/errors.ts';
import type { FileClassifier } from '../archives/names.ts';
import type { Pipeline } from '../pipeline.ts';
import { withoutPeople } from '../../formats/meaning/anonymous.ts';
import { isRotated, type FileCheckpoint } from './checkpoint.ts';
import { Changed, withContent } from './content.ts';
import { detectFile, type DetectedFile } from './detect.ts';
import { filesIn, isMissing, statFile, type Listing, type LogFile } from './discover.ts';
import { isDockersOwn } from './docker.ts';
import { repeatsSyslog } from './facilities.ts';
import { compare } from './fingerprint.ts';
import { identify, inMatchOrder, type Match } from './identity.ts';
import { leftAlone, unrecognised, type Passed, type SKIPPED } from './passed.ts';
import { looksTemporary, withoutBackupEnding } from './rotation.ts';
import type { Sorter } from './sorting.ts';

/** A file is quiet once it has not changed for this long, and a copy has settled once it is quiet. */
export const QUIET_MS = 1000;
/** A copy that never stops growing is taken for one after this long. */
const MAX_SETTLE_MS = 30_000;
const SINCE = 'since';

export const checkpointsIn = (positions: Positions): FileCheckpoint[] =>
  [...positions].flatMap(([id, checkpoint]) => (id === SINCE ? [] : (checkpoint as FileCheckpoint)));

export interface CheckpointerOptions {
  pipeline: Pipeline;
  /** A digest of the settings that decide what is read from a line. */
  settings?: string;
  /**
   * Read again each file that was read with other settings. It gives how many events with no file number can be removed,
   * and whether there may be others, which cannot.
   */
  reread?: { unnumbered: number; isPartial?: boolean };
  /** Checkpoints that were stored under other PATHs. One is taken up when a file turns out to be its own. */
  elsewhere?: FileCheckpoint[];
  /** Which files are for this stream. Without it, all are. */
  sorter?: Sorter;
  skipCopies: boolean;
  /** False to take the files as finished: nothing is waited for. */
  follow: boolean;
  /** Where archives among the files are passed on to. */
  classifier?: FileClassifier;
}

/** What is known of one file in this run. */
export interface WatchedFile {
  file: LogFile;
  seenAt: number;
  changedAt: number;
  /** When it was first seen under the name that it has now, and whether that name came to be in this run. */
  namedAt: number;
  isNewName: boolean;
  /** When it came to hold its checkpoint, or to hold it under this name. */
  heldAt: number;
  /** Why the rest of a file that holds a checkpoint is not read yet. */
  waiting?: { note: string; since: number };
  activity: Activity;
  /** The id of the checkpoint that the file holds. */
  holds?: string;
  /** The version at which the file was last found to hold its checkpoint. */
  verified?: string;
  /** Why a file that holds no checkpoint is not being read. */
  passed?: Passed;
  /** The name of the container whose log it is. */
  container?: string;
  behind: number;
}

/** The name that a checkpoint has, or that it had until it was set aside as a backup. */
const nameOf = ({ path, origin }: FileCheckpoint): string =>
  path === origin ? path : withoutBackupEnding(path);

/** Decides, each time the folders are listed, which file holds which checkpoint. */
export class Checkpointer {
  /** By the identity of the file. */
  readonly entries = new Map<string, WatchedFile>();
  readonly checkpoints = new Map<string, FileCheckpoint>();
  private readonly elsewhere: Map<string, FileCheckpoint>;
  /** Checkpoints by the hash of their first mark, with those elsewhere. */
  private readonly byFirstMark = new Map<string, string[]>();
  /** Checkpoints by the names that they have had. */
  private readonly byName = new Map<string, Set<string>>();
  private readonly holders = new Map<string, WatchedFile>();
  private unsaved = new Map<string, Json>();
  /** When these PATHs were first watched. */
  private readonly since: number;
  /** Checkpoints from the last run whose files have not been looked for yet. */
  private inherited: FileCheckpoint[];
  private lastNumber: number;
  /** The time of the last listing, once there has been one. */
  private now: number | undefined;

  constructor(
    positions: Positions,
    private readonly options: CheckpointerOptions,
    now: number,
  ) {
    const stored = checkpointsIn(positions);
    const { elsewhere = [] } = options;
    this.lastNumber = [...stored, ...elsewhere].reduce((last, { number }) => Math.max(last, number), 0);
    this.elsewhere = new Map(elsewhere.map((checkpoint) => [checkpoint.id, checkpoint]));
    for (const checkpoint of elsewhere) this.index(checkpoint);
    for (const checkpoint of stored) this.remember(checkpoint);
    this.inherited = [...this.checkpoints.values()];
    this.since = (positions.get(SINCE) as number | undefined) ?? now;
    if (!positions.has(SINCE)) this.unsaved.set(SINCE, now);
  }

  checkpointOf(entry: WatchedFile): FileCheckpoint | undefined {
    return entry.holds === undefined ? undefined : this.checkpoints.get(entry.holds);
  }

  /** The file that holds a checkpoint, if one does. */
  holderOf({ id }: FileCheckpoint): WatchedFile | undefined {
    return this.holders.get(id);
  }

  /** A checkpoint at the start of `entry`'s file, in place of any that it holds. */
  begin(entry: WatchedFile, detected: DetectedFile, hole: number, more: Partial<FileCheckpoint>): void {
    const { file } = entry;
    const checkpoint: FileCheckpoint = {
      id: randomUUID(),
      number: ++this.lastNumber,
      origin: file.path,
      settings: this.options.settings ?? '',
      path: file.path,
      identity: file.identity,
      hole,
      finished: '',
      strayed: false,
      marks: [detected.first],
      format: detected.format,
      contents: detected.contents,
      progress: detected.start,
      detectedAt: file.size - hole,
      interpretations: withoutPeople(detected.interpretations),
      events: 0,
      rejected: 0,
      lastEvent: null,
      copyOf: null,
      problem: null,
      ...more,
    };
    this.remember(checkpoint);
    this.save(checkpoint);
    this.assign(entry, checkpoint, file.version);
    entry.behind = file.size;
  }

  /** The checkpoints that have left this name other than by rotation, and that nothing has replaced yet. The latest is first. */
  vacated(path: string): FileCheckpoint[] {
    const ids = this.byName.get(path) ?? new Set<string>();
    for (const id of ids) {
      const checkpoint = this.checkpoints.get(id)!;
      if (checkpoint.replaced || nameOf(checkpoint) !== path) ids.delete(id);
    }
    return [...ids]
      .map((id) => this.checkpoints.get(id)!)
      .filter((one) => !isRotated(one) && (one.path !== path || !this.holders.has(one.id)))
      .sort((a, b) => b.number - a.number);
  }

  save(checkpoint: FileCheckpoint): void {
    this.put(checkpoint);
    this.unsaved.set(checkpoint.id, checkpoint as Json);
  }

  /** Deletes a checkpoint that no file holds. The latest stays, so that no file number is given twice. */
  forget({ id, number, marks }: FileCheckpoint): void {
    if (number === this.lastNumber) return;
    const hash = marks[0]![1];
    const others = this.byFirstMark.get(hash)?.filter((other) => other !== id) ?? [];
    if (others.length > 0) this.byFirstMark.set(hash, others);
    else this.byFirstMark.delete(hash);
    this.checkpoints.delete(id);
    this.unsaved.set(id, null);
  }

  /** Drops the names that only forgotten checkpoints had. */
  tidyNames(): void {
    for (const [name, ids] of this.byName) {
      const forgotten = [...ids].filter((id) => !this.checkpoints.has(id));
      for (const id of forgotten) ids.delete(id);
      if (forgotten.length > 0 && ids.size === 0) this.byName.delete(name);
    }
  }

  /** The positions that changed since the last call, to go with the next batch. */
  takeUnsaved(): Positions {
    const unsaved = this.unsaved;
    this.unsaved = new Map();
    return unsaved;
  }

  /** `now` must be from before the listing was made. */
  async reconcile(listing: Listing, now: number): Promise<void> {
    if (this.now === undefined) this.inherited.push(...this.takeUpListed(listing));
    const held = [...this.inherited, ...[...this.holders.keys()].map((id) => this.checkpoints.get(id)!)];
    this.updateEntries([...listing.files.values(), ...(await this.findStrays(listing, held))], now);
    for (const checkpoint of this.inherited.splice(0)) {
      const entry = this.entries.get(checkpoint.identity);
      if (entry && !entry.holds) this.assign(entry, checkpoint, checkpoint.finished);
      else if (checkpoint.goneAt === undefined) this.save({ ...checkpoint, goneAt: now });
    }
    for (const entry of this.holders.values()) await this.attempt(entry, () => this.verify(entry));

    for (const entry of this.holders.values()) if (!this.keeps(entry)) this.release(entry);

    const examined = [];
    for (const entry of this.entries.values()) {
      if (entry.holds || entry.passed?.stands(entry.file)) continue;
      const found = await this.attempt(entry, () => this.examine(entry));
      if (found) examined.push({ entry, ...found });
    }
    // Whose a file is depends on what the others hold, so none is chosen until all have been examined.
    const candidates = [];
    for (const { entry, found, hole } of examined) {
      const chosen = await this.attempt(entry, () => this.choose(entry, found, hole));
      if (chosen) candidates.push({ entry, file: entry.file, hole, ...chosen });
    }
    for (const { entry, detected, hole } of inMatchOrder(candidates)) {
      await this.attempt(entry, () => this.admit(entry, detected, hole, now));
    }
  }

  /** Runs `work` on a file, and notes a failure on its entry. */
  async attempt<T>(entry: WatchedFile, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      this.fail(entry, error);
      return undefined;
    }
  }

  fail(entry: WatchedFile, error: unknown): void {
    entry.verified = undefined;
    if (error instanceof Changed || isMissing(error)) return;
    entry.passed = { state: 'failed', note: `cannot be read: ${causeOf(error)}`, stands: () => false };
  }

  /** Takes up the checkpoints from elsewhere that are of a listed file, or had its name. */
  private takeUpListed({ files }: Listing): FileCheckpoint[] {
    if (this.elsewhere.size === 0) return [];
    const identities = new Set([...files.values()].map(({ identity }) => identity));
    const listed = [...this.elsewhere.values()].filter(
      ({ identity, path }) => identities.has(identity) || files.has(path),
    );
    return listed.flatMap(({ id }) => this.takeUp(id));
  }

  /** With it come the contents that it has replaced. */
  private takeUp(id: string): FileCheckpoint[] {
    const checkpoint = this.elsewhere.get(id);
    if (!checkpoint) return [];
    this.elsewhere.delete(id);
    this.put(checkpoint);
    return [checkpoint, ...(checkpoint.rewrite?.of ?? []).flatMap((other) => this.takeUp(other))];
  }

  /** Files that hold a checkpoint but were renamed out of the PATHs' sight. */
  private async findStrays(listing: Listing, held: FileCheckpoint[]): Promise<LogFile[]> {
    const listed = new Set([...listing.files.values()].map((file) => file.identity));
    const folders = new Map<string, Promise<LogFile[]>>();
    const strays = [];
    for (const checkpoint of held) {
      const folder = dirname(checkpoint.path);
      if (listed.has(checkpoint.identity) || !listing.folders.has(folder)) continue;
      let file = await statFile(checkpoint.path, false).catch(() => undefined);
      if (file?.identity !== checkpoint.identity) {
        if (!folders.has(folder)) folders.set(folder, filesIn(folder));
        file = (await folders.get(folder))!.find(({ identity }) => identity === checkpoint.identity);
        if (file) this.save({ ...checkpoint, strayed: true });
      } else if (!checkpoint.strayed) continue;
      if (file) strays.push(file);
    }
    return strays;
  }

  private updateEntries(files: LogFile[], now: number): void {
    // Links give one file several names. The name that a PATH covers wins.
    const present = new Map<string, LogFile>();
    for (const file of files) {
      const other = present.get(file.identity);
      if (!other || (file.named === other.named ? file.path < other.path : file.named)) {
        present.set(file.identity, file);
      }
    }
    const isFirst = this.now === undefined;
    const names = new Set([...this.entries.values()].map(({ file }) => file.path));
    const isNewName = (path: string) => !isFirst && !names.has(path) && !this.byName.has(path);
    this.now = now;
    for (const [identity, entry] of this.entries) {
      if (present.has(identity)) continue;
      this.release(entry);
      this.entries.delete(identity);
    }
    for (const [identity, file] of present) {
      const entry = this.entries.get(identity) ?? {
        file,
        seenAt: now,
        changedAt: now,
        namedAt: now,
        isNewName: isNewName(file.path),
        heldAt: now,
        activity: 'growing',
        behind: 0,
      };
      if (file.version !== entry.file.version) entry.changedAt = now;
      if (file.path !== entry.file.path)
        Object.assign(entry, { namedAt: now, heldAt: now, isNewName: false });
      if (file.path !== entry.file.path || file.size < entry.file.size) entry.passed = undefined;
      entry.file = file;
      entry.activity = !this.options.follow
        ? 'ended'
        : now - entry.changedAt >= QUIET_MS
          ? 'quiet'
          : 'growing';
      this.entries.set(identity, entry);
    }
  }

  /** Takes its checkpoint from a file that no longer has the content. */
  private async verify(entry: WatchedFile): Promise<void> {
    const { file } = entry;
    const checkpoint = this.checkpointOf(entry)!;
    const origin = looksTemporary(checkpoint.origin) ? file.path : checkpoint.origin;
    if (checkpoint.path !== file.path || checkpoint.goneAt !== undefined)
      this.save({ ...checkpoint, origin, path: file.path, goneAt: undefined });
    // Two writes can share a version, so a version proves nothing until the file has been quiet.
    if (entry.verified === file.version && (checkpoint.finished === file.version || entry.behind > 0)) return;
    const isSame = await withContent(file, checkpoint.hole, async (content) => {
      const { marks } = checkpoint;
      // To reach an archive's last mark takes all of it, so that is done only after reading has failed.
      if (content.compressed && !entry.verified) return (await compare(content, [marks]))[0] !== 'different';
      const ends = content.compressed ? [marks[0]!] : [marks[0]!, marks.at(-1)!];
      return (await compare(content, [ends]))[0] === 'whole';
    });
    entry.passed = undefined;
    if (isSame) entry.verified = file.version;
    else this.release(entry);
  }

  /** An earlier release read Docker's settings as a log. And a companion gives up a file that turns out to hold requests. */
  keeps(entry: WatchedFile): boolean {
    const isGivenUp = !this.isMain && this.checkpointOf(entry)!.contents === 'requests';
    return !isDockersOwn(entry.file.path) && !isGivenUp;
  }

  private get isMain(): boolean {
    return this.options.sorter?.isMain ?? true;
  }

  private leave(entry: WatchedFile, reason?: keyof typeof SKIPPED): undefined {
    entry.passed = leftAlone(entry, this.isMain, reason);
  }

  private async choose(entry: WatchedFile, found: DetectedFile, hole: number) {
    const [{ file }, { sorter }] = [entry, this.options];
    const listed = () => [...this.entries.values()].map(({ file }) => file);
    const detected = sorter ? sorter.choose(found, file.path) : found;
    if (detected === 'untimed') return this.leave(entry, detected);
    if ((detected || sorter?.isMain) && (await repeatsSyslog(file, listed)))
      return this.leave(entry, 'repeated');
    return detected ? { detected, matches: await this.match(file, detected, hole) } : this.leave(entry);
  }

  private async examine(entry: WatchedFile) {
    const { file, activity } = entry;
    if (isDockersOwn(file.path)) return this.leave(entry, 'docker');
    return withContent(file, 0, async (content) => {
      const { classifier, sorter } = this.options;
      if (classifier && kindOf(await content.slice(0, 4))) return void classifier.correct(file.path, true);
      const detected = await detectFile(content, this.options.pipeline, activity);
      if (detected.format !== undefined) {
        for (const { contents } of detected.parts ? Object.values(detected.parts) : [detected])
          sorter?.see(contents);
        return { found: detected, hole: content.hole };
      }
      entry.passed = unrecognised({ file, activity }, this.isMain, detected);
      return undefined;
    });
  }

  private async match(file: LogFile, { first }: DetectedFile, hole: number): Promise<Match[]> {
    const suspects = (this.byFirstMark.get(first[1]) ?? []).map(
      // Another sender may be reading its file, so it must not look as if that had only just gone.
      (id) => this.checkpoints.get(id) ?? { ...this.elsewhere.get(id)!, goneAt: 0 },
    );
    if (suspects.length === 0) return [];
    const fingerprints = suspects.map((checkpoint) => checkpoint.marks);
    const similarities = await withContent(file, hole, (content) => compare(content, fingerprints));
    return suspects.flatMap((checkpoint, index) => {
      const similarity = similarities[index]!;
      return similarity === 'different'
        ? []
        : {
            checkpoint,
            similarity,
            hole,
            holder: this.holders.get(checkpoint.id)?.file,
            goneMs: this.now! - (checkpoint.goneAt ?? this.now!),
          };
    });
  }

  /** Gives a file that holds no checkpoint an old one or a new one, or says why it gets none. */
  private async admit(entry: WatchedFile, detected: DetectedFile, hole: number, now: number): Promise<void> {
    const { file, activity } = entry;
    const identity = identify(file, await this.match(file, detected, hole));
    const pass = (state: 'waiting' | 'skipped', note: string) => {
      const holder = () => (identity.is === 'new' ? undefined : this.holders.get(identity.checkpoint.id));
      const [before, version] = [holder(), holder()?.file.version];
      const isSure = identity.is !== 'rotation' || !identity.unsure;
      const stands = (later: LogFile) =>
        state === 'skipped' &&
        later.version === file.version &&
        holder() === before &&
        (isSure || before?.file.version === version);
      entry.passed = { state, note, stands };
    };

    if (identity.is === 'successor') {
      this.takeUp(identity.checkpoint.id);
      const checkpoint = {
        ...identity.checkpoint,
        path: file.path,
        identity: file.identity,
        hole,
        finished: '',
        goneAt: undefined,
        replaced: undefined,
      };
      this.save(checkpoint);
      return this.assign(entry, checkpoint, file.version);
    }
    if (identity.is === 'rotation')
      return pass('skipped', `a rotation of ${identity.checkpoint.path}, which is read`);
    const isCopy = identity.is === 'copy' && !identity.unsure;
    if (!file.named && (isCopy || file.modified < this.since || !this.options.follow)) {
      return pass('skipped', 'not among the files to read');
    }
    if (identity.is === 'copy') {
      if (this.options.skipCopies) return pass('skipped', `a copy of ${identity.checkpoint.path}`);
      // What is still unread of the original may remove the doubt.
      const isEarly = identity.unsure && this.holders.get(identity.checkpoint.id)?.waiting;
      const settled = (activity !== 'growing' && !isEarly) || now - entry.seenAt >= MAX_SETTLE_MS;
      if (!settled) return pass('waiting', `looks like a copy of ${identity.checkpoint.path}; making sure`);
    }
    const copy = identity.is === 'copy' && { copyOf: identity.checkpoint.path, unsure: identity.unsure };
    this.begin(entry, detected, hole, { ...copy });
  }

  private put(checkpoint: FileCheckpoint): void {
    const [{ id }, name] = [checkpoint, nameOf(checkpoint)];
    this.checkpoints.set(id, checkpoint);
    this.byName.set(name, (this.byName.get(name) ?? new Set<string>()).add(id));
  }

  private remember(checkpoint: FileCheckpoint): void {
    this.put(checkpoint);
    this.index(checkpoint);
  }

  private index(checkpoint: FileCheckpoint): void {
    const [{ id }, [, hash]] = [checkpoint, checkpoint.marks[0]!];
    this.options.sorter?.claim(checkpoint);
    this.byFirstMark.set(hash, [...new Set(this.byFirstMark.get(hash)).add(id)]);
  }

  private assign(entry: WatchedFile, checkpoint: FileCheckpoint, verified: string): void {
    Object.assign(entry, { holds: checkpoint.id, heldAt: this.now, verified, passed: undefined });
    this.holders.set(checkpoint.id, entry);
  }

  /** The checkpoint is saved with no file, or after a restart it could claim one that has since begun another. */
  private release(entry: WatchedFile): void {
    const checkpoint = this.checkpointOf(entry);
    if (!checkpoint) return;
    this.save({ ...checkpoint, identity: '', goneAt: this.now });
    this.holders.delete(checkpoint.id);
    Object.assign(entry, { holds: undefined, waiting: undefined, behind: 0 });
  }
}
