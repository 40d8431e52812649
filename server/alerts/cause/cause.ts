import type { Difference } from '../../../shared/alerts.ts';
import { labelOfField, ROUTE } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { short } from '../../../shared/numbers.ts';
import { HOUR, MINUTE } from '../../../shared/time.ts';
import { clipped } from '../../runtime/text.ts';
import { countsOf } from '../../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';
import { explain, filterOf, SYMPTOM } from './explain.ts';

/** About as many events before an incident as it is compared with. */
const COMPARED = 100_000;

/** No banner names these, so that `report` need not store them. They are most of a line's bytes, or take a look-up. */
export const BULKY_FIELDS = ['user_agent', 'referrer', 'query', 'country', 'bot_name'];
const UNREMARKABLE = ['bot=false', 'method=GET'];
const PREPOSITIONS = new Map([
  ['path', 'on'],
  [ROUTE, 'on'],
  ['host', 'on'],
  ['client', 'from'],
]);

export type Cause = Pick<Difference, 'field' | 'value' | 'share'>;

export function percent(share: number): string {
  if (share > 0.995 && share < 1) return '99%';
  return share >= 0.095 ? `${Math.round(share * 100)}%` : short(share, 'share').replace('.0%', '%');
}

/**
 * Up to two values, of any field, that most of the bad events in `during` have and that stand out against the events of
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
    by: [...[...bad, ...(during.filters ?? []).flat()].map(({ field }) => field), ...BULKY_FIELDS],
  });
  const likely = differences.filter(
    ({ field, value, share, restShare }) =>
      !UNREMARKABLE.includes(`${field}=${value}`) && share >= 0.5 && share - restShare >= 1 / 3,
  );
  const [eventsBefore = 0, ...badBefore] = await countsOf(stream, [
    before,
    ...likely.map((difference) => narrowed(before, bad, [filterOf(difference)])),
  ]);
  return likely
    .filter(({ count }, at) => count / events >= (1.5 * badBefore[at]!) / (eventsBefore || 1))
    .sort((a, b) => Number(SYMPTOM.test(a.field)) - Number(SYMPTOM.test(b.field)))
    .slice(0, 2);
}

const quotedIfWords = (value: string): string => (value.includes(' ') ? `“${value}”` : value);

export const describeCauses = (causes: Cause[]): string[] =>
  causes.map(
    ({ field, value, share }, index) =>
      `${percent(share)}${index ? '' : ' of them'} ${PREPOSITIONS.get(field) ?? `with ${clipped(labelOfField(field), 60)}`} ${quotedIfWords(clipped(value, 120))}`,
  );

export const pathAmong = (causes: Cause[]): string | undefined =>
  causes.find(({ field }) => field === 'path' || field === ROUTE)?.value;

export const routeFilter = (route: string): Filter => filterOf({ field: ROUTE, value: route });
