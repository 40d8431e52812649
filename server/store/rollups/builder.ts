import type { Filter } from '../../../shared/filter.ts';
import { groupBy, packed } from '../../../shared/groups.ts';
import type { Cursor, Selection } from '../../../shared/query.ts';
import { REST } from '../../../shared/stats.ts';
import { DAY, floorTo, joined } from '../../../shared/time.ts';
import { scan, type Engine } from '../engine.ts';
import {
  builtDays,
  dayOf,
  definedFrom,
  intactFrom,
  newWrite,
  notInTrends,
  partOf,
  removalKey,
  spansOf,
  withoutDays,
  withRemovalEnded,
  type Day,
  type Manifest,
  type StoredRollup,
} from './manifest.ts';
import { layersOf, renamedKeys, RollupSql } from './sql.ts';

/** One statement sums up about this many events, or one day. */
const BATCH_EVENTS = 1_500_000;
const BATCH_DAYS = 400;
/** So many are listed at once, and so a crash loses no more. */
const BATCHES_PER_STEP = 8;
/** A day with more parts than this is merged into one. */
const MAX_PARTS = 4;

const inBatches = (days: Day[]): Day[][] =>
  packed(days, ({ events }) => Math.max(events, BATCH_EVENTS / BATCH_DAYS), BATCH_EVENTS);

type Rows = (sql: RollupSql, days: Day[]) => string;

const eventsOf =
  (select: Selection): Rows =>
  (sql, days) =>
    sql.eventRows({ ...select, during: joined(spansOf(days), 0) });

/** Writes the rows of rollups. Each step resolves to the manifest that lists them, which its caller stores. */
export class RollupBuilder {
  constructor(private readonly engine: Engine) {}

  /** The days that have events of a selection. Only if `detailed` do they have their first and last times. */
  async daysOf(select: Selection, detailed = true): Promise<Day[]> {
    const query = { select: { after: this.engine.origin, ...select }, pane: DAY, detailed };
    const [cells = []] = await scan(this.engine, [query]);
    return cells
      .map(({ pane, stats, first, last }) => ({
        start: pane,
        events: stats.count,
        first: first!,
        last: last!,
      }))
      .sort((a, b) => a.start - b.start);
  }

  /** Moves the cursor on. A day that is new, or has doubled, is left for `fill` to build in one piece. */
  async advance(manifest: Manifest, through: Cursor): Promise<Manifest> {
    const select = notInTrends(manifest, { after: manifest.through, through });
    const [fresh, intact] = [await this.daysOf(select), intactFrom(manifest)];
    const days = new Map(manifest.days.map((day) => [day.start, day]));
    const afresh = new Set<number>();
    for (const day of fresh) {
      const { start, events, first, last } = days.get(day.start) ?? { ...day, events: 0 };
      if (start >= intact && day.events >= events) afresh.add(start);
      const ends = { first: Math.min(first, day.first), last: Math.max(last, day.last) };
      days.set(start, { start, events: events + day.events, ...ends });
    }
    const rollups = [];
    for (const old of manifest.rollups) {
      const rollup = withoutDays(old, (day) => afresh.has(day));
      const built = builtDays(rollup);
      const added = fresh.filter(({ start }) => (start < intact ? start >= rollup.since : built.has(start)));
      rollups.push(await this.write(rollup, added, eventsOf(select)));
    }
    return { ...manifest, through, rollups, days: [...days.values()].sort((a, b) => a.start - b.start) };
  }

  /** Builds some of the missing days that are due, the latest first. A day that retention has thinned is never built. */
  async fill(manifest: Manifest, isDue: (day: number) => boolean): Promise<Manifest> {
    const due = manifest.days.filter(({ start }) => start >= intactFrom(manifest) && isDue(start));
    for (const [at, rollup] of manifest.rollups.entries()) {
      const built = builtDays(rollup);
      const batch = inBatches(due.filter(({ start }) => !built.has(start)))
        .slice(-BATCHES_PER_STEP)
        .flat();
      if (batch.length === 0) continue;
      const rows = eventsOf({ after: this.engine.origin, through: manifest.through });
      return { ...manifest, rollups: manifest.rollups.with(at, await this.write(rollup, batch, rows)) };
    }
    return manifest;
  }

  /** Merges the days that have many parts, and cuts those whose events are gone down to their leaders. */
  async compact(manifest: Manifest): Promise<Manifest> {
    const rollups = [];
    for (const old of manifest.rollups) {
      const sealedBefore = old.keys.length > 0 ? floorTo(manifest.eventsFrom, DAY) : old.sealedBefore;
      const partsOn = groupBy(old.parts, dayOf);
      const days = manifest.days.filter(({ start }) => {
        const isSealedNow = start >= old.sealedBefore && start < sealedBefore;
        return (partsOn.get(start)?.length ?? 0) > (isSealedNow ? 0 : MAX_PARTS);
      });
      rollups.push(await this.rewrite({ ...old, sealedBefore }, days));
    }
    return { ...manifest, rollups };
  }

  /** Takes a selection's events out of the days that cannot be built again. Their extremes stay. */
  async subtract(known: Manifest, select: Selection, comeAgain: boolean): Promise<Manifest> {
    if (known.rollups.length === 0) return known;
    const key = removalKey(select);
    const done = known.removals?.find((removal) => removal.key === key);
    let manifest = withRemovalEnded(known, select);
    // After an interruption, only the later events and the days that were thinned since are left.
    for (const left of done ? [{ after: done.through, until: done.until }, { since: done.until }] : [{}])
      manifest = await this.takeOut(manifest, { ...select, ...left }, comeAgain);
    const reached = { key, through: known.through, until: intactFrom(known) };
    return { ...manifest, removals: [...(manifest.removals ?? []), reached] };
  }

  private async takeOut(manifest: Manifest, given: Selection, comeAgain: boolean): Promise<Manifest> {
    const until = Math.min(given.until ?? Infinity, intactFrom(manifest));
    const select = notInTrends(manifest, {
      after: this.engine.origin,
      ...given,
      through: manifest.through,
      until,
    });
    const days = select.since! < until ? await this.daysOf(select) : [];
    const rollups = [];
    for (const rollup of manifest.rollups) {
      // Under other definitions than they were counted with, they would be taken from the wrong rows.
      // That does no harm to events that come again, since they are added back to those very rows.
      const from = comeAgain ? rollup.since : Math.max(rollup.since, definedFrom(manifest, rollup));
      const held = days.filter(({ start }) => start >= from);
      const signed = await this.write({ ...rollup, sealedBefore: -Infinity }, held, eventsOf(select), -1);
      // Merging leaves no row of a value that has no events left, or that was in the sum of the rest.
      const whole = manifest.days.filter(({ start }) => held.some((day) => day.start === start));
      rollups.push(await this.rewrite({ ...rollup, parts: signed.parts }, whole));
    }
    return { ...manifest, rollups };
  }

  /** In the days that cannot be built again, gives another name to the values that pass some filters. Their counts stay. */
  async rename(manifest: Manifest, filters: Filter[], name: string): Promise<Manifest> {
    const rollups = [];
    for (const rollup of manifest.rollups) {
      const replaced = renamedKeys(this.engine.statement(), rollup, filters, name);
      const changes = Object.entries(replaced).map(([key, renamed]) => `${renamed} != ${key}`);
      const old = rollup.parts.filter((part) => dayOf(part) < intactFrom(manifest));
      const where = `rollup_id = ${rollup.id} AND part IN (${old}) AND (${changes.join(' OR ')})`;
      const found = changes.length > 0 && old.length > 0 ? await this.rows('part', where) : [];
      const days = manifest.days.filter(({ start }) => found.some(([part]) => dayOf(part!) === start));
      const { parts } = await this.rewrite({ ...rollup, sealedBefore: -Infinity }, days, replaced);
      rollups.push({ ...rollup, parts });
    }
    return { ...manifest, rollups };
  }

  /** The SQL test for the rows that the manifest does not list, if there are any. */
  async litter({ rollups, revision }: Manifest): Promise<string | undefined> {
    if (revision === 0 || !(await this.engine.rollupTable.exists())) return undefined;
    const listed = new Map(rollups.map(({ id, parts }) => [id, new Set(parts)]));
    const stored = await this.rows('rollup_id, part', 'TRUE');
    const dead = groupBy(
      stored.filter(([id, part]) => !listed.get(id!)?.has(part!)),
      ([id]) => id,
    );
    const tests = [...dead].map(
      ([id, rows]) => `(rollup_id = ${id} AND part IN (${rows.map(([, part]) => part)}))`,
    );
    return tests.join(' OR ') || undefined;
  }

  /** Writes each of these days again as one part, from the parts that it has. */
  private rewrite(
    rollup: StoredRollup,
    days: Day[],
    replaced?: Record<string, string>,
  ): Promise<StoredRollup> {
    const [partsOn, starts] = [groupBy(rollup.parts, dayOf), new Set(days.map(({ start }) => start))];
    const partsOf = ({ start }: Day) => partsOn.get(start)!;
    const others = withoutDays(rollup, (day) => starts.has(day));
    return this.write(others, days, (sql, some) => sql.storedRows(some.flatMap(partsOf), 'TRUE', replaced));
  }

  /** Adds a part for each of these days. */
  private async write(rollup: StoredRollup, days: Day[], rows: Rows, sign = 1): Promise<StoredRollup> {
    const { engine } = this;
    const [write, parts] = [newWrite(), [...rollup.parts]];
    let { hasRest } = rollup;
    for (const [isSealed, some] of groupBy(days, ({ start }) => start < rollup.sealedBefore))
      for (const batch of inBatches(some)) {
        const statement = engine.statement();
        const layers = layersOf(rollup).map(
          (layer) => new RollupSql(statement, engine.rollupTable.name, rollup, layer),
        );
        // A day with no more events than that has no more values either.
        const isCut = isSealed && batch.some(({ events }) => events > rollup.leaders);
        for (const sql of layers) {
          const own = isCut ? sql.withLeaders(rows(sql, batch), rows(layers[0]!, batch)) : rows(sql, batch);
          await engine.rollupTable.insert(sql.summed(own, batch, write, sign));
        }
        const added = batch.map(({ start }) => partOf(write, start));
        const rest = `${statement.dialect.literal(REST)} IN (${rollup.keys.map((_, at) => `key${at}`)})`;
        hasRest ||=
          isCut &&
          (await this.rows('rollup_id', `rollup_id = ${rollup.id} AND part IN (${added}) AND ${rest}`))
            .length > 0;
        parts.push(...added);
      }
    return { ...rollup, parts, hasRest };
  }

  /** The different values of some columns of numbers. */
  private async rows(columns: string, where: string): Promise<number[][]> {
    const { engine } = this;
    const lines = await engine.lines(
      [],
      ({ dialect }) =>
        `SELECT ${dialect.jsonRow([columns])} AS line FROM (SELECT DISTINCT ${columns} FROM ${engine.rollupTable.name} WHERE ${where})`,
    );
    return (JSON.parse(`[${lines}]`) as unknown[][]).map((row) => row.map(Number));
  }
}
