import { hasColumn, ROUTE, type Column } from '../../../shared/columns.ts';
import { writeFilter, type Filter } from '../../../shared/filter.ts';
import { groupBy } from '../../../shared/groups.ts';
import { hasRole, roleColumn, statusColumn } from '../../../shared/meaning.ts';
import { alike } from '../../../shared/numbers.ts';
import { DAY, describeSpan, HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import { clipped } from '../../runtime/text.ts';
import { cellsFor, countsOf } from '../../store/query/panes.ts';
import { narrowed, type Cell } from '../../store/store.ts';
import { causeFilter, causesOf, describeCauses, placeAmong } from '../cause/cause.ts';
import { placeFilter } from '../cause/places.ts';
import { Timeline } from '../statistics/timeline.ts';
import { kindFilters, kindsIn } from './kinds.ts';
import {
  newFinding,
  setRecovering,
  type BuiltInRule,
  type EventRule,
  type Finding,
  type Tuning,
} from './rule.ts';
import { UsualDurations } from './usual-durations.ts';

const STEP = 30 * SECOND;
const WINDOWS = [MINUTE, 90 * SECOND, 3 * MINUTE, 10 * MINUTE];
const RECOVERIES = [4 * MINUTE, 15 * MINUTE];
const MEMORY = HOUR + WINDOWS.at(-1)!;
const MIN_BASELINE = 30;
const MIN_EVENTS = 6;
/** Nobody notices less, however many times the usual it is. */
const MIN_RISE_MS = 50;
/** The rise must be this many standard errors, so that a route with a wide spread needs more events. */
const MIN_SCORE = 6;
/** A duration that has stayed high this long is the new normal. */
const MAX_LENGTH = DAY;

/** Means of ln(1 + duration): as usual, in its slowest minute, and in the last minute that was slow. */
type Facts = { usual: number; typical: number; latest?: number };
type Slowdown = Finding<Facts>;
type KindRows = { key: string | null; all: Cell[]; routes: Cell[] };

/** Durations over time. Means are of logarithms, so that one slow download moves little. */
class Durations {
  readonly counts: Timeline;
  private readonly sums: Timeline;
  private readonly squares: Timeline;

  constructor(rows: Cell[]) {
    // Whole numbers add up to the same in any order, and from any starting point.
    const timeline = (amount: 'sum' | 'squares') =>
      new Timeline(rows.map(({ pane, stats }) => [pane, Math.round(stats[amount] * 1000)]));
    this.counts = new Timeline(rows.map(({ pane, stats }) => [pane, stats.count]));
    [this.sums, this.squares] = [timeline('sum'), timeline('squares')];
  }

  between(from: number, to: number): { n: number; mean: number; variance: number } {
    const n = this.counts.between(from, to);
    const mean = this.sums.between(from, to) / 1000 / n;
    return { n, mean, variance: this.squares.between(from, to) / 1000 / n - mean ** 2 };
  }
}

/** The window that ends at `now` in which the durations are high throughout, if there is one. */
function slowWindow(
  durations: Durations,
  now: number,
  lastEnd: number,
  rise: number,
): (Facts & { since: number }) | undefined {
  for (const window of WINDOWS) {
    const since = now - window;
    const [recent, before] = [
      durations.between(since, now),
      durations.between(Math.max(since - HOUR, lastEnd), since - STEP),
    ];
    if (recent.n < MIN_EVENTS || before.n < MIN_BASELINE || recent.mean - before.mean < rise) continue;
    const middle = now - STEP * Math.floor(window / STEP / 2);
    const isSustained = [durations.between(since, middle), durations.between(middle, now)].every(
      ({ mean }) => mean - before.mean >= 0.75 * rise,
    );
    const score = (recent.mean - before.mean) / Math.sqrt(Math.max(before.variance, 0.01) / recent.n);
    if (isSustained && score >= MIN_SCORE && Math.exp(recent.mean) - Math.exp(before.mean) >= MIN_RISE_MS)
      return { since, usual: before.mean, typical: recent.mean };
  }
  return undefined;
}

function follow(slowdown: Slowdown, durations: Durations, now: number, rise: number): void {
  const { usual } = slowdown.facts;
  const lately = durations.between(now - MINUTE, now);
  if (lately.mean - usual >= 0.75 * rise)
    Object.assign(slowdown, {
      until: now,
      facts:
        lately.n >= MIN_EVENTS
          ? { usual, typical: Math.max(slowdown.facts.typical, lately.mean), latest: lately.mean }
          : slowdown.facts,
    });
  const recovered = RECOVERIES.some((quiet) => {
    const { n, mean } = durations.between(now - quiet, now);
    return (
      now - quiet >= slowdown.start &&
      n >= MIN_EVENTS &&
      mean - usual < rise / 2 &&
      now - slowdown.until >= quiet - MINUTE
    );
  });
  if (recovered) slowdown.end = now;
  else if (now - slowdown.start >= MAX_LENGTH)
    Object.assign(slowdown, { end: now, resolution: 'new normal' });
  else if (now - slowdown.until >= HOUR) Object.assign(slowdown, { end: now, lapsed: true });
  const since = durations.between(slowdown.until, now);
  setRecovering(slowdown, since.n >= MIN_EVENTS && since.mean - usual < rise / 2);
}

/** Failures are often fast or time out, and have rules of their own. */
const measured = (columns: Column[]): Filter[] => {
  const status = statusColumn(columns);
  return status ? [{ field: status, op: '<', value: '400' }] : [];
};

/** Watches the typical duration of all requests, and of each route. */
function latencyRule({ factor = 4, severity = 'warning' }: Tuning): EventRule<KindRows[], Facts> {
  const rise = Math.log(factor);
  return {
    name: 'latency',
    severity,
    builtIn: true,
    signature: JSON.stringify({ factor }),
    step: STEP,
    memory: MEMORY,
    stretch: 10 * DAY,
    additive: false,
    needsEvents: true,
    every: 10 * SECOND,
    async load(stream, select) {
      const { columns } = stream;
      if (!hasRole(columns, 'duration')) return [];
      const kinds = await kindsIn(stream, narrowed(select, measured(columns)));
      return Promise.all(
        kinds.map(async ({ key, select }) => {
          const common = {
            select,
            pane: STEP,
            field: roleColumn(columns, 'duration'),
            logarithmic: true,
          };
          // Routes that are asked for once in a while would make most of the rows, and are too rare to test.
          const routes = hasColumn(columns, ROUTE)
            ? await cellsFor(stream, { ...common, by: ROUTE, minCount: 2 })
            : [];
          return { key, all: await cellsFor(stream, common), routes };
        }),
      );
    },
    async evaluate(counts, from, to, findings, { stream, through }) {
      for (const key of new Set([...counts.flat(), ...findings].map(({ key }) => key))) {
        const parts = counts.flat().filter((part) => part.key === key);
        const own = findings.filter(
          (finding) => finding.key === key && (finding.end ?? Infinity) > from - MEMORY,
        );
        const scopes = new Map<string | undefined, Cell[]>([[undefined, parts.flatMap(({ all }) => all)]]);
        for (const [route, rows] of groupBy(
          parts.flatMap(({ routes }) => routes),
          ({ key }) => key,
        ))
          if (route) scopes.set(route, rows);
        for (const { route } of own) scopes.set(route, scopes.get(route) ?? []);

        const usual = new UsualDurations(stream, {
          filters: [measured(stream.columns), kindFilters(key)],
          through,
        });
        for (const [route, rows] of scopes) {
          const hasFindings = own.some((finding) => finding.route === route);
          if (
            !hasFindings &&
            rows.reduce((sum, { stats }) => sum + stats.count, 0) < MIN_EVENTS + MIN_BASELINE
          )
            continue;
          const durations = new Durations(rows);
          const { times } = durations.counts;
          let last = own.findLast((finding) => finding.route === route);
          for (let now = from + STEP; now <= to; now += STEP) {
            if (last?.end === null) {
              follow(last, durations, now, rise);
              continue;
            }
            const next = times[durations.counts.countBefore(now - STEP)] ?? Infinity;
            if (next >= now) now = next;
            else {
              const found = slowWindow(durations, now, last?.until ?? -Infinity, rise);
              const isAllSlow = () =>
                own.some(({ route, start, end }) => !route && start <= now && now < (end ?? Infinity));
              if (!found || isAllSlow() || !(await usual.isExceeded([found.since, now], route, factor)))
                continue;
              const { since, ...facts } = found;
              last = newFinding({ key, route, since, start: now }, facts);
              own.push(last);
              findings.push(last);
            }
          }
        }
      }
      findings.sort((a, b) => a.start - b.start || (a.route ?? '').localeCompare(b.route ?? ''));
    },
    async describe(stream, { key, route, since, until, end, facts }) {
      const [{ usual }, typical] = [facts, (end === null ? facts.latest : undefined) ?? facts.typical];
      const kind = kindFilters(key);
      const scope = route === undefined ? [] : [placeFilter(route)];
      const slow: Filter = {
        field: roleColumn(stream.columns, 'duration'),
        op: '>',
        value: String(Math.round(Math.expm1((usual + typical) / 2))),
      };
      const during = {
        filters: [measured(stream.columns), kind, scope],
        since: Math.max(since, until - 10 * MINUTE),
        until,
      };
      const [events = 0] = await countsOf(stream, [during]);
      const causes = await causesOf(stream, during, [slow], events);
      const subject = [
        kind[0] ? `${clipped(kind[0].value!, 60)} requests` : 'Requests',
        route && `to ${clipped(route, 120)}`,
      ];
      const [now, before] = alike([typical, usual].map(Math.expm1), 'ms');
      return {
        message: [
          `${subject.filter(Boolean).join(' ')} slow for ${describeSpan(until - since)}: ${end === null ? 'typically' : 'at worst'} ${now} (usually ${before})`,
          ...describeCauses(causes),
        ].join(', '),
        path: route ?? placeAmong(causes),
        filters: [...kind, ...scope, ...causes.slice(0, 1).map(causeFilter)],
        affected: [...kind, ...scope, slow],
        causes: causes.map((cause) => writeFilter(causeFilter(cause))),
      };
    },
  };
}

export const latency: BuiltInRule = {
  description: 'Requests take several times as long as usual: all, or those of one route',
  keys: ['factor'],
  appliesTo: (columns) => hasRole(columns, 'duration'),
  tile: (columns) => ({ field: roleColumn(columns, 'duration'), word: 'Slow' }),
  replaceable: true,
  isSecondary: true,
  create: latencyRule,
};
