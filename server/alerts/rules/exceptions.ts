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

/** When and why a finding ends, unless its exception is thrown again before that. */
function endOf({ since, until, start, facts }: Finding<Facts>, marks: Mark[]): [number, Resolution] {
  const closing = marks.find(({ action, at }) => action !== 'reopen' && at > (facts.resolvedAt ?? -Infinity));
  const ends: [number, Resolution][] = [[until + QUIET, 'quiet']];
  if (closing)
    ends.push([Math.max(start, closing.at), closing.action === 'resolve' ? 'marked resolved' : 'ignored']);
  if (facts.resolvedAt === null) ends.push([since + NEW_FOR, 'new normal']);
  return ends.reduce((a, b) => (b[0] < a[0] ? b : a));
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
  name: string,
  severity: Severity,
  message: string,
  onsetOf: Onset,
): EventRule<Cell[], Facts> {
  return {
    name,
    severity,
    signature: name,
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
          const [end, resolution] = open ? endOf(open, marks) : [Infinity];
          return end > time ? open : void Object.assign(open!, { end, resolution });
        };
        for (const sighting of sightingsIn(cells.get(name) ?? [])) {
          const open = openAt(sighting.last);
          if (open) open.until = Math.max(open.until, sighting.last);
          const onset = open
            ? undefined
            : await onsetOf({ ...sighting, name, marks, findings: own }, context);
          if (!onset) continue;
          const finding = newFinding(
            { key: name, since: onset.since, start: sighting.at },
            { resolvedAt: onset.resolvedAt },
          );
          own.push(finding);
          findings.push(finding);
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
const returnOf: Onset = async ({ name, last, at, marks, findings }, { stream, through }) => {
  const mark = marks.findLast(({ from }) => from <= last);
  if (mark?.action !== 'resolve' || findings.some(({ facts }) => facts.resolvedAt === mark.at))
    return undefined;
  const since = await returnAfter(stream, name, mark, { until: at, through });
  return since === undefined ? undefined : { since, resolvedAt: mark.at };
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
