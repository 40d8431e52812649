import type { Episode, Exception, Impact } from '../../../shared/api/alerts.ts';
import {
  EXCEPTION,
  EXCEPTION_FRAME,
  EXCEPTION_TYPE,
  hasColumn,
  isRequestId,
  LOG_SOURCE,
} from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import type { Key } from '../../../shared/stats.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import { cellsFor, countsOf } from '../../store/query/panes.ts';
import type { Cell, StreamStore } from '../../store/store.ts';

/** Two machines' clocks differ, and a spike's onset is known only so well. */
const MARGIN = MINUTE;
const MAX_LEAD = 5 * MINUTE;
const SAME_ONSET = 10 * SECOND;
const MAX_IDS = 300;
/** An exception that was seen on earlier days is a cause only if it now comes this many times as often. */
const SURGE = 20;

/** Or if it comes back after a pause, and was seen before only in a few half-hours, as in earlier incidents. */
const RETURN = { count: 5, pause: 15 * MINUTE, pane: 30 * MINUTE, panes: 3, checked: 10 };

/** Some failures, as far as an exception can be matched with them. */
export interface Trouble {
  stream: StreamStore;
  /** When they began, and the time in which they are looked at. */
  onset: number;
  since: number;
  until: number;
  /** What picks the failed events, and the source that they are from, if it is one. */
  filters: Filter[];
  source?: string;
  /** Their status, if they have one in common. */
  status?: number;
  /** Other failures at about that time, which an exception may belong to instead. */
  rivals: { onset: number; filters: Filter[] }[];
}

interface Candidate extends Exception {
  count: number;
  isNew: boolean;
  isCorrelated: boolean;
  /** When it was first thrown, from shortly before the failures on. */
  first: number;
  matched: number;
}

const THROWN: Filter[] = [
  { field: 'stack', op: '!=', value: null },
  { field: EXCEPTION, op: '!=', value: null },
];

export const idColumn = ({ columns }: StreamStore): string | undefined =>
  columns.find(({ name, filled }) => filled && isRequestId(name))?.name;

export const hasExceptions = ({ columns }: StreamStore): boolean =>
  hasColumn(columns, 'stack') && hasColumn(columns, EXCEPTION);

export const exceptionFilters = ({ type, frame }: Exception): Filter[] => [
  { field: EXCEPTION, op: '=', value: type },
  { field: EXCEPTION_FRAME, op: '=', value: frame },
];

async function candidatesIn(log: StreamStore, trouble: Trouble, ids: Key[]): Promise<Candidate[]> {
  const { stream, since, until, source, filters: failing } = trouble;
  const from: Filter[] = source === undefined ? [] : [{ field: LOG_SOURCE, op: '=', value: source }];
  const week = { since: since - 7 * DAY, until: until + MARGIN };
  // An application may run on other machines than the servers before it.
  const [onSource = 0] = await countsOf(log, [{ ...week, filters: [from] }]);
  const filters = [THROWN, onSource > 0 ? from : []];
  const { first: began } = await log.extent(week, week.until);
  // In a young log, what is there from the start must not pass for new.
  const onset = since - Math.max(MARGIN / 2, Math.min(MAX_LEAD, (since - (began ?? since)) / 2));
  const field = idColumn(log);
  const during = { filters, since: Math.min(onset, since - MARGIN), until: until + MARGIN };
  const grouped = { by: EXCEPTION, thenBy: EXCEPTION_FRAME, limit: 5000 };
  const [now = [], lately = [], earlier = [], matched = []] = await log.aggregate([
    { ...grouped, select: { ...during, since: since - MARGIN }, detailed: true },
    { ...grouped, select: { filters, since: onset - HOUR, until: onset } },
    { ...grouped, select: { filters, since: week.since, until: onset } },
    ...(field && ids.length > 0
      ? [{ ...grouped, select: { ...during, filters: [THROWN], among: { field, values: ids } } }]
      : []),
  ]);
  if (now.length === 0) return [];
  const [failures = 0, failuresLately = 0] = await countsOf(stream, [
    { filters: [failing], since, until },
    { filters: [failing], since: onset - HOUR, until: onset },
  ]);
  const candidates = now.map(({ key, subkey = null, stats: { count }, first }) => {
    const countIn = (cells: Cell[]) =>
      cells.find((cell) => cell.key === key && (cell.subkey ?? null) === subkey)?.stats.count ?? 0;
    const usual =
      (countIn(earlier) * (until - since + 2 * MARGIN)) / Math.max(MINUTE, onset - (began ?? onset));
    const isSurge = count >= 3 && count >= SURGE * usual;
    const hits = countIn(matched);
    // A fault that has been there for days throws nothing new, but it throws when requests fail and not otherwise.
    const isCorrelated =
      count >= Math.max(3, failures / 2) && countIn(lately) <= 2 * failuresLately + count / 10;
    return {
      type: key!,
      frame: subkey,
      count,
      matched: hits,
      isCorrelated,
      first: first!,
      isNew: countIn(earlier) === 0 || (isSurge && (countIn(lately) === 0 || hits > 0)),
    };
  });
  const known = candidates
    .filter(({ isNew, count }) => !isNew && count >= RETURN.count)
    .sort((a, b) => b.count - a.count)
    .slice(0, RETURN.checked);
  const pasts = await log.aggregate(
    known.map((one) => ({
      select: { filters: [...filters, exceptionFilters(one)], since: week.since, until: onset },
      pane: RETURN.pane,
      detailed: true,
    })),
  );
  for (const [at, cells] of pasts.entries())
    known[at]!.isNew =
      cells.length <= RETURN.panes && cells.every(({ last }) => last! < onset - RETURN.pause);
  const own: Candidate[] = [];
  for (const one of candidates)
    if ((one.isNew || one.isCorrelated) && !(await belongsToRivals(one, trouble, failures))) own.push(one);
  return own;
}

/** Whether an exception began nearer to other failures, and does not come often enough to explain these `failures` too. */
async function belongsToRivals(
  { first, count, matched }: Candidate,
  { stream, onset, since, until, rivals }: Trouble,
  failures: number,
): Promise<boolean> {
  const span = { since: since - MARGIN, until: until + MARGIN };
  const nearer = rivals.filter(
    (rival) => Math.abs(first - Math.max(rival.onset, span.since)) <= Math.abs(first - onset) - SAME_ONSET,
  );
  if (matched > 0 || nearer.length === 0) return false;
  const [theirs = 0] = await countsOf(stream, [{ ...span, anyOf: nearer.map(({ filters }) => filters) }]);
  return count < theirs + failures / 2;
}

/** The exception that is new at the time of some failures, or correlated with them, on their source. One that has their requests' ids comes first. */
export async function exceptionBehind(trouble: Trouble, logs: StreamStore[]): Promise<Exception | undefined> {
  const { stream, since, until, filters } = trouble;
  const by = idColumn(stream);
  const ids = by
    ? (await cellsFor(stream, { select: { filters: [filters], since, until }, by, limit: MAX_IDS })).flatMap(
        ({ key }) => key ?? [],
      )
    : [];
  const candidates = (await Promise.all(logs.map((log) => candidatesIn(log, trouble, ids)))).flat();
  const rank = ({ isNew, isCorrelated }: Candidate) => Number(isNew) + 2 * Number(isCorrelated);
  const [best] = candidates
    .filter(({ type }) => new RegExp(EXCEPTION_TYPE).test(type))
    .sort(
      (a, b) =>
        b.matched - a.matched || rank(b) - rank(a) || b.count - a.count || a.type.localeCompare(b.type),
    );
  return best && { type: best.type, frame: best.frame };
}

/** The latest event with an episode's exception, and the stream that it is in. */
export async function traceOf(
  logs: StreamStore[],
  { exception, since, until }: Episode,
): Promise<Impact['trace']> {
  for (const log of exception ? logs.filter(hasExceptions) : []) {
    const select = {
      filters: [exceptionFilters(exception!)],
      since: Date.parse(since) - MARGIN,
      until: Date.parse(until) + MARGIN,
    };
    const [[event], [count = 0]] = [await log.latest(select, 1), await countsOf(log, [select])];
    if (event) return { stream: log.name, event, count };
  }
  return undefined;
}
