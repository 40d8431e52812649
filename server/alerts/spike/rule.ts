import type { Severity } from '../../../shared/alerts.ts';
import { ROUTE } from '../../../shared/columns.ts';
import { DAY } from '../../../shared/time.ts';
import { narrowed, type PaneCounts, type PaneRow } from '../../store/store.ts';
import { kindFilters, kindsIn } from '../kinds.ts';
import type { EventRule } from '../rule.ts';
import { describeSpike } from './describe.ts';
import { SpikeDetector } from './detector.ts';
import { Failures, MEMORY, STEP } from './failures.ts';
import { outcomesOf, type Family } from './family.ts';
import { countRequests, History, requestCounts } from './history.ts';
import type { SpikeFacts } from './spike.ts';

export interface SpikeSettings {
  /** The share of requests that is never a spike. */
  floor?: number;
  /** How many times its usual share is. */
  factor?: number;
  severity?: Severity;
}

const DEFAULTS = {
  '5xx': { floor: 0.01, severity: 'critical' },
  '4xx': { floor: 0.05, severity: 'warning' },
  failed: { floor: 0.01, severity: 'critical' },
} as const;
const SAMPLED_CLIENTS = { field: 'client', size: 10 };

type KindCounts = { key: string | null; requests: PaneCounts[]; failures: PaneRow[] };

/** Watches a family of failures: all together, each code, and each route. */
export function spikeRule(family: Family, settings: SpikeSettings = {}): EventRule<KindCounts[], SpikeFacts> {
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
    async load(stream, select) {
      const outcomes = outcomesOf(family, stream.columns);
      if (!outcomes) return [];
      const details =
        family === 'failed'
          ? { by: [outcomes.field] }
          : { by: [outcomes.field, ROUTE], sample: SAMPLED_CLIENTS };
      const kinds = await kindsIn(stream, narrowed(select, outcomes.all));
      return Promise.all(
        kinds.map(async ({ key, select }) => ({
          key,
          requests: await countRequests(stream, select, outcomes),
          failures: await stream.tabulate({
            select: narrowed(select, outcomes.failing),
            pane: STEP,
            ...details,
          }),
        })),
      );
    },
    async evaluate(counts, from, to, findings, { stream, through }) {
      const outcomes = outcomesOf(family, stream.columns);
      if (!outcomes) return;
      for (const kind of new Set([...counts.flat(), ...findings].map(({ key }) => key))) {
        const parts = counts.flat().filter(({ key }) => key === kind);
        const own = findings.filter(({ key, end }) => key === kind && (end ?? Infinity) > from - MEMORY);
        const rows = parts
          .flatMap(({ failures }) => failures)
          .filter(([pane]) => pane >= from - MEMORY && pane < to);
        if (!rows.some(([pane]) => pane >= from) && own.every(({ end }) => end !== null)) continue;
        const failures = new Failures(rows);
        const select = { filters: [outcomes.all, kindFilters(kind)], through };
        const history = new History(stream, select, outcomes, failures, to);
        const total = requestCounts(
          parts.flatMap(({ requests }) => requests),
          [from - MEMORY, to],
        );
        const before = own.length;
        await new SpikeDetector(family, thresholds, total, failures, history, own).run(from, to);
        for (const found of own.slice(before)) findings.push(Object.assign(found, { key: kind }));
      }
      findings.sort((a, b) => a.start - b.start);
    },
    describe: (stream, spike) => describeSpike(stream, family, spike),
  };
}
