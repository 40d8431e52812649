// Which times of a query a rollup answers, and which are left to the events.

import { STATIC_FILE, type Column } from '../../../shared/columns.ts';
import { groupBy } from '../../../shared/groups.ts';
import type { Query, Reach } from '../../../shared/query.ts';
import { ceilTo, DAY, floorTo, joined, type Span } from '../../../shared/time.ts';
import { PERIOD_LENGTHS, periodStarts } from '../query/calendar.ts';
import {
  BEGINNING,
  dayOf,
  definedFrom,
  END,
  intactFrom,
  type Manifest,
  type StoredRollup,
} from './manifest.ts';
import { canAnswer, rollupFields, filtersLeft } from './rollup.ts';

/** With more gaps than this to fill from events, one scan is quicker. */
const MAX_GAPS = 800;
/** About how many rows a rollup has for each event and each of its keys. */
const ROWS_PER_KEY = 0.1;
/** To pick out a value, all rows of a rollup are read, and a scan reads only one column. This is what that adds to its cost. */
const PICKING = 0.4;

export interface Route {
  rollup: StoredRollup;
  /** The rollup's rows that count: those of these parts, whose pane is in `span` and not among `skipped`. */
  parts: number[];
  span: Span;
  skipped: number[];
  /** The times that are read from events instead. */
  gaps: Span[];
  reach: Reach;
  /** About how many rows it reads, for each that a scan would. */
  cost: number;
}

const paneOf = ({ pane, calendar }: Query): number =>
  pane ?? (calendar && PERIOD_LENGTHS[calendar.period]) ?? Infinity;

/** The times in a span at which one of the query's panes ends and the next begins. */
function edgesOf({ pane, calendar }: Pick<Query, 'pane' | 'calendar'>, [from, to]: Span): number[] {
  if (calendar) return periodStarts(calendar, [from, to]);
  const edges = [];
  if (pane) for (let time = ceilTo(from, pane); time < to; time += pane) edges.push(time);
  return edges;
}

/** The sum of the rest may hide any value, so it cannot be asked for one. It does keep whether a file is static. */
function picksOutValues(rollup: StoredRollup, query: Query, fields: string[]): boolean {
  return [...filtersLeft(rollup, query), ...(query.select.anyOf ?? [])]
    .flat()
    .some(({ field, op }) => op !== '!=' && field !== STATIC_FILE && fields.includes(field));
}

function routeBy(
  manifest: Manifest,
  rollup: StoredRollup,
  query: Query,
  fields: string[],
): Route | undefined {
  const { since = BEGINNING, until = END, trendsFrom = END } = query.select;
  const [{ pane }, { eventsFrom }, intact] = [rollup, manifest, intactFrom(manifest)];
  if (paneOf(query) < pane) return undefined;
  const isPicking = picksOutValues(rollup, query, fields);
  const mayOutlive = !(rollup.hasRest && isPicking);
  const start = mayOutlive ? Math.min(intact, Math.max(rollup.since, ceilTo(trendsFrom, DAY))) : intact;
  const days = manifest.days.filter((day) => day.start >= start && day.last >= since && day.first < until);
  const fromRollups = Math.max(since, start) < eventsFrom;
  // Where the events are gone, it is an answer too that a time had none.
  if (days.length === 0 && !fromRollups) return undefined;

  // An end that lies beyond all events cuts no pane.
  const [first, last] = [days[0], days.at(-1)];
  const from = !first || since > first.first ? since : first.start;
  const to = !last ? from : until <= last.last ? until : last.start + DAY;
  const partsOn = groupBy(rollup.parts, dayOf);
  const built = days.filter((day) => partsOn.has(day.start));
  const cuts = [from, to, ...edgesOf(query, [from, to])].filter(
    (time) => time % pane !== 0 && partsOn.has(floorTo(time, DAY)),
  );
  const hasEvents = (time: number) => Math.max(since, floorTo(time, pane)) >= eventsFrom;
  // A day that has lost events cannot be built again after an edit, so what it has left is read from the events.
  const thinnedPanes = edgesOf({ pane }, [
    Math.max(floorTo(eventsFrom, pane), floorTo(from, pane)),
    Math.min(intact, to),
  ]);
  const skipped = [
    ...new Set([...cuts, ...thinnedPanes].filter(hasEvents).map((time) => floorTo(time, pane))),
  ];
  const unbuilt = days.filter((day) => !partsOn.has(day.start));
  const gaps = joined(
    [
      [BEGINNING, start] as Span,
      ...unbuilt.map((day): Span => [day.start, day.start + DAY]),
      ...skipped.map((time): Span => [time, time + pane]),
    ]
      .map(([a, b]): Span => [Math.max(a, since), Math.min(b, until)])
      .filter(([a, b]) => a < b),
    0,
  );

  const eventsOn = new Map(days.map(({ start, events }) => [start, events]));
  const sum = (counts: number[]) => counts.reduce((all, count) => all + count, 0);
  const scanned =
    sum(unbuilt.map(({ events }) => events)) +
    sum(skipped.map((time) => ((eventsOn.get(floorTo(time, DAY)) ?? 0) * pane) / DAY));
  const cost =
    scanned / (sum([...eventsOn.values()]) || 1) +
    ROWS_PER_KEY * rollup.keys.length +
    (isPicking ? PICKING : 0);
  if (!fromRollups && (cost >= 1 || gaps.length > MAX_GAPS)) return undefined;
  const defined = Math.min(definedFrom(manifest, rollup), ceilTo(eventsFrom, pane));
  const hasKeys = query.by !== undefined && fields.includes(query.by);
  return {
    rollup,
    parts: built.flatMap((day) => partsOn.get(day.start)!),
    // A pane that an end cuts, and whose events are gone, counts if its middle is inside.
    span: [from - pane / 2, to - pane / 2],
    skipped,
    gaps,
    cost,
    reach: {
      since: Math.min(start, eventsFrom),
      fromRollups,
      roundedTo: cuts.every(hasEvents) ? undefined : pane,
      leadersOnly: rollup.hasRest && hasKeys && Math.max(since, start) < rollup.sealedBefore,
      redefinedFrom: fromRollups && built.some((day) => day.start < defined) ? defined : undefined,
    },
  };
}

/** The best way to answer a query from a rollup: the one that reaches furthest back, then the most exact, then the cheapest. */
export function routeOf(manifest: Manifest, query: Query, columns: Column[]): Route | undefined {
  const order = ({ reach, cost }: Route) => [
    Math.max(reach.since!, query.select.since ?? BEGINNING),
    reach.roundedTo ?? 0,
    Number(reach.leadersOnly),
    reach.redefinedFrom ?? BEGINNING,
    cost,
  ];
  return manifest.rollups
    .filter((rollup) => canAnswer(rollup, query, columns))
    .flatMap((rollup) => routeBy(manifest, rollup, query, rollupFields(rollup, columns)) ?? [])
    .sort((a, b) => order(a).reduce((found, value, at) => found || value - order(b)[at]!, 0))[0];
}
