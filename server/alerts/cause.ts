import { statusColumn } from '../../shared/columns.ts';
import { parseFilter, type Filter } from '../../shared/filter.ts';
import { short } from '../../shared/numbers.ts';
import { describeSpan, HOUR, MINUTE } from '../../shared/time.ts';
import { clipped } from '../runtime/text.ts';
import type { Selection, StreamStore } from '../store/store.ts';
import { topCells } from '../store/top.ts';
import { atLeast } from './binomial.ts';
import { isAzure } from './kinds.ts';
import type { Description, Finding } from './rule.ts';

/** A long incident is described by this much of its end. */
const DESCRIBED = 30 * MINUTE;
const CAUSE_FIELDS = { path: 'on', client: 'from', host: 'on' };

export type SpikeFacts = {
  /** The class or code that raised it. */
  raisedBy: string;
  /** As of the start: requests in the baseline, and errors among them by class and code. */
  baseline: { requests: number; errors: Record<string, number> };
  /** Requests and errors lately. They are here so that late events change the finding, and so its description. */
  seen: number[];
};
export type Spike = Finding<SpikeFacts>;

/** For a code, or a class such as `5xx`. */
export function statusFilters(status: string, field: string): Filter[] {
  if (!status.endsWith('xx')) return [{ field, op: '=', value: status }];
  return [
    { field, op: '>=', value: `${status[0]}00` },
    { field, op: '<=', value: `${status[0]}99` },
  ];
}

function percent(share: number): string {
  if (share > 0.995 && share < 1) return '99%';
  return share >= 0.095 ? `${Math.round(share * 100)}%` : short(share, 'share').replace('.0%', '%');
}

interface Comparison {
  during: Selection;
  before: Selection;
  failing: Filter[];
  errors: number;
  requests: number;
}

const narrowed = (select: Selection, ...more: Filter[][]): Selection => ({
  ...select,
  filters: [...(select.filters ?? []), ...more],
});

/** The value of `field` that most errors have, if it is not just what most requests have, or what always fails. */
async function outstandingValue(
  stream: StreamStore,
  field: string,
  { during, before, failing, errors, requests }: Comparison,
) {
  const [{ key: value } = {}] = await topCells(
    stream,
    { select: narrowed(during, failing), by: field },
    'count',
    1,
  );
  if (value === undefined) return undefined;
  const filter: Filter = { field, op: '=', value };
  const selections = [
    narrowed(during, failing, [filter]),
    narrowed(during, [filter]),
    narrowed(before, failing, [filter]),
    narrowed(before, [filter]),
    before,
  ];
  const [itsErrors = 0, itsRequests = 0, itsErrorsBefore = 0, itsRequestsBefore = 0, requestsBefore = 0] = (
    await stream.aggregate(selections.map((select) => ({ select })))
  ).map(([cell]) => cell?.stats.count ?? 0);

  const failsMore =
    itsErrors / itsRequests >= (3 * (errors - itsErrors)) / (requests - itsRequests) &&
    atLeast(itsErrors, errors, itsRequests / requests) < 1e-3;
  // With hardly any other requests to compare with, what stands out is that it has them all.
  const tookOver =
    itsRequests >= 0.9 * requests &&
    itsErrors >= 10 &&
    requestsBefore >= 50 &&
    itsRequestsBefore <= requestsBefore / 3;
  const standsOut =
    itsErrors >= errors / 2 &&
    (failsMore || tookOver) &&
    itsErrors / requests >= (1.5 * itsErrorsBefore) / (requestsBefore || 1);
  return standsOut ? { filter, share: itsErrors / errors } : undefined;
}

/** What, how much, against what and where. */
export async function describeSpike(
  stream: StreamStore,
  family: string,
  { key, since, until, facts }: Spike,
): Promise<Description> {
  const by = statusColumn(stream.columns) ?? 'status';
  const kind = key === null ? undefined : parseFilter(key);
  const filters: Filter[][] = [[{ field: by, op: '!=', value: null }], ...(kind ? [[kind]] : [])];
  const scope = isAzure(stream) ? { filters } : {};
  const during = { ...scope, since: Math.max(since, until - DESCRIBED), until };
  const [cells] = await stream.aggregate([{ select: during, by }]);
  const requests = cells!.reduce((sum, { stats }) => sum + stats.count, 0);
  const usual = (status: string) => (facts.baseline.errors[status] ?? 0) / (facts.baseline.requests || 1);
  const codes = cells!
    .filter(({ key }) => key?.length === 3 && key[0] === family[0])
    .map(({ key, stats: { count } }) => ({
      code: key!,
      count,
      excess: Math.max(0, count - requests * usual(key!)),
    }))
    .sort((a, b) => b.excess - a.excess || a.code.localeCompare(b.code));
  const total = (of: 'count' | 'excess') => codes.reduce((sum, code) => sum + code[of], 0);
  const single = codes[0] && codes[0].excess >= 0.7 * total('excess') ? codes[0] : undefined;

  const status = single?.code ?? family;
  const errors = single?.count ?? total('count');
  const comparison = {
    during,
    before: { ...scope, since: since - HOUR, until: since },
    failing: statusFilters(status, by),
    errors,
    requests,
  };
  const found = await Promise.all(
    Object.keys(CAUSE_FIELDS).map((field) => outstandingValue(stream, field, comparison)),
  );
  const culprits = found.filter((one) => one !== undefined).slice(0, 2);
  const where = culprits.map(
    ({ filter: { field, value }, share }, index) =>
      `${percent(share)}${index ? '' : ' of them'} ${CAUSE_FIELDS[field as keyof typeof CAUSE_FIELDS]} ${clipped(value!, 120)}`,
  );
  const against =
    facts.baseline.requests < 50
      ? ''
      : usual(status)
        ? ` (usually ${percent(usual(status))})`
        : ' (usually none)';
  const what = `${single ? `${status}s` : `${family} errors`} at ${percent(errors / (requests || 1))} of ${kind ? `${clipped(kind.value!, 60)} ` : ''}requests`;
  return {
    message: [`${what} for ${describeSpan(until - since)}${against}`, ...where].join(', '),
    status: single && Number(status),
    path: found[0]?.filter.value ?? undefined,
    filters: [
      ...(kind ? [kind] : []),
      ...comparison.failing,
      ...culprits.slice(0, 1).map(({ filter }) => filter),
    ],
  };
}
