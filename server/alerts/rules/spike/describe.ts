import { ROUTE } from '../../../../shared/columns.ts';
import type { Filter } from '../../../../shared/filter.ts';
import { DAY, describeSpan, HOUR } from '../../../../shared/time.ts';
import { clipped } from '../../../runtime/text.ts';
import { countsOf } from '../../../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../../../store/store.ts';
import { causesOf, describeCauses, pathAmong, percent, routeFilter, type Cause } from '../../cause/cause.ts';
import { filterOf } from '../../cause/explain.ts';
import { kindFilters } from '../kinds.ts';
import type { Description } from '../rule.ts';
import { MIN_BASELINE } from './detector.ts';
import { outcomesOf, statusFilters, type Family } from './family.ts';
import { MEASURED, type Spike } from './spike.ts';

/** With fewer requests than this lately, a long incident is described by more than its end. */
const FEW_REQUESTS = 200;

/** The first few failures are too few to prove a cause. Their route is named all the same, unless most requests have it. */
async function routeAsCause(
  stream: StreamStore,
  route: string,
  during: Selection & { since: number },
  failing: Filter[],
): Promise<Cause[]> {
  const [lately, own] = [{ ...during, since: during.since - HOUR }, [routeFilter(route)]];
  const [all = 0, its = 0, failures = 0, itsFailures = 0] = await countsOf(stream, [
    lately,
    narrowed(lately, own),
    narrowed(during, failing),
    narrowed(during, failing, own),
  ]);
  return its < all / 2 && itsFailures >= 0.8 * failures && failures > 0
    ? [{ field: ROUTE, value: route, share: itsFailures / failures }]
    : [];
}

/** What, how much, against what and where. */
export async function describeSpike(stream: StreamStore, family: Family, spike: Spike): Promise<Description> {
  const { key, route, since, until, facts } = spike;
  const outcomes = outcomesOf(family, stream.columns)!;
  const kind = kindFilters(key);
  const isQuiet = facts.seen[0]! < FEW_REQUESTS;
  // On a quiet site, a share of all requests says more about its scanners than about the trouble.
  const named = facts.byRoute || (isQuiet && until - since > MEASURED) ? route : undefined;
  const scope: Filter[] = named === undefined ? [] : [routeFilter(named)];
  const during = {
    filters: [outcomes.all, kind, scope],
    since: Math.max(since, until - (isQuiet ? DAY : MEASURED)),
    until,
  };
  const [cells = []] = await stream.aggregate([{ select: during, by: outcomes.field }]);
  const requests = cells.reduce((sum, { stats }) => sum + stats.count, 0);
  const usual = (code: string) => (facts.baseline.errors[code] ?? 0) / (facts.baseline.requests || 1);
  const codes = cells
    .filter(({ key }) => (family === 'failed' ? key === 'error' : key?.length === 3 && key[0] === family[0]))
    .map(({ key, stats: { count } }) => ({
      code: key!,
      count,
      excess: Math.max(0, count - requests * usual(key!)),
    }))
    .sort((a, b) => b.excess - a.excess || a.code.localeCompare(b.code));
  const total = (of: 'count' | 'excess') => codes.reduce((sum, code) => sum + code[of], 0);
  const single =
    family !== 'failed' && codes[0] && codes[0].excess >= 0.7 * total('excess') ? codes[0] : undefined;

  const failing = single ? statusFilters(single.code, outcomes.field) : outcomes.failing;
  const causes = (await causesOf(stream, during, failing, requests)).filter(
    ({ field }) => !named || field !== 'path',
  );
  if (route !== undefined && named === undefined && causes.length === 0)
    causes.push(...(await routeAsCause(stream, route, during, failing)));
  const usually = usual(single?.code ?? family);
  const isComparable = facts.baseline.requests >= MIN_BASELINE && (named === undefined || facts.byRoute);
  const words = [
    family === 'failed' ? 'Failures' : single ? `${single.code}s` : `${family} errors`,
    `at ${percent((single?.count ?? total('count')) / (requests || 1))} of`,
    kind[0] && clipped(kind[0].value!, 60),
    family === 'failed' ? 'events' : 'requests',
    named && `to ${clipped(named, 120)}`,
    `for ${describeSpan(until - since)}`,
    isComparable && `(usually ${usually ? percent(usually) : 'none'})`,
  ];
  return {
    message: [words.filter(Boolean).join(' '), ...describeCauses(causes)].join(', '),
    status: single && Number(single.code),
    path: named ?? pathAmong(causes),
    filters: [...kind, ...failing, ...scope, ...causes.slice(0, 1).map(filterOf)],
    affected: [...kind, ...failing, ...scope],
  };
}
