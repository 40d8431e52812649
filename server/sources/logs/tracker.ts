import { randomUUID } from 'node:crypto';
import { dirname } from 'node:path';
import type { Json } from '../../../shared/columns.ts';
import { causeOf } from '../../errors.ts';
import type { Positions } from '../../events.ts';
import type { Format, TimeSettings } from '../../formats/format.ts';
import { kindOf, type Sorting } from '../archives/names.ts';
import { Changed, withContent } from './content.ts';
import { filesIn, isMissing, statFile, type Listing, type LogFile } from './discover.ts';
import { compare } from './fingerprint.ts';
import { inJudgingOrder, judge, type Match } from './identity.ts';
import { inspect, type Activity, type Inspection } from './inspect.ts';
import type { Track } from './track.ts';

/** A file is quiet once it has not changed for this long, and a copy has settled once it is quiet. */
export const QUIET_MS = 1000;
/** A copy that never stops growing is taken for one after this long. */
const LONGEST_SETTLE_MS = 30_000;
const SINCE = 'since';

export interface TrackerOptions extends TimeSettings {
  formats: Format[];
  skipCopies: boolean;
  /** False to take the files as finished: nothing is waited for. */
  follow: boolean;
  /** Where archives among the files are passed on to. */
  sorting?: Sorting;
}

/** What is known of one file in this run. */
export interface Entry {
  file: LogFile;
  seenAt: number;
  changedAt: number;
  activity: Activity;
  /** The id of the track that the file holds. */
  holds?: string;
  /** The stamp at which the file was last found to hold its track. */
  verified?: string;
  /** Why a file that holds no track is not being read. */
  passed?: { state: 'waiting' | 'skipped' | 'failed'; note: string; stands(file: LogFile): boolean };
  behind: number;
}

/** Decides, each time the folders are listed, which file holds which track. */
export class Tracker {
  /** By the identity of the file. */
  readonly entries = new Map<string, Entry>();
  private readonly tracks = new Map<string, Track>();
  /** Tracks by the hash of their first mark. */
  private readonly byFirstMark = new Map<string, string[]>();
  private readonly holders = new Map<string, Entry>();
  private unsaved = new Map<string, Json>();
  /** When these PATHs were first watched. */
  private readonly since: number;
  /** Tracks from the last run whose files have not been looked for yet. */
  private inherited: Track[];

  constructor(
    positions: Positions,
    private readonly options: TrackerOptions,
    now: number,
  ) {
    for (const [id, track] of positions) if (id !== SINCE) this.remember(track as Track);
    this.inherited = [...this.tracks.values()];
    this.since = (positions.get(SINCE) as number | undefined) ?? now;
    if (!positions.has(SINCE)) this.unsaved.set(SINCE, now);
  }

  trackOf(entry: Entry): Track | undefined {
    return entry.holds === undefined ? undefined : this.tracks.get(entry.holds);
  }

  save(track: Track): void {
    this.tracks.set(track.id, track);
    this.unsaved.set(track.id, track);
  }

  /** The positions that changed since the last call, to go with the next batch. */
  takeUnsaved(): Positions {
    const unsaved = this.unsaved;
    this.unsaved = new Map();
    return unsaved;
  }

  /** `now` must be from before the listing was made. */
  async reconcile(listing: Listing, now: number): Promise<void> {
    const held = [...this.inherited, ...[...this.holders.keys()].map((id) => this.tracks.get(id)!)];
    this.enter([...listing.files.values(), ...(await this.findStrays(listing, held))], now);
    for (const track of this.inherited.splice(0)) {
      const entry = this.entries.get(track.identity);
      if (entry && !entry.holds) this.hold(entry, track, track.finished);
    }
    for (const entry of this.holders.values()) await this.attempt(entry, () => this.verify(entry));

    const candidates = [];
    for (const entry of this.entries.values()) {
      if (entry.holds || entry.passed?.stands(entry.file)) continue;
      const found = await this.attempt(entry, () => this.examine(entry));
      if (found) candidates.push({ entry, file: entry.file, ...found });
    }
    for (const { entry, inspection, hole } of inJudgingOrder(candidates)) {
      await this.attempt(entry, () => this.place(entry, inspection, hole, now));
    }
  }

  /** Runs `work` on a file, and notes a failure on its entry. */
  async attempt<T>(entry: Entry, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      this.fail(entry, error);
      return undefined;
    }
  }

  fail(entry: Entry, error: unknown): void {
    entry.verified = undefined;
    if (error instanceof Changed || isMissing(error)) return;
    entry.passed = { state: 'failed', note: `cannot be read: ${causeOf(error)}`, stands: () => false };
  }

  /** Files that hold a track but were renamed out of the PATHs' sight. */
  private async findStrays(listing: Listing, held: Track[]): Promise<LogFile[]> {
    const listed = new Set([...listing.files.values()].map((file) => file.identity));
    const folders = new Map<string, Promise<LogFile[]>>();
    const strays = [];
    for (const track of held) {
      const folder = dirname(track.path);
      if (listed.has(track.identity) || !listing.folders.has(folder)) continue;
      let file = await statFile(track.path, false).catch(() => undefined);
      if (file?.identity !== track.identity) {
        if (!folders.has(folder)) folders.set(folder, filesIn(folder));
        file = (await folders.get(folder))!.find(({ identity }) => identity === track.identity);
        if (file) this.save({ ...track, strayed: true });
      } else if (!track.strayed) continue;
      if (file) strays.push(file);
    }
    return strays;
  }

  private enter(files: LogFile[], now: number): void {
    // Links give one file several names. The name that a PATH covers wins.
    const present = new Map<string, LogFile>();
    for (const file of files) {
      const other = present.get(file.identity);
      if (!other || (file.named === other.named ? file.path < other.path : file.named)) {
        present.set(file.identity, file);
      }
    }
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
        activity: 'growing',
        behind: 0,
      };
      if (file.stamp !== entry.file.stamp) entry.changedAt = now;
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

  /** Takes its track from a file that no longer has the content. */
  private async verify(entry: Entry): Promise<void> {
    const { file } = entry;
    const track = this.trackOf(entry)!;
    if (track.path !== file.path) this.save({ ...track, path: file.path });
    // Two writes can share a stamp, so a stamp proves nothing until the file has been quiet.
    if (entry.verified === file.stamp && (track.finished === file.stamp || entry.behind > 0)) return;
    const likeness = await withContent(file, track.hole, async (content) => {
      const ends = content.compressed ? [track.marks[0]!] : [track.marks[0]!, track.marks.at(-1)!];
      return (await compare(content, [ends]))[0];
    });
    entry.passed = undefined;
    if (likeness === 'whole') entry.verified = file.stamp;
    else this.release(entry);
  }

  private examine(entry: Entry) {
    const { file, activity } = entry;
    return withContent(file, 0, async (content) => {
      const { sorting } = this.options;
      if (sorting && kindOf(await content.slice(0, 4))) return void sorting.correct(file.path, true);
      const inspection = await inspect(content, this.options, activity);
      if (inspection.format) {
        return { inspection, hole: content.hole, matches: await this.match(file, inspection, content.hole) };
      }
      const { problem, final } = inspection;
      entry.passed = {
        state: problem ? 'skipped' : 'waiting',
        note: problem ?? 'holds no complete event yet',
        // A live log can be truncated and begin again, so even a final answer is checked now and then.
        stands: (later) =>
          activity !== 'growing' && (later.stamp === file.stamp || (final && later.size < 2 * file.size)),
      };
      return undefined;
    });
  }

  private async match(file: LogFile, { first }: Recognised, hole: number): Promise<Match[]> {
    const suspects = (this.byFirstMark.get(first[1]) ?? []).map((id) => this.tracks.get(id)!);
    if (suspects.length === 0) return [];
    const fingerprints = suspects.map((track) => track.marks);
    const likenesses = await withContent(file, hole, (content) => compare(content, fingerprints));
    return suspects.flatMap((track, index) => {
      const likeness = likenesses[index]!;
      return likeness === 'different' ? [] : { track, likeness, holder: this.holders.get(track.id)?.file };
    });
  }

  private async place(entry: Entry, inspection: Recognised, hole: number, now: number): Promise<void> {
    const { file, activity } = entry;
    const verdict = judge(file, await this.match(file, inspection, hole));
    const pass = (state: 'waiting' | 'skipped', note: string) => {
      const holder = () => (verdict.is === 'new' ? undefined : this.holders.get(verdict.track.id));
      const before = holder();
      const stands = (later: LogFile) =>
        state === 'skipped' && later.stamp === file.stamp && holder() === before;
      entry.passed = { state, note, stands };
    };

    if (verdict.is === 'heir') {
      const track = { ...verdict.track, path: file.path, identity: file.identity, hole, finished: '' };
      this.save(track);
      return this.hold(entry, track, file.stamp);
    }
    if (verdict.is === 'rotation')
      return pass('skipped', `a rotation of ${verdict.track.path}, which is read`);
    if (!file.named && (verdict.is === 'copy' || file.modified < this.since || !this.options.follow)) {
      return pass('skipped', 'not among the files to read');
    }
    if (verdict.is === 'copy') {
      if (this.options.skipCopies) return pass('skipped', `a copy of ${verdict.track.path}`);
      const settled = activity !== 'growing' || now - entry.seenAt >= LONGEST_SETTLE_MS;
      if (!settled) return pass('waiting', `looks like a copy of ${verdict.track.path}; making sure`);
    }
    const track: Track = {
      id: randomUUID(),
      path: file.path,
      identity: file.identity,
      hole,
      finished: '',
      strayed: false,
      marks: [inspection.first],
      format: inspection.format.name,
      progress: inspection.start,
      events: 0,
      rejected: 0,
      lastEvent: null,
      copyOf: verdict.is === 'copy' ? verdict.track.path : null,
      problem: null,
    };
    this.remember(track);
    this.save(track);
    this.hold(entry, track, file.stamp);
    entry.behind = file.size;
  }

  private remember(track: Track): void {
    const [, hash] = track.marks[0]!;
    this.tracks.set(track.id, track);
    this.byFirstMark.set(hash, [...(this.byFirstMark.get(hash) ?? []), track.id]);
  }

  private hold(entry: Entry, track: Track, verified: string): void {
    Object.assign(entry, { holds: track.id, verified, passed: undefined });
    this.holders.set(track.id, entry);
  }

  /** The track is saved with no file, or after a restart it could claim one that has since begun another. */
  private release(entry: Entry): void {
    const track = this.trackOf(entry);
    if (!track) return;
    this.save({ ...track, identity: '' });
    this.holders.delete(track.id);
    Object.assign(entry, { holds: undefined, behind: 0 });
  }
}

type Recognised = Extract<Inspection, { format: Format }>;
