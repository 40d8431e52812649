import type { Difference } from '../../../shared/api/alerts.ts';
import { labelOfField, LOG_SOURCE, ROUTE } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { short } from '../../../shared/numbers.ts';
import { HOUR, MINUTE } from '../../../shared/time.ts';
import { clipped } from '../../runtime/text.ts';
import { countsOf } from '../../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';
import { explain, filterOf } from './explain.ts';
import { isUnnamed, mayBeCause, mayBeNamed, remoteness } from './fields.ts';

/** About as many events before an incident as it is compared with. */
const COMPARED = 100_000;

/** No banner names these, so that `report` need not store them. They are most of a line's bytes, or take a look-up. */
export const BULKY_FIELDS = ['user_agent', 'referrer', 'query', 'country', 'bot_name'];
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
  const differences = await explain(stream, {
    selected: narrowed(during, bad),
    whole: { ...during, since: before.since },
    by: [...bad, ...(during.filters ?? []).flat()].map(({ field }) => field),
    among: (field) => mayBeCause(field) && !BULKY_FIELDS.includes(field),
  });
  const likely = differences.filter(
    ({ field, value, share, restShare }) =>
      !UNREMARKABLE.includes(`${field}=${value}`) &&
      mayBeNamed({ field, value }) &&
      share >= 0.5 &&
      share - restShare >= 1 / 3,
  );
  const [eventsBefore = 0, ...badBefore] = await countsOf(stream, [
    before,
    ...likely.map((difference) => narrowed(before, bad, [filterOf(difference)])),
  ]);
  // What a value explains is its failures beyond those that it had before.
  const excessOf = ({ count }: Difference, at: number) =>
    count - (badBefore[at]! * events) / (eventsBefore || 1);
  return likely
    .map((difference, at) => ({ ...difference, excess: excessOf(difference, at) }))
    .filter(({ count, excess }) => excess >= count / 3)
    .sort(
      (a, b) =>
        remoteness(a.field) - remoteness(b.field) ||
        b.excess - a.excess ||
        Number(b.field === ROUTE) - Number(a.field === ROUTE),
    )
    .slice(0, 2);
}

const quotedIfWords = (value: string): string => (value.includes(' ') ? `“${value}”` : value);

export const describeCauses = (causes: Cause[]): string[] =>
  causes.map(
    ({ field, value, share }, index) =>
      `${share === 1 ? 'all' : percent(share)}${index ? '' : ' of them'} ${PREPOSITIONS.get(field) ?? (isUnnamed(field) ? 'at' : undefined) ?? `with ${clipped(labelOfField(field), 60)}`} ${quotedIfWords(clipped(value, 120))}`,
  );

export const pathAmong = (causes: Cause[]): string | undefined =>
  causes.find(({ field }) => field === ROUTE)?.value;

export const routeFilter = (route: string): Filter => filterOf({ field: ROUTE, value: route });
