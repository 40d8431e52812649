import { calendarSpan } from '../../shared/calendar.ts';
import { withIgnored } from '../../shared/filter.ts';
import { isAccessLog, statusColumn } from '../../shared/meaning.ts';
import { totalOf, type Cursor } from '../../shared/query.ts';
import type { Overview } from '../../shared/snapshots.ts';
import { ceilTo, DAY, MINUTE, type Span } from '../../shared/time.ts';
import { statusFilters } from '../alerts/rules/spike/family.ts';
import { fromReading, offsetAt } from '../formats/values/zones.ts';
import { cellsFor } from '../store/query/panes.ts';
import { narrowed, type StreamStore } from '../store/store.ts';
import { isCountedAlike, type Scene } from './period.ts';
import { alignedOver } from './trend.ts';

const PANE = 5 * MINUTE;
const MIN_GAP = 30 * MINUTE;
/** Of pauses at random, one in 160,000 is twelve times the mean. */
const UNUSUAL = 12;

/** The times in a span with no event at all, and too long to be a lull. Ignored events show that the log was being written too. */
async function gapsIn(stream: StreamStore, [from, to]: Span): Promise<Span[]> {
  const pane = Math.max(PANE, ceilTo((to - from) / 100_000, PANE));
  const cells = (
    await cellsFor(stream, {
      select: { filters: withIgnored(stream.columns), since: from, until: to },
      pane,
      detailed: true,
    })
  ).sort((a, b) => a.pane - b.pane);
  const pauses = [...cells, { first: to }].map(({ first }, at): Span => [
    cells[at - 1]?.last ?? from,
    first!,
  ]);
  const events = cells.reduce((sum, { stats }) => sum + stats.count, 0);
  // The longest pauses must not pass for the usual.
  const idle = pauses.filter(([a, b]) => b - a > DAY).reduce((sum, [a, b]) => sum + b - a, 0);
  // A pause that comes every third day is the site's rhythm, as its nights are.
  const rank = Math.max(4, Math.floor((to - from - idle) / DAY / 3));
  const recurring = pauses.map(([a, b]) => b - a).sort((a, b) => b - a)[rank] ?? 0;
  const usual = Math.max(2 * recurring, (UNUSUAL * (to - from - idle)) / (events || 1));
  const least = Math.max(MIN_GAP, Math.min(DAY, usual));
  return events === 0 ? [[from, to]] : pauses.filter(([a, b]) => b - a >= least);
}

/** The period before one: the month before, if it is a calendar month in `zone`, and else as long a time. */
function spanBefore([from, to]: Span, zone: string): Span {
  const readings = [from, to].map((time) => time + offsetAt(time, zone));
  const isMonth = calendarSpan('this-month', readings[0]!).join() === readings.join();
  return [isMonth ? fromReading(calendarSpan('last-month', readings[0]!)[0], zone) : 2 * from - to, from];
}

/** What a report opens with. */
export async function overviewOf(
  stream: StreamStore,
  scene: Scene,
  through: Cursor,
  zone = 'UTC',
): Promise<Overview> {
  const [{ filters }, { from, to }, { now, eventsFrom = -Infinity }] = [scene.view, scene.timing, scene];
  const before = spanBefore([from, to], zone);
  const status = isAccessLog(stream.columns) ? statusColumn(stream.columns) : undefined;
  const select = { filters: [filters], since: from, until: to, through };
  const selections = [
    { ...select, since: before[0], until: before[1] },
    select,
    ...(status
      ? [
          narrowed(select, [{ field: status, op: '>', value: '0' }]),
          narrowed(select, statusFilters('5xx', status)),
        ]
      : []),
  ];
  const [queries, reach] = await alignedOver(
    stream,
    scene,
    selections.map((select) => ({ select })),
  );
  const [earlier = 0, events = 0, requests = 0, failed = 0] = (await stream.aggregate(queries)).map(
    (cells) => totalOf(cells).count,
  );
  // Only events can show a gap. Before them, a time is missing if no trend has it.
  const gapsOf = async ([a, b]: Span) =>
    Math.max(a, eventsFrom) < b ? gapsIn(stream, [Math.max(a, eventsFrom), b]) : [];
  const known = Math.max(reach.since ?? -Infinity, Math.min(scene.extent.first ?? Infinity, eventsFrom));
  const unknown = Math.max(0, Math.min(known, before[1]) - before[0]);
  const missing = !isCountedAlike(reach, [before[0], to])
    ? 1
    : (await gapsOf(before)).reduce((sum, [a, b]) => sum + b - a, unknown) / (before[1] - before[0]);
  return {
    events,
    requests,
    failed,
    gaps: await gapsOf([from, Math.min(to, now)]),
    before: { from: before[0], to: before[1], events: earlier, missing },
  };
}
