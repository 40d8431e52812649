import { ROUTE } from '../../../../shared/columns.ts';
import { writeFilter, type Filter } from '../../../../shared/filter.ts';
import { counted, exact } from '../../../../shared/numbers.ts';
import { DAY, describeSpan, HOUR, MINUTE } from '../../../../shared/time.ts';
import { clipped } from '../../../runtime/text.ts';
import { latestEvents } from '../../../store/query/latest.ts';
import { cellsFor, countsOf } from '../../../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../../../store/store.ts';
import { causesOf, describeCauses, pathAmong, percent, routeFilter, type Cause } from '../../cause/cause.ts';
import { filterOf } from '../../cause/explain.ts';
import { kindFilters } from '../kinds.ts';
import type { Description, RouteShare } from '../rule.ts';
import { MIN_BASELINE } from './detector.ts';
import { STEP } from './failures.ts';
import { outcomesOf, statusFilters, type Family } from './family.ts';
import { MEASURED, type Spike } from './spike.ts';

/** With fewer requests than this lately, a long incident is described by more than its end. */
const FEW_REQUESTS = 200;
/** A share of fewer requests than this is no peak, and says nothing of how wide the trouble is now. */
const MIN_MEASURED = 30;
/** Trouble begins partway through a step, whose healthy start lowers the share noticeably for this long. */
const DILUTED = 6 * STEP;
const LATEST = { requests: 200, failures: 20 };
const MAIN_ROUTE_SHARE = 0.2;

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

async function mainRoutesOf(stream: StreamStore, failures: Selection, count: number): Promise<RouteShare[]> {
  const minCount = Math.ceil(count * MAIN_ROUTE_SHARE);
  return (await cellsFor(stream, { select: failures, by: ROUTE, minCount }))
    .flatMap(({ key, stats }) => (key === null ? [] : { route: key, share: stats.count / count }))
    .sort((a, b) => a.route.localeCompare(b.route));
}

/** The share that failed in each minute with enough requests to tell, oldest first. */
async function sharesByMinute(stream: StreamStore, select: Selection, failing: Filter[]): Promise<number[]> {
  const [all = [], failed = []] = await stream.aggregate([
    { select, pane: MINUTE, minCount: MIN_MEASURED },
    { select: narrowed(select, failing), pane: MINUTE },
  ]);
  const failures = new Map(failed.map(({ pane, stats }) => [pane, stats.count]));
  return all
    .sort((a, b) => a.pane - b.pane)
    .map(({ pane, stats }) => (failures.get(pane) ?? 0) / stats.count);
}

/** The share that failed among the requests from the twentieth latest failure on, or from the first if there are fewer. */
async function latestShare(
  stream: StreamStore,
  select: Selection,
  field: string,
  codes: string[],
): Promise<number> {
  const newestFirst = await latestEvents(stream, select, LATEST.requests);
  const places = newestFirst
    .flatMap((event, index) => (codes.includes(String(event[field])) ? index + 1 : []))
    .slice(0, LATEST.failures);
  return places.length / (places.at(-1) ?? 1);
}

/** What, how much, against what and where. One that is firing is described by its last while, and one that has ended by all of it. */
export async function describeSpike(stream: StreamStore, family: Family, spike: Spike): Promise<Description> {
  const { key, route, since, until, end, facts } = spike;
  const outcomes = outcomesOf(family, stream.columns)!;
  const kind = kindFilters(key);
  const isQuiet = facts.seen[0]! < FEW_REQUESTS;
  // On a quiet site, a share of all requests says more about its scanners than about the trouble.
  const [served] = facts.isOutage
    ? await countsOf(stream, [
        { filters: [kind, statusFilters('2xx', outcomes.field)], since: since + STEP, until },
      ])
    : [];
  const isOutage = served === 0;
  const named =
    !isOutage && (facts.byRoute || facts.isBeside || facts.isOutage || (isQuiet && until - since > MEASURED))
      ? route
      : undefined;
  const scope: Filter[] = named === undefined ? [] : [routeFilter(named)];
  const during = {
    filters: [outcomes.all, kind, scope],
    since: end === null ? Math.max(since, until - (isQuiet ? DAY : MEASURED)) : since,
    until,
  };

  const cells = await cellsFor(stream, { select: during, by: outcomes.field });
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
  const count = single?.count ?? total('count');
  const share = count / (requests || 1);

  const causes = isOutage ? [] : await causesOf(stream, during, failing, requests);
  if (route !== undefined && named === undefined && !isOutage && causes.length === 0)
    causes.push(...(await routeAsCause(stream, route, during, failing)));
  const minutes = await sharesByMinute(stream, during, failing);
  const peak = minutes.reduce((highest, one) => Math.max(highest, one), share);
  const lately = Math.max(share, minutes.at(-1) ?? 0);
  const isDiluted = end === null && until - since <= DILUTED && requests >= MIN_MEASURED;
  const failingCodes = (single ? [single] : codes).map(({ code }) => code);
  const widest = Math.max(
    peak,
    isDiluted ? await latestShare(stream, during, outcomes.field, failingCodes) : 0,
  );

  const hasMainRoutes = end === null && route === undefined && !isOutage && count > 0;
  const usually = usual(single?.code ?? family);
  const isComparable = facts.baseline.requests >= MIN_BASELINE && (named === undefined || facts.byRoute);
  const notes = [
    peak >= 1.5 * share && peak - share >= 0.1 && `at worst ${percent(peak)}`,
    isComparable && `usually ${usually ? percent(usually) : 'none'}`,
  ].filter(Boolean);
  const what = family === 'failed' ? 'Failures' : single ? `${single.code}s` : `${family} errors`;
  const words = isOutage
    ? [
        `Nothing served for ${describeSpan(until - since)}:`,
        what,
        `on ${exact(count)} of ${counted(requests, 'request')}`,
      ]
    : [
        what,
        share < 0.005 ? `on ${exact(count)} of ${exact(requests)}` : `at ${percent(share)} of`,
        kind[0] && clipped(kind[0].value!, 60),
        family === 'failed' ? 'events' : 'requests',
        named && `to ${clipped(named, 120)}`,
        `for ${describeSpan(until - since)}`,
        notes.length > 0 && `(${notes.join(', ')})`,
      ];
  return {
    message: [words.filter(Boolean).join(' '), ...describeCauses(causes)].join(', '),
    status: single && Number(single.code),
    ...(isOutage && { isOutage }),
    path: named ?? pathAmong(causes),
    ...(hasMainRoutes && { mainRoutes: await mainRoutesOf(stream, narrowed(during, failing), count) }),
    filters: [...kind, ...failing, ...scope, ...causes.slice(0, 1).map(filterOf)],
    affected: [...kind, ...outcomes.failing, ...scope],
    causes: causes.map((cause) => writeFilter(filterOf(cause))),
    // Twice as wide, or half of what still worked, is another outage.
    extent: [lately, widest + Math.min(widest, (1 - widest) / 2) + 0.1],
  };
}
