import type { Difference } from '../../../shared/api/alerts.ts';
import { hasColumn, labelOfField, LOG_FILE, LOG_SOURCE, ROUTE } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { roleColumn } from '../../../shared/meaning.ts';
import { short } from '../../../shared/numbers.ts';
import { HOUR, MINUTE } from '../../../shared/time.ts';
import { clipped } from '../../runtime/text.ts';
import { cellsFor, countsOf } from '../../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';
import { explain, filterOf } from './explain.ts';
import { isUnnamed, mayBeCause, mayBeNamed, remoteness } from './fields.ts';
import { commonPlace, isAskedUnbidden, isPrefix, placeFilter } from './places.ts';

/** About as many events before an incident as it is compared with. */
const COMPARED = 100_000;

/** No rule reads these, so that `report` need not store them. They are many of a line's bytes, or take a look-up. */
export const BULKY_FIELDS = ['referrer', 'query', 'country', 'bot_name', LOG_FILE];
/** A common prefix is looked for among this many of the routes that fail most. */
const MAX_ROUTES = 500;
const UNREMARKABLE = ['method=GET'];
const PREPOSITIONS = new Map([
  [ROUTE, 'on'],
  [LOG_SOURCE, 'from'],
  ['host', 'on'],
  ['client', 'from'],
]);

export type Cause = Pick<Difference, 'field' | 'value' | 'share'>;

export function percent(share: number): string {
  if (share > 0.995 && share < 1) return '99%';
  return share >= 0.095 ? `${Math.round(share * 100)}%` : short(share, 'share').replace('.0%', '%');
}

export const causeFilter = (cause: Pick<Cause, 'field' | 'value'>): Filter =>
  cause.field === ROUTE ? placeFilter(cause.value) : filterOf(cause);

/** The prefix that nearly all of the bad events are under, if no single route has them. */
async function prefixAmong(
  stream: StreamStore,
  selected: Selection,
  whole: Selection,
): Promise<Difference[]> {
  if (!hasColumn(stream.columns, ROUTE)) return [];
  const routes = await cellsFor(stream, { select: selected, by: ROUTE, rank: 'count', limit: MAX_ROUTES });
  const value = commonPlace(
    routes.map(({ key, stats }) => [key ?? '', stats.count]),
    0.8,
  );
  if (value === undefined || !isPrefix(value)) return [];
  const [bad = 0, all = 0, count = 0, under = 0] = await countsOf(stream, [
    selected,
    whole,
    ...[selected, whole].map((select) => narrowed(select, [placeFilter(value)])),
  ]);
  const restCount = under - count;
  const restShare = all > bad ? restCount / (all - bad) : 1;
  return [{ field: ROUTE, value, count, share: count / bad, restCount, restShare }];
}

/**
 * Up to two values that most of the bad events in `during` have and that stand out against the events of
 * that time and before. A value that was as bad before is no cause.
 */
export async function causesOf(
  stream: StreamStore,
  during: Selection & { since: number; until: number },
  bad: Filter[],
  events: number,
): Promise<Cause[]> {
  const { since, until } = during;
  const reach = Math.round(Math.min(HOUR, Math.max(MINUTE, (COMPARED * (until - since)) / (events || 1))));
  const before = { ...during, since: since - reach, until: since };
  const [selected, whole] = [narrowed(during, bad), { ...during, since: before.since }];
  const by = [...bad, ...(during.filters ?? []).flat()].map(({ field }) => field);
  const differences = await explain(stream, {
    selected,
    whole,
    by,
    among: (field) => mayBeCause(field) && !BULKY_FIELDS.includes(field),
  });
  const isPlaced = by.includes(ROUTE);
  const hasRoute = differences.some(({ field, share }) => field === ROUTE && share >= 0.5);
  if (!isPlaced && !hasRoute) differences.push(...(await prefixAmong(stream, selected, whole)));
  const likely = differences.filter(
    ({ field, value, share, restShare }) =>
      !(field === ROUTE && isAskedUnbidden(value)) &&
      !UNREMARKABLE.includes(`${field}=${value}`) &&
      mayBeNamed({ field, value }) &&
      share >= 0.5 &&
      share - restShare >= 1 / 3,
  );
  const [eventsBefore = 0, ...badBefore] = await countsOf(stream, [
    before,
    ...likely.map((difference) => narrowed(before, bad, [causeFilter(difference)])),
  ]);
  // What a value explains is its failures beyond those that it had before.
  const excessOf = ({ count }: Difference, at: number) =>
    count - (badBefore[at]! * events) / (eventsBefore || 1);
  const causes = likely
    .map((difference, at) => ({ ...difference, excess: excessOf(difference, at) }))
    .filter(({ count, excess }) => excess >= count / 3)
    .sort(
      (a, b) =>
        remoteness(a.field) - remoteness(b.field) ||
        b.excess - a.excess ||
        Number(b.field === ROUTE) - Number(a.field === ROUTE),
    );
  // A client is more often the victim, so it is named only where nothing else is.
  const others = causes.filter(({ field }) => field !== roleColumn(stream.columns, 'client'));
  return (isPlaced || others.length > 0 ? others : causes).slice(0, 2);
}

const quotedIfWords = (value: string): string => (value.includes(' ') ? `“${value}”` : value);

export const describeCauses = (causes: Cause[]): string[] =>
  causes.map(
    ({ field, value, share }, index) =>
      `${share === 1 ? 'all' : percent(share)}${index ? '' : ' of them'} ${PREPOSITIONS.get(field) ?? (isUnnamed(field) ? 'at' : undefined) ?? `with ${clipped(labelOfField(field), 60)}`} ${quotedIfWords(clipped(value, 120))}`,
  );

export const placeAmong = (causes: Cause[]): string | undefined =>
  causes.find(({ field }) => field === ROUTE)?.value;
