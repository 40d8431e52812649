import { ROUTE } from '../../../../shared/columns.ts';
import { writeFilter, type Filter } from '../../../../shared/filter.ts';
import { counted, exact } from '../../../../shared/numbers.ts';
import { DAY, describeSpan, MINUTE } from '../../../../shared/time.ts';
import { clipped } from '../../../runtime/text.ts';
import { latestEvents } from '../../../store/query/latest.ts';
import { cellsFor, countsOf } from '../../../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../../../store/store.ts';
import { causeFilter, causesOf, describeCauses, percent, placeAmong } from '../../cause/cause.ts';
import { isPrefix, placeFilter } from '../../cause/places.ts';
import {
  lastChange,
  MIN_MEASURED,
  peakOf,
  sharesByMinute,
  talliesOf,
  trimmed,
} from '../../statistics/shares.ts';
import { UNREFUSED } from '../audience.ts';
import { kindFilters } from '../kinds.ts';
import type { Description, RouteShare } from '../rule.ts';
import { STEP } from './failures.ts';
import { outcomesOf, servedFilters, statusFilters, type Family, type Outcomes } from './family.ts';
import { MIN_BASELINE, MIN_FAILURES } from './raising/stretch.ts';
import { MEASURED, type Spike } from './spike.ts';

/** With fewer requests than this lately, a long incident is described by more than its end. */
const FEW_REQUESTS = 200;
/** Trouble begins partway through a step, whose healthy start lowers the share noticeably for this long. */
const DILUTED = 6 * STEP;
const LATEST = { requests: 200, failures: 20 };
const MAIN_ROUTE_SHARE = 0.2;
/** A route's failures are also given as a share of the site's requests, from this share on. */
const MIN_SITE_SHARE = 0.01;
/** Where more of the requests than this get a 4xx, as in a scan, the share of server errors is taken without them. */
const MAX_REFUSED = 0.25;

type Requests = Selection & { filters: Filter[][]; since: number; until: number };

async function mainRoutesOf(
  stream: StreamStore,
  failures: Selection,
  count: number,
  least = MAIN_ROUTE_SHARE,
): Promise<RouteShare[]> {
  const minCount = Math.ceil(count * least);
  return (await cellsFor(stream, { select: failures, by: ROUTE, minCount }))
    .flatMap(({ key, stats }) => (key === null ? [] : { route: key, share: stats.count / count }))
    .sort((a, b) => a.route.localeCompare(b.route));
}

/** The gap between the two shares keeps chance from turning a route that was not listed into a main one. */
async function siblingsIn(
  stream: StreamStore,
  failures: Selection,
  count: number,
): Promise<Description['siblings']> {
  const routes = await mainRoutesOf(stream, failures, count, MAIN_ROUTE_SHARE / 4);
  const main = routes.filter(({ share }) => share >= MAIN_ROUTE_SHARE && share * count >= MIN_FAILURES);
  return { listed: routes.map(({ route }) => route), main: main.map(({ route }) => route) };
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

/** Whether it is true to say that nothing was served: no request was, and most of them failed. */
async function servedNothing(
  stream: StreamStore,
  all: Requests,
  { field, failing }: Outcomes,
): Promise<boolean> {
  const [requests = 0, failed = 0, served] = await countsOf(stream, [
    all,
    narrowed(all, failing),
    { ...all, since: all.since + STEP, anyOf: servedFilters(field) },
  ]);
  return served === 0 && failed >= requests / 2;
}

/** Where the figures of a spike that is firing are taken from: its last while, or the moment in that when its share changed. */
async function presentOf(stream: StreamStore, all: Requests, { failing }: Outcomes, isQuiet: boolean) {
  const since = Math.max(all.since, all.until - (isQuiet ? DAY : MEASURED));
  const tallies = await talliesOf(
    stream,
    { ...all, since },
    failing,
    all.until - since > MEASURED ? MINUTE : STEP,
  );
  // The trouble may stop partway through the last pane.
  const change = lastChange(tallies.slice(0, -1));
  return { since: Math.max(since, change?.at ?? since), hasRisen: Boolean(change?.isRise) };
}

/** The codes that failed in some requests, those furthest above the usual first, and the one that stands for them, if one does. */
async function codesIn(
  stream: StreamStore,
  during: Requests,
  family: Family,
  field: string,
  { facts }: Spike,
) {
  const cells = await cellsFor(stream, { select: during, by: field });
  const countOf = (some: typeof cells) => some.reduce((sum, { stats }) => sum + stats.count, 0);
  const clientErrors = family === '5xx' ? countOf(cells.filter(({ key }) => key?.[0] === '4')) : 0;
  const refused = clientErrors > Math.max(MIN_MEASURED, MAX_REFUSED * countOf(cells)) ? clientErrors : 0;
  const requests = countOf(cells) - refused;
  const usual = (code: string) => (facts.baseline.errors[code] ?? 0) / (facts.baseline.requests || 1);
  const all = cells
    .filter(({ key }) => (family === 'failed' ? key === 'error' : key?.length === 3 && key[0] === family[0]))
    .map(({ key, stats: { count } }) => ({
      code: key!,
      count,
      excess: Math.max(0, count - requests * usual(key!)),
    }))
    .sort((a, b) => b.excess - a.excess || a.code.localeCompare(b.code));
  const excess = all.reduce((sum, code) => sum + code.excess, 0);
  const single = family !== 'failed' && all[0] && all[0].excess >= 0.7 * excess ? all[0] : undefined;
  const named = single ? [single] : all;
  return {
    requests,
    refused,
    single: single?.code,
    codes: named.map(({ code }) => code),
    count: named.reduce((sum, { count }) => sum + count, 0),
    usually: usual(single?.code ?? family),
  };
}

/** What, how much, against what and where. One that is firing is described as it is now, and one that has ended by all of it. */
export async function describeSpike(stream: StreamStore, family: Family, spike: Spike): Promise<Description> {
  const { key, since, until, end, facts } = spike;
  const outcomes = outcomesOf(family, stream.columns)!;
  const kind = kindFilters(key);
  const site = { filters: [outcomes.all, kind], since, until };
  const isOutage = Boolean(facts.isOutage) && (await servedNothing(stream, site, outcomes));
  const route = isOutage ? undefined : spike.route;
  const scope = route === undefined ? [] : [placeFilter(route)];
  const all = { ...site, filters: [...site.filters, scope] };
  const present =
    end === null && !isOutage
      ? await presentOf(stream, all, outcomes, facts.seen[0]! < FEW_REQUESTS)
      : undefined;
  const from = present?.since ?? since;
  const isWhole = from <= since + STEP;
  const measured = isOutage ? all : await trimmed(stream, { ...all, since: from }, outcomes.failing);

  const { requests, refused, single, codes, count, usually } = await codesIn(
    stream,
    measured,
    family,
    outcomes.field,
    spike,
  );
  const counts = refused > 0 ? [UNREFUSED] : [];
  const during = { ...measured, filters: [...measured.filters, counts] };
  const failing = single ? statusFilters(single, outcomes.field) : outcomes.failing;
  const share = count / (requests || 1);
  const causes = isOutage ? [] : await causesOf(stream, during, failing, requests);

  const minutes = await talliesOf(stream, during, failing, MINUTE);
  const peak = peakOf(minutes);
  const isDiluted = end === null && until - since <= DILUTED && requests >= MIN_MEASURED;
  const widest = Math.max(peak, isDiluted ? await latestShare(stream, during, outcomes.field, codes) : 0);

  const isComparable = facts.baseline.requests >= MIN_BASELINE && (route === undefined || facts.byRoute);
  const [onSite = 0] =
    route === undefined ? [] : await countsOf(stream, [{ ...measured, filters: site.filters }]);
  const isSizeable = onSite > 1.2 * requests && count >= MIN_SITE_SHARE * onSite;
  const ofSite = isSizeable ? [`or ${percent(count / onSite)} of all requests`] : [];
  const notes = [
    end !== null && peak >= 1.5 * share && peak - share >= 0.1 && `at worst ${percent(peak)}`,
    isComparable && `usually ${usually ? percent(usually) : 'none'}`,
    refused > 0 && `not counting ${counted(refused, 'client error')}`,
    facts.isLulled && !isWhole && 'not yet seen to work again',
  ].filter(Boolean);
  const what = family === 'failed' ? 'Failures' : single ? `${single}s` : `${family} errors`;
  const words = isOutage
    ? [
        `Nothing served for ${describeSpan(until - since)}:`,
        what,
        `on ${exact(count)} of ${counted(requests + refused, 'request')}`,
      ]
    : [
        what,
        share < 0.005 ? `on ${exact(count)} of ${exact(requests)}` : `at ${percent(share)} of`,
        kind[0] && clipped(kind[0].value!, 60),
        family === 'failed' ? 'events' : 'requests',
        route && `to ${clipped(route, 120)}`,
        isWhole
          ? `for ${describeSpan(until - since)}`
          : `in ${spike.isRecovering || facts.isLulled ? 'its' : 'the'} last ${describeSpan(until - from)}`,
        notes.length > 0 && `(${notes.join('; ')})`,
      ];
  const hasMainRoutes = route === undefined && !isOutage && count > 0;
  return {
    message: [words.filter(Boolean).join(' '), ...ofSite, ...describeCauses(causes)].join(', '),
    status: single === undefined ? undefined : Number(single),
    ...(isOutage && { isOutage }),
    ...(present?.hasRisen && !isWhole && { worseSince: present.since }),
    path: route ?? placeAmong(causes),
    ...(hasMainRoutes && { mainRoutes: await mainRoutesOf(stream, narrowed(during, failing), count) }),
    ...(route &&
      isPrefix(route) &&
      count > 0 && { siblings: await siblingsIn(stream, narrowed(during, failing), count) }),
    filters: [...kind, ...failing, ...scope, ...causes.slice(0, 1).map(causeFilter)],
    affected: [...kind, ...outcomes.failing, ...scope],
    among: [...outcomes.all, ...kind, ...scope, ...counts],
    causes: causes.map((cause) => writeFilter(causeFilter(cause))),
    // Twice as wide, or half of what still worked, is another outage.
    extent: [
      Math.max(share, sharesByMinute(minutes).at(-1) ?? 0),
      widest + Math.min(widest, (1 - widest) / 2) + 0.1,
    ],
  };
}
