// What changed at a marker: the time after it, against the time before.

import type { Marker } from '../../../shared/api/alerts.ts';
import { CHANGES, type Change, type Comparison, type Figures } from '../../../shared/api/comparison.ts';
import { EXCEPTION, EXCEPTION_FRAME, hasColumn, LOG_SOURCE, ROUTE } from '../../../shared/columns.ts';
import { FAILED, type Filter } from '../../../shared/filter.ts';
import { hasRole, isAccessLog, roleColumn } from '../../../shared/meaning.ts';
import { MEASURE_DEFINITIONS, sketchesFor } from '../../../shared/measures/registry.ts';
import { statsByKey, type Query } from '../../../shared/query.ts';
import { Stats, type Key } from '../../../shared/stats.ts';
import { DAY, floorTo, HOUR, MINUTE, SECOND, type Span } from '../../../shared/time.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';
import { outcomesOf } from '../rules/spike/family.ts';
import { atLeast, fisher } from '../statistics/binomial.ts';
import { hasExceptions } from '../cause/exception.ts';

/** Each side is this long at most, and stops at a neighbouring marker. */
const SIDE = HOUR;
/** A deploy takes about this long, so another marker or a first exception that is this near is part of it. */
const SAME_DEPLOY = MINUTE;
/** The busiest values of a field on each side are compared, and those with the most errors. */
const MAX_VALUES = 300;
const MAX_LISTED = 50;
/** Many rows are compared, so chance must be this small for one to count as changed. */
const CHANCE = 1e-4;
const MIN_OWN_BASELINE = 50;
const MIN_TIMED = 10;
const SLOWER = { factor: 1.3, ms: 20, score: 4 };

/** The events of one side: all with their durations, the errors of each class, and the logarithms of the durations. */
type Tally = Record<'all' | 'timed' | 'logs' | 'failed' | 'refused', Stats>;

/**
 * The time before a marker and the time after it, as far as the stream has events, and the time that the latter may
 * grow to. `markers` are oldest first.
 */
async function sidesOf(stream: StreamStore, marker: Marker, markers: Marker[], now: number) {
  // Many logs have only whole seconds.
  const at = floorTo(Date.parse(marker.time), SECOND);
  const times = markers.map(({ time }) => Date.parse(time));
  const from = Math.max(at - SIDE, times.findLast((time) => time < at - SAME_DEPLOY) ?? -Infinity);
  const limit = Math.min(at + SIDE, times.find((time) => time > at + SAME_DEPLOY) ?? Infinity);
  const { first, last } = await stream.extent({ since: from - SIDE, until: limit + SIDE }, now);
  const spans: [Span, Span] = [
    [Math.min(at, Math.max(from, first ?? at)), at],
    [at, Math.max(at, Math.min(limit, (last ?? -Infinity) + 1))],
  ];
  return { spans, limit };
}

function errorFilters({ columns }: StreamStore): { failed?: Filter[]; refused?: Filter[] } {
  if (!isAccessLog(columns)) return { failed: outcomesOf('failed', columns) && [FAILED] };
  return { failed: outcomesOf('5xx', columns)!.failing, refused: outcomesOf('4xx', columns)!.failing };
}

async function talliesOf(stream: StreamStore, select: Selection, by?: string): Promise<(key: Key) => Tally> {
  const { failed, refused } = errorFilters(stream);
  const field = hasRole(stream.columns, 'duration') ? roleColumn(stream.columns, 'duration') : undefined;
  // Failures are often fast or time out, and would hide how long the rest take.
  const working = narrowed(select, outcomesOf('5xx', stream.columns)?.succeeding ?? []);
  const wanted: [keyof Tally, Query | undefined | ''][] = [
    ['all', { select }],
    ['failed', failed && { select: narrowed(select, failed) }],
    ['refused', refused && { select: narrowed(select, refused) }],
    ['timed', field && { select: working, field, sketches: sketchesFor(['p50', 'p95']) }],
    ['logs', field && { select: working, field, logarithmic: true }],
  ];
  const asked = wanted.flatMap(([name, query]) => (query ? [{ name, query: { ...query, by } }] : []));
  const cells = await stream.aggregate(asked.map(({ query }) => query));
  const found = new Map(asked.map(({ name }, at) => [name, statsByKey(cells[at])]));
  return (key) =>
    Object.fromEntries(wanted.map(([name]) => [name, found.get(name)?.get(key) ?? new Stats()])) as Tally;
}

const figuresOf = ({ all, failed, refused, timed }: Tally, [from, to]: Span): Figures => ({
  events: all.count,
  rate: to > from ? (SECOND * all.count) / (to - from) : null,
  errors: failed.count,
  clientErrors: refused.count,
  p50: timed.valued > 0 ? MEASURE_DEFINITIONS.p50.read(timed) : null,
  p95: timed.valued > 0 ? MEASURE_DEFINITIONS.p95.read(timed) : null,
});

/** How many more errors there are than the share in `usual` gives, if that is double and no chance. Else zero. */
function excessErrors(tally: Tally, usual: Tally, kind: 'failed' | 'refused'): number {
  const [k, n, usualK, usualN] = [tally[kind].count, tally.all.count, usual[kind].count, usual.all.count];
  const expected = (n * usualK) / usualN;
  return k >= 2 * expected && fisher(k, n, usualK, usualN) < CHANCE ? k - expected : 0;
}

/** The same for `k` events in a length of time. */
function excessTraffic(k: number, length: number, usualK: number, usualLength: number): number {
  const expected = (length * usualK) / usualLength;
  return k >= 2 * expected && atLeast(k, k + usualK, length / (length + usualLength)) < CHANCE
    ? k - expected
    : 0;
}

function isSlower({ logs: after }: Tally, { logs: before }: Tally): boolean {
  if (Math.min(after.count, before.count) < MIN_TIMED) return false;
  const [now, then] = [after, before].map(({ sum, count }) => sum / count) as [number, number];
  const variance = (stats: Stats, mean: number) => Math.max(0.01, stats.squares / stats.count - mean ** 2);
  const error = Math.sqrt(variance(after, now) / after.count + variance(before, then) / before.count);
  return (
    now - then >= Math.max(Math.log(SLOWER.factor), SLOWER.score * error) &&
    Math.exp(now) - Math.exp(then) >= SLOWER.ms
  );
}

/** What has changed, worst first, each with about how many events it touches. */
function changesOf(before: Tally, after: Tally, lengths: [number, number], site: Tally): [Change, number][] {
  const [then, now] = [before.all.count, after.all.count];
  // A route that had few requests and no error is held to the whole site. Scanners ask for new routes all day, so its 4xx are not.
  const usual = before.failed.count === 0 && then < MIN_OWN_BASELINE ? site : before;
  const changes: [Change, number][] = [
    ['more errors', excessErrors(after, usual, 'failed') || excessErrors(after, before, 'failed')],
    ['slower', isSlower(after, before) ? now : 0],
    ['more client errors', excessErrors(after, before, 'refused')],
    ['less traffic', excessTraffic(then, lengths[0], now, lengths[1]) * (lengths[1] / lengths[0] || 0)],
    ['more traffic', excessTraffic(now, lengths[1], then, lengths[0])],
    ['fewer errors', excessErrors(before, after, 'failed')],
    ['faster', isSlower(before, after) ? now : 0],
  ];
  return changes.filter(([, size]) => size > 0);
}

/** The exceptions after a marker that the week before it did not have. The commonest come first. */
async function newExceptions(logs: StreamStore[], [since, until]: Span): Promise<Comparison['exceptions']> {
  const found = await Promise.all(
    logs.filter(hasExceptions).map(async (log) => {
      const filters: Filter[][] = [[{ field: EXCEPTION, op: '!=', value: null }]];
      const grouped = { by: EXCEPTION, thenBy: EXCEPTION_FRAME };
      const [after = [], before = []] = await log.aggregate([
        { ...grouped, select: { filters, since, until }, limit: 5000 },
        { ...grouped, select: { filters, since: since - 7 * DAY, until: since - SAME_DEPLOY } },
      ]);
      // A deploy moves lines, so an exception is known by its type and its file.
      const nameOf = ({ key, subkey }: (typeof after)[number]) => `${key} ${subkey?.replace(/:\d+$/, '')}`;
      const known = new Set(before.map(nameOf));
      return after
        .filter((cell) => !known.has(nameOf(cell)))
        .map(({ key, subkey = null, stats }) => ({
          stream: log.name,
          type: key!,
          frame: subkey,
          count: stats.count,
        }));
    }),
  );
  return found
    .flat()
    .sort((a, b) => b.count - a.count || a.type.localeCompare(b.type))
    .slice(0, MAX_LISTED);
}

/** Compares the whole stream, each route and each source. `logs` are the streams that may hold its exceptions. */
export async function compareAround(
  stream: StreamStore,
  marker: Marker,
  markers: Marker[],
  logs: StreamStore[],
  { now, signal }: { now: number; signal?: AbortSignal },
): Promise<Comparison> {
  const { spans, limit } = await sidesOf(stream, marker, markers, now);
  const selections = spans.map(([since, until]): Selection => ({ since, until, signal }));
  const lengths = spans.map(([from, to]) => to - from) as [number, number];
  const sides = (among?: Selection['among']) =>
    Promise.all(selections.map((select) => talliesOf(stream, { ...select, among }, among?.field)));
  const [siteBefore, siteAfter] = (await sides()).map((tallyOf) => tallyOf(null)) as [Tally, Tally];
  const rowOf = (before: Tally, after: Tally) => {
    const changes = changesOf(before, after, lengths, siteBefore);
    const row = {
      before: figuresOf(before, spans[0]),
      after: figuresOf(after, spans[1]),
      changes: changes.map(([change]) => change),
    };
    const [change, size] = changes[0] ?? [];
    return {
      row,
      rank: change ? CHANGES.indexOf(change) : CHANGES.length,
      size: size ?? before.all.count + after.all.count,
    };
  };

  const rows = [];
  for (const field of [ROUTE, LOG_SOURCE].filter((name) => hasColumn(stream.columns, name))) {
    const { failed } = errorFilters(stream);
    const leaders = await stream.aggregate(
      [...selections, ...(failed ? [narrowed(selections[1]!, failed)] : [])].map((select): Query => ({
        select,
        by: field,
        rank: 'count',
        limit: MAX_VALUES,
      })),
    );
    const values = [...new Set(leaders.flat().flatMap(({ key }) => key ?? []))];
    // A single source would only repeat the whole.
    if (values.length < (field === ROUTE ? 1 : 2)) continue;
    const [before, after] = await sides({ field, values });
    rows.push(...values.map((value) => ({ field, value, ...rowOf(before!(value), after!(value)) })));
  }
  rows.sort((a, b) => a.rank - b.rank || b.size - a.size || a.value.localeCompare(b.value));
  return {
    marker,
    before: { from: spans[0][0], to: spans[0][1] },
    after: { from: spans[1][0], to: spans[1][1] },
    isComplete: limit <= now,
    isCutShort: spans[1][1] < Math.min(limit, now) - MINUTE,
    whole: rowOf(siteBefore, siteAfter).row,
    rows: rows.slice(0, MAX_LISTED).map(({ field, value, row }) => ({ field, value, ...row })),
    compared: rows.length,
    exceptions: await newExceptions(logs, [spans[1][0], limit]),
  };
}
