import type { Difference } from '../../../shared/api/alerts.ts';
import {
  HUB_COLUMNS,
  IGNORED,
  LOG_FILE,
  LOG_SOURCE,
  OUTCOME,
  ROUTE,
  STATUS_CLASS,
  type Column,
} from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { statusColumn } from '../../../shared/meaning.ts';
import { MIN_OTHERS } from '../../../shared/selection.ts';
import { countsOf } from '../../store/query/panes.ts';
import { narrowed, type Query, type Selection, type StreamStore } from '../../store/store.ts';
import { atLeast } from '../statistics/binomial.ts';

const MAX_FIELDS = 80;
const VALUES_PER_FIELD = 4;
const MAX_DIFFERENCES = 12;
/** A value that fewer of the selected events have explains too little. This is also what leaves ids out. */
const MIN_SHARE = 0.05;
const CHANCE = 1e-3;

/** Fields that say again whether an event failed. */
const OUTCOME_NAME =
  /(status|statuscode|level|levelid|levelname|severity\w{0,20}|success|succeeded|result_?(type|code|signature)?|outcome|response_?code)$/i;
/** Such a field says how an event failed, and not where, so it never stands in for another. */
export const SYMPTOM = /message|msg|exception|error|reason|description|detail|stack/i;
const MEASUREMENTS = ['bytes', 'duration_ms', IGNORED, LOG_FILE, ...HUB_COLUMNS.slice(1)];
/** Of fields that say the same, the one that people know best is kept. */
const PREFERRED = ['path', ROUTE, LOG_SOURCE, 'client', 'host', 'method'];

export interface Contrast {
  selected: Selection;
  /** The events to compare with, and the selected ones too. */
  whole: Selection;
  /** The fields that the selection is made by. */
  by: string[];
  /** The fields to compare, if not all. */
  among?(field: string): boolean;
}

function fieldsToCompare(columns: Column[], { by, among = () => true }: Contrast): string[] {
  const byOutcome = by.some(
    (field) => [statusColumn(columns), STATUS_CLASS, OUTCOME].includes(field) || OUTCOME_NAME.test(field),
  );
  const left = new Set([...by, ...MEASUREMENTS, ...(by.includes('path') ? [ROUTE] : [])]);
  const rank = (name: string) => (PREFERRED.includes(name) ? PREFERRED.indexOf(name) : PREFERRED.length);
  return columns
    .filter(({ filled, type }) => filled && ['text', 'integer', 'boolean'].includes(type))
    .map(({ name }) => name)
    .filter((name) => !left.has(name) && among(name) && !(byOutcome && OUTCOME_NAME.test(name)))
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MAX_FIELDS);
}

export const filterOf = ({ field, value }: Pick<Difference, 'field' | 'value'>): Filter => ({
  field,
  op: '=',
  value,
});

/** Leaves out each value that picks nearly the same events as a stronger one, or no more than the stronger one implies. */
async function withoutRepeats(
  stream: StreamStore,
  { selected, whole }: Contrast,
  ranked: Difference[],
): Promise<Difference[]> {
  const kept: Difference[] = [];
  for (const next of ranked) {
    if (kept.length === MAX_DIFFERENCES) break;
    const rivals = kept
      .filter(
        ({ field, count }) =>
          field !== next.field &&
          SYMPTOM.test(field) === SYMPTOM.test(next.field) &&
          count >= 0.5 * next.count,
      )
      .slice(0, 3);
    const counts = await countsOf(
      stream,
      rivals.flatMap((rival) =>
        [selected, whole].map((select) => narrowed(select, [filterOf(rival)], [filterOf(next)])),
      ),
    );
    const isRepeat = rivals.some((rival, at) => {
      const [both = 0, bothInWhole = 0] = counts.slice(2 * at);
      const tellsMore = both / bothInWhole >= (1.5 * rival.count) / (rival.count + rival.restCount);
      return both >= 0.9 * next.count && !tellsMore;
    });
    if (!isRepeat) kept.push(next);
  }
  return kept;
}

/** The values of any field that are far more common among the selected events than among the rest, strongest first. */
export async function explain(stream: StreamStore, contrast: Contrast): Promise<Difference[]> {
  const { selected, whole } = contrast;
  const [size = 0, all = 0] = await countsOf(stream, [selected, whole]);
  if (size === 0 || all - size < MIN_OTHERS) return [];
  const fields = fieldsToCompare(stream.columns, contrast);
  const tops = await stream.aggregate(
    fields.map((by): Query => ({ select: selected, by, rank: 'count', limit: VALUES_PER_FIELD })),
  );
  const common = fields
    .map((field, at) => ({
      field,
      cells: tops[at]!.filter(
        ({ key, stats: { count } }) => key !== null && count >= Math.max(3, MIN_SHARE * size),
      ),
    }))
    .filter(({ cells }) => cells.length > 0);
  const totals = await stream.aggregate(
    common.map(({ field, cells }) => ({
      select: narrowed(
        whole,
        cells.map(({ key }) => filterOf({ field, value: key! })),
      ),
      by: field,
      limit: VALUES_PER_FIELD,
    })),
  );

  const differences = common.flatMap(({ field, cells }, at) =>
    cells.flatMap(({ key, stats: { count } }): Difference[] => {
      const total = totals[at]!.find((cell) => cell.key === key)?.stats.count ?? count;
      const [share, restShare] = [count / size, (total - count) / (all - size)];
      const standsOut =
        share - restShare >= MIN_SHARE &&
        share * (1 - restShare) >= 2 * restShare * (1 - share) &&
        atLeast(count, size, (total - count + 1) / (all - size + 1)) < CHANCE;
      return standsOut ? [{ field, value: key!, count, share, restCount: total - count, restShare }] : [];
    }),
  );
  const strength = ({ share, restShare }: Difference) => share - restShare;
  return withoutRepeats(
    stream,
    contrast,
    differences.sort((a, b) => strength(b) - strength(a)).slice(0, 2 * MAX_DIFFERENCES),
  );
}
