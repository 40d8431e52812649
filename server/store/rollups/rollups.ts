import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { Column, Json } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import type { Cursor, Selection } from '../../../shared/query.ts';
import { DAY, floorTo, MINUTE, SECOND } from '../../../shared/time.ts';
import { pause } from '../../runtime/timers.ts';
import { isBacklog } from '../backlog.ts';
import type { Engine } from '../engine.ts';
import { RollupBuilder } from './builder.ts';
import {
  BEGINNING,
  dayOf,
  intactFrom,
  newWrite,
  readyToThin,
  startingAt,
  thinned,
  withoutDays,
  withRemovalEnded,
  type Manifest,
  type StoredRollup,
} from './manifest.ts';
import { supersedes, type Rollup } from './rollup.ts';
import { signaturesOf } from './sql.ts';

export const [ROLLUPS, MANIFEST] = ['store/rollups', 'manifest'];

/** A smaller stream is scanned quickly enough, and has rollups only for its trends. */
const MIN_EVENTS = 500_000;
/** So many new events are worth adding. Until then each query reads them itself. */
const STEP = 100_000;
/** A backlog is read first, but for no longer than this at a time. */
const BACKLOG_FIRST = 10 * MINUTE;
const CHECK_MS = 2 * SECOND;
const SWEEP_EVERY = 10 * MINUTE;
const MAX_ROLLUPS = 200;
const OVERTAKEN = 'another server has changed the rollups meanwhile';

/** What a stream's settings and panels ask of its rollups. */
export interface RollupPolicy {
  wanted(): Promise<Rollup[]>;
  /** Whether a stored rollup identifies people now, as when one of its computed fields has been edited. */
  isPersonal?(rollup: Rollup): boolean;
  keepsTrends: boolean;
}

/** A stream's rollups: which there are, and how they keep in step with its events. */
export class Rollups {
  /** Without one, as in a command that only opens the store, the rollups that there are stay as they are. */
  policy: RollupPolicy | undefined;
  /** The manifest, as it was checked against the events while the stream had these columns. */
  private checked: { columns?: Column[]; manifest: Promise<Manifest> } | undefined;
  /** What retention is known to have removed, also before there was a manifest. */
  private eventsFrom = BEGINNING;
  private sweptAt = -Infinity;
  private isLittered = true;
  private isListening = false;
  private readonly queue = pLimit(1);
  private readonly builder: RollupBuilder;

  constructor(private readonly engine: Engine) {
    this.builder = new RollupBuilder(engine);
  }

  /** The manifest, less all that no longer agrees with the events. */
  current(): Promise<Manifest> {
    const { columns } = this.engine;
    if (this.checked?.columns === columns) return this.checked.manifest;
    const manifest = (this.checked?.manifest ?? this.load()).then((known) => this.check(known));
    manifest.catch(() => this.checked?.manifest === manifest && this.forget());
    return (this.checked = { columns, manifest }).manifest;
  }

  /** The stored manifest may have changed. */
  forget(): void {
    this.checked = undefined;
  }

  /** Takes note that retention has removed events up to this time, whenever that was. */
  thinnedThrough(time: number): void {
    if (time < this.eventsFrom) return;
    this.eventsFrom = time + 1;
    this.checked &&= { manifest: this.checked.manifest };
  }

  /** Keeps the rollups of a large stream up with its events. Only one server does this at a time. */
  async run(signal: AbortSignal, onFailure: (error: unknown) => void): Promise<void> {
    const { engine } = this;
    for (let waited = 0; !signal.aborted;) {
      // A query that began a moment ago must not find the rollups ahead of it.
      const { head } = engine;
      await pause(CHECK_MS, signal);
      if (signal.aborted || engine.events < MIN_EVENTS) continue;
      if (isBacklog(engine, head, CHECK_MS) && (waited += CHECK_MS) < BACKLOG_FIRST) continue;
      waited = 0;
      await this.update(head, STEP, signal).catch(async (error: unknown) => {
        if (!signal.aborted) onFailure(error);
        await pause(MINUTE, signal);
      });
    }
  }

  /** Builds all that is missing. Events through `head` are added if there are at least `step` of them. */
  update(head = this.engine.head, step = 0, signal?: AbortSignal): Promise<void> {
    return this.queue(async () => {
      await this.build(head, step, () => true, signal);
      if (performance.now() - this.sweptAt > SWEEP_EVERY) await this.sweep();
    });
  }

  /** Call it before retention removes events up to `last`. Rollups that outlive them take them in, and the others let go. */
  willThin(last: number): Promise<void> {
    return this.queue(async () => {
      const { policy } = this;
      if (policy) await this.change((manifest) => ({ ...manifest, keepsTrends: policy.keepsTrends }));
      const known = await this.current();
      if (known.keepsTrends) await this.build(this.engine.head, 0, (day) => day <= last);
      await this.change((manifest) => readyToThin(manifest, last + 1));
      await this.change((manifest) => this.builder.compact(manifest));
      await this.sweep();
    });
  }

  /** Lets go of the trends from before a time. */
  expire(before: number): Promise<void> {
    return this.queue(async () => {
      const isInUse = ({ unusedSince = Infinity }: StoredRollup) => unusedSince > before;
      await this.change((manifest) => {
        const since = Math.min(floorTo(before, DAY), intactFrom(manifest));
        return startingAt({ ...manifest, rollups: manifest.rollups.filter(isInUse) }, () => since);
      });
      await this.sweep();
    });
  }

  /**
   * Runs `remove`, which takes a selection's events away other than by retention. Days that have all their events are
   * built again, and from the others the events are subtracted. With `comeAgain`, their files will be read anew.
   */
  without<T>(select: Selection, remove: () => Promise<T>, comeAgain = false): Promise<T> {
    return this.queue(async () => {
      if (comeAgain) await this.change((manifest) => this.close(manifest));
      await this.change((manifest) => this.builder.subtract(manifest, select, comeAgain));
      const result = await remove();
      await this.change((manifest) => this.builder.compact(withRemovalEnded(manifest, select)));
      await this.sweep();
      return result;
    });
  }

  /** Trends may have a value whose events are gone, as a device's or a path's. This gives it another name. */
  rename(filters: Filter[], name: string): Promise<void> {
    return this.queue(async () => {
      await this.change((manifest) => this.builder.rename(manifest, filters, name));
      await this.sweep();
    });
  }

  private async build(head: Cursor, step: number, isDue: (day: number) => boolean, signal?: AbortSignal) {
    const { engine, builder } = this;
    const known = await this.change((manifest) => this.adopt(manifest));
    if (known.rollups.length === 0) return;
    const isAhead = head !== known.through && engine.hasReached(head, known.through);
    if (isAhead && engine.countAfter(known.through) >= step)
      await this.change((manifest) => builder.advance(manifest, head));
    // Each fill builds only some days. A fill that leaves the manifest as it was has found nothing more to build.
    let before: Manifest | undefined;
    let after = await this.current();
    while (after !== before && !signal?.aborted) {
      await this.change((manifest) => builder.fill(manifest, isDue));
      [before, after] = [after, await this.current()];
    }
    await this.change((manifest) => builder.compact(manifest));
  }

  /** Closes the times that retention has thinned to further events, once the late ones that are stored have been added. */
  private async close(manifest: Manifest): Promise<Manifest> {
    const { eventsFrom, closedBefore, rollups } = manifest;
    const mayLackLateEvents = rollups.length > 0 && eventsFrom > closedBefore;
    const whole = mayLackLateEvents ? await this.builder.advance(manifest, this.engine.head) : manifest;
    return { ...whole, closedBefore: eventsFrom };
  }

  /** Applies the policy. Trends that it no longer keeps stay until retention next removes events. */
  private async adopt(known: Manifest): Promise<Manifest> {
    const { policy, engine } = this;
    if (!policy) return known;
    const judged = known.rollups.map((rollup) =>
      policy.isPersonal?.(rollup) ? { ...rollup, isPersonal: true } : rollup,
    );
    const keepsTrends = known.keepsTrends || policy.keepsTrends;
    const manifest = thinned({ ...known, rollups: judged, keepsTrends }, known.eventsFrom);
    const [wanted, intact] = [await policy.wanted(), intactFrom(manifest)];
    const rollups = manifest.rollups.flatMap(({ unusedSince = Date.now(), ...rollup }): StoredRollup[] => {
      if (wanted.some((other) => supersedes(rollup, other))) return [rollup];
      return rollup.parts.some((part) => dayOf(part) < intact) ? [{ ...rollup, unusedSince }] : [];
    });
    for (const rollup of wanted)
      if (rollups.length < MAX_ROLLUPS && !rollups.some((other) => supersedes(other, rollup))) {
        const id = parseInt(hash('sha1', JSON.stringify(rollup)).slice(0, 7), 16);
        const state = { since: intact, parts: [], sealedBefore: BEGINNING, hasRest: false };
        rollups.push({ ...rollup, id, ...signaturesOf(engine.statement(), rollup), ...state });
      }
    return { ...manifest, rollups };
  }

  /** Stores what `make` makes of the manifest, if that differs. */
  private async change(make: (manifest: Manifest) => Manifest | Promise<Manifest>): Promise<Manifest> {
    const [{ engine }, { columns }] = [this, this.engine];
    try {
      const before = await this.current();
      const made = await make(before);
      if (made === before || JSON.stringify(made) === JSON.stringify(before)) return before;
      if ((await this.load()).revision !== before.revision) throw new Error(OVERTAKEN);
      const manifest = { ...made, revision: newWrite() };
      await engine.putRecords(ROLLUPS, new Map([[MANIFEST, manifest as unknown as Json]]));
      this.checked = { columns, manifest: Promise.resolve(manifest) };
      this.isLittered = true;
      return manifest;
    } catch (error) {
      this.forget();
      throw error;
    }
  }

  /** Deletes the rows that the manifest does not list. */
  private async sweep(): Promise<void> {
    const { engine } = this;
    if (!this.isLittered) return;
    const known = await this.current();
    const litter = await this.builder.litter(known);
    if (litter) {
      // Another server may be about to list some of these rows. A new revision makes that fail.
      await this.change((now) =>
        now.revision === known.revision ? { ...now, revision: 0 } : Promise.reject(new Error(OVERTAKEN)),
      );
      // Other servers learn of a new manifest as soon as they do of a commit.
      await sleep(4 * engine.commitSize.minGapMs);
      await engine.rollupTable.remove(litter);
    }
    [this.isLittered, this.sweptAt] = [false, performance.now()];
  }

  private async load(): Promise<Manifest> {
    const { engine } = this;
    if (!this.isListening) engine.onRecords(ROLLUPS, () => void this.reload().catch(() => this.forget()));
    this.isListening = true;
    const stored = (await engine.records(ROLLUPS)).get(MANIFEST) as Manifest | undefined;
    const none = {
      days: [],
      rollups: [],
      keepsTrends: false,
      eventsFrom: BEGINNING,
      closedBefore: BEGINNING,
    };
    return stored ?? { revision: 0, through: engine.origin, ...none };
  }

  private async reload(): Promise<void> {
    if ((await this.load()).revision !== (await this.checked?.manifest)?.revision) this.forget();
  }

  /**
   * Events through a cursor are never added to, so a day that still has as many has the same ones. This one count finds
   * whatever has taken events away, also across a crash.
   */
  private async check(known: Manifest): Promise<Manifest> {
    const manifest = thinned(known, this.eventsFrom);
    if (manifest.rollups.length === 0) return { ...manifest, through: this.engine.origin, days: [] };
    const intact = intactFrom(manifest);
    const counts = await this.builder.daysOf({ since: intact, through: manifest.through }, false);
    const found = new Map(counts.map(({ start, events }) => [start, events]));
    const days = manifest.days.map((day) =>
      day.start < intact ? day : { ...day, events: found.get(day.start) ?? 0 },
    );
    const changed = new Set(
      days.filter((day, at) => day.events !== manifest.days[at]!.events).map(({ start }) => start),
    );
    this.isLittered ||= changed.size > 0;
    const statement = this.engine.statement();
    const rollups = manifest.rollups.map((rollup) => {
      const { signature, definitions } = signaturesOf(statement, rollup);
      const isStale = (day: number) => day >= intact && (signature !== rollup.signature || changed.has(day));
      return { ...withoutDays(rollup, isStale), signature, definitions };
    });
    return { ...manifest, days: days.filter(({ events }) => events > 0), rollups };
  }
}
