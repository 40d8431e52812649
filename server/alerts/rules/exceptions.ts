// Two rules that each raise a warning for one exception: when it is first seen, and when it comes back after it was resolved.

import type { Resolution, Severity } from '../../../shared/api/alerts.ts';
import {
  EXCEPTION,
  EXCEPTION_FRAME,
  EXCEPTION_GROUP,
  hasColumn,
  type Column,
} from '../../../shared/columns.ts';
import { groupBy } from '../../../shared/groups.ts';
import { DAY, MINUTE, SECOND } from '../../../shared/time.ts';
import { cellsFor } from '../../store/query/panes.ts';
import { narrowed, type Cell } from '../../store/store.ts';
import { NEW_FOR, typeIn } from '../exceptions/groups.ts';
import {
  eventsOf,
  filterFor,
  openExceptionMarks,
  returnAfter,
  THROWN,
  type Mark,
} from '../exceptions/marks.ts';
import { newFinding, type BuiltInRule, type Context, type EventRule, type Finding } from './rule.ts';

const STEP = 2 * SECOND;
/** A warning ends when its exception has not been thrown for this long. */
const QUIET = 30 * MINUTE;

/** When the exception was resolved, for a finding about its return. */
type Facts = { resolvedAt: number | null };

/** One step's events of one exception, and what is known of it. */
interface Sighting {
  name: string;
  first: number;
  last: number;
  /** The end of the step. */
  at: number;
  marks: Mark[];
  findings: Finding<Facts>[];
}

/** When the trouble began, if a sighting raises a finding. */
type Onset = (sighting: Sighting, context: Context) => Promise<({ since: number } & Facts) | undefined>;

/** Ends a finding if it is over, given that all events before `time` have been seen. */
function settle(finding: Finding<Facts>, marks: Mark[], time: number): void {
  const { since, until, start, facts } = finding;
  const [lapse, why]: [number, Resolution] =
    facts.resolvedAt === null && since + NEW_FOR < until + QUIET
      ? [since + NEW_FOR, 'new normal']
      : [until + QUIET, 'quiet'];
  const mark = marks.find(({ action, at }) => action !== 'reopen' && at > (facts.resolvedAt ?? -Infinity));
  // The stream's clock may run minutes behind. So a mark ends it at the last event that the person saw, and not when they acted.
  if (mark && mark.at < lapse && mark.last < time)
    Object.assign(finding, {
      end: Math.max(start, mark.last),
      resolution: mark.action === 'resolve' ? 'marked resolved' : 'ignored',
    });
  else if (lapse <= time) Object.assign(finding, { end: lapse, resolution: why });
}

function sightingsIn(cells: Cell[]): Pick<Sighting, 'at' | 'first' | 'last'>[] {
  return [...groupBy(cells, ({ pane }) => pane)]
    .map(([pane, same]) => ({
      at: pane + STEP,
      first: Math.min(...same.map(({ first }) => first!)),
      last: Math.max(...same.map(({ last }) => last!)),
    }))
    .sort((a, b) => a.at - b.at);
}

function exceptionRule(
  ruleName: string,
  severity: Severity,
  message: string,
  onsetOf: Onset,
): EventRule<Cell[], Facts> {
  return {
    name: ruleName,
    severity,
    signature: ruleName,
    builtIn: true,
    step: STEP,
    memory: QUIET,
    stretch: DAY,
    additive: true,
    needsEvents: true,
    load: async (stream, select) =>
      hasColumn(stream.columns, EXCEPTION)
        ? cellsFor(stream, {
            select: narrowed(select, THROWN),
            by: EXCEPTION_GROUP,
            pane: STEP,
            detailed: true,
          })
        : [],

    async evaluate(counts, from, to, findings, context) {
      const cells = groupBy(
        counts.flat().filter(({ pane }) => pane >= from && pane < to),
        ({ key }) => key!,
      );
      const names = new Set([
        ...cells.keys(),
        ...findings.flatMap(({ key, end }) => (end === null ? key! : [])),
      ]);
      if (names.size === 0) return;
      const { items } = await openExceptionMarks(context.stream);
      const earlier = groupBy(findings, ({ key }) => key);
      for (const name of names) {
        const [marks, own] = [items.get(name) ?? [], earlier.get(name) ?? []];
        const openAt = (time: number) => {
          const open = own.find(({ end }) => end === null);
          if (open) settle(open, marks, time);
          return open?.end === null ? open : undefined;
        };
        for (const sighting of sightingsIn(cells.get(name) ?? [])) {
          const known = openAt(sighting.first);
          if (known) known.until = Math.max(known.until, sighting.last);
          // An exception can be resolved and come back within one step.
          while (!openAt(sighting.last + 1)) {
            const onset = await onsetOf({ ...sighting, name, marks, findings: own }, context);
            if (!onset) break;
            const { since, resolvedAt } = onset;
            own.push(newFinding({ key: name, since, start: sighting.at }, { resolvedAt }));
            findings.push(own.at(-1)!);
          }
        }
        openAt(to);
      }
      findings.sort((a, b) => a.start - b.start);
    },

    async describe(stream, { key, until }) {
      const [event] = await stream.latest({ ...eventsOf(key!), until: until + 1 }, 1);
      const frame = event?.[EXCEPTION_FRAME];
      const exception = { type: typeIn(key!), frame: typeof frame === 'string' ? frame : null };
      return { message, exception, filters: [filterFor(key!)] };
    },
  };
}

/** It is raised once for each time that the exception was resolved. */
const returnOf: Onset = async ({ name, first, last, at, marks, findings }, { stream, through }) => {
  for (const [index, mark] of marks.entries()) {
    // A return counts for a mark only until the next one is made.
    const lastCounted = marks[index + 1]?.last ?? Infinity;
    const isRaised = findings.some(({ facts }) => facts.resolvedAt === mark.at);
    if (mark.action !== 'resolve' || isRaised || last < mark.from || first > lastCounted) continue;
    const since = await returnAfter(stream, name, mark, { until: Math.min(at, lastCounted + 1), through });
    if (since !== undefined) return { since, resolvedAt: mark.at };
  }
  return undefined;
};

function firstSight(): Onset {
  /** A time at which each exception is known to have been thrown, which spares most sightings a query. */
  const seenAt = new Map<string, number>();
  return async ({ name, first, findings }, { stream, through }) => {
    if (findings.length > 0 || (seenAt.get(name) ?? Infinity) < first) return undefined;
    const earliest =
      (await stream.extent({ ...eventsOf(name), until: first, through }, first)).first ?? first;
    seenAt.set(name, earliest);
    return earliest < first ? undefined : { since: first, resolvedAt: null };
  };
}

const common = {
  keys: [],
  replaceable: true,
  followsException: true,
  appliesTo: (columns: Column[]) => hasColumn(columns, EXCEPTION),
};

export const regression: BuiltInRule = {
  ...common,
  description: 'An exception that was resolved is thrown again',
  create: ({ severity = 'warning' }) =>
    exceptionRule('regression', severity, 'A resolved exception is back', returnOf),
};

export const newException: BuiltInRule = {
  ...common,
  description: 'An exception is thrown for the first time',
  isOptIn: true,
  create: ({ severity = 'warning' }) => exceptionRule('exception', severity, 'A new exception', firstSight()),
};
