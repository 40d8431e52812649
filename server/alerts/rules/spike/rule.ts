import { ROUTE } from '../../../../shared/columns.ts';
import { writeFilter } from '../../../../shared/filter.ts';
import { groupBy } from '../../../../shared/groups.ts';
import { roleColumn } from '../../../../shared/meaning.ts';
import { DAY } from '../../../../shared/time.ts';
import { cellsFor, countPanes, type PaneCounts } from '../../../store/query/panes.ts';
import { narrowed, type Cell, type Selection, type StreamStore } from '../../../store/store.ts';
import { isAskedUnbidden, isIcon } from '../../cause/places.ts';
import { kindFilters, kindsIn, ownKindFields } from '../kinds.ts';
import type { BuiltInRule, EventRule, Tuning } from '../rule.ts';
import { describeSpike } from './describe.ts';
import { detect } from './detector.ts';
import { Failures, MEMORY, routeOf, STEP } from './failures.ts';
import { outcomesOf, type Family, type Outcomes } from './family.ts';
import { countRequests, History, requestCounts } from './history.ts';
import { Stretch } from './raising/stretch.ts';
import type { SpikeFacts } from './spike.ts';

const DEFAULTS = {
  '5xx': { floor: 0.01, severity: 'critical', outcome: '500' },
  '4xx': { floor: 0.05, severity: 'warning', outcome: '400' },
  failed: { floor: 0.01, severity: 'critical', outcome: 'error' },
} as const;
const SAMPLED_CLIENTS = 10;

type KindCounts = { key: string | null; requests: PaneCounts[]; failures: Cell[] };

/** The counts for each value of `field`, in the same two queries however many there are. */
async function countByKind(
  stream: StreamStore,
  select: Selection,
  outcomes: Outcomes,
  field: string,
): Promise<KindCounts[]> {
  const successes = groupBy(
    await countPanes(stream, narrowed(select, outcomes.succeeding), STEP, field),
    ({ key }) => key,
  );
  const failures = groupBy(
    await cellsFor(stream, { select: narrowed(select, outcomes.failing), pane: STEP, by: field }),
    ({ key }) => key,
  );
  return [...new Set([...successes.keys(), ...failures.keys()])].flatMap((value) => {
    if (value === null) return [];
    const failed = failures.get(value) ?? [];
    return {
      key: writeFilter({ field, op: '=', value }),
      requests: [
        ...(successes.get(value) ?? []).map((part) => ({ ...part, key: 'ok' })),
        {
          key: 'error',
          panes: failed.map(({ pane }) => pane / STEP),
          counts: failed.map(({ stats }) => stats.count),
        },
      ],
      failures: failed.map((row) => ({ ...row, key: 'error' })),
    };
  });
}

/** Watches a family of failures: all together, each code, and each route. */
function spikeRule(family: Family, settings: Tuning): EventRule<KindCounts[], SpikeFacts> {
  const { floor = DEFAULTS[family].floor, factor = 2, severity = DEFAULTS[family].severity } = settings;
  const thresholds = { floor, factor, given: (settings.floor ?? settings.factor) !== undefined };
  return {
    name: family,
    severity,
    builtIn: true,
    signature: JSON.stringify(thresholds),
    step: STEP,
    memory: MEMORY,
    stretch: 10 * DAY,
    additive: true,
    needsEvents: true,
    async load(stream, select) {
      const outcomes = outcomesOf(family, stream.columns);
      if (!outcomes) return [];
      const details =
        family === 'failed'
          ? {}
          : {
              thenBy: ROUTE,
              examples: { field: roleColumn(stream.columns, 'client'), size: SAMPLED_CLIENTS },
            };
      const all = narrowed(select, outcomes.all);
      const counts: KindCounts[] = await Promise.all(
        (await kindsIn(stream, all)).map(async ({ key, select }) => ({
          key,
          requests: await countRequests(stream, select, outcomes),
          failures: await cellsFor(stream, {
            select: narrowed(select, outcomes.failing),
            pane: STEP,
            by: outcomes.field,
            ...details,
          }),
        })),
      );
      // Requests need none of this, as each route has a baseline.
      const fields = family === 'failed' ? ownKindFields(stream.columns) : [];
      return [
        counts,
        ...(await Promise.all(fields.map((field) => countByKind(stream, all, outcomes, field)))),
      ].flat();
    },
    async evaluate(counts, from, to, findings, { stream, through }) {
      const outcomes = outcomesOf(family, stream.columns);
      if (!outcomes) return;
      const byKind = groupBy(counts.flat(), ({ key }) => key);
      for (const kind of new Set([...byKind.keys(), ...findings.map(({ key }) => key)])) {
        const parts = byKind.get(kind) ?? [];
        const own = findings.filter(({ key, end }) => key === kind && (end ?? Infinity) > from - MEMORY);
        const rows = parts
          .flatMap(({ failures }) => failures)
          .filter(
            (row) =>
              row.pane >= from - MEMORY &&
              row.pane < to &&
              !(family === '4xx' ? isAskedUnbidden : isIcon)(routeOf(row)),
          );
        if (!rows.some(({ pane }) => pane >= from) && own.every(({ end }) => end !== null)) continue;
        const failures = new Failures(rows);
        const select = { filters: [outcomes.all, kindFilters(kind)], through };
        const history = new History(stream, select, outcomes, failures, to);
        const total = requestCounts(
          parts.flatMap(({ requests }) => requests),
          [from - MEMORY, to],
        );
        const before = own.length;
        await detect(new Stretch(family, thresholds, total, failures, history, own), from, to);
        for (const found of own.slice(before)) findings.push(Object.assign(found, { key: kind }));
      }
      findings.sort((a, b) => a.start - b.start);
    },
    describe: (stream, spike) => describeSpike(stream, family, spike),
  };
}

const builtIn = (family: Family, description: string, more: Partial<BuiltInRule> = {}): BuiltInRule => ({
  ...more,
  description,
  keys: ['floor', 'factor'],
  appliesTo: (columns) => outcomesOf(family, columns) !== undefined,
  tile: () => ({ outcome: DEFAULTS[family].outcome, word: 'Spike' }),
  create: (tuning) => spikeRule(family, tuning),
});

export const serverErrors = builtIn(
  '5xx',
  'Server errors spike for several clients, on all requests or on one route; or nothing works at all',
  { failures: 'requests' },
);

export const clientErrors = builtIn(
  '4xx',
  'Client errors spike on routes that worked, or that visitors ask for',
  { failures: 'refusals' },
);
export const failedEvents = builtIn(
  'failed',
  'Failures spike, by the level, success flag or result of events',
  { failures: 'events', replaceable: true },
);
