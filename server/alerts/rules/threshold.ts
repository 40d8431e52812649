import type { Threshold } from '../../../shared/alerts.ts';
import { writeFilter } from '../../../shared/filter.ts';
import {
  estimateSign,
  hasFieldUnit,
  MEASURE_DEFINITIONS,
  needsField,
  sketchesFor,
} from '../../../shared/measures/registry.ts';
import { short, type Unit } from '../../../shared/numbers.ts';
import { Stats, type Key } from '../../../shared/stats.ts';
import { ceilTo, describeSpan, HOUR, MINUTE, PANES, SECOND } from '../../../shared/time.ts';
import { titleOf } from '../../../shared/view.ts';
import { UserError } from '../../runtime/errors.ts';
import { clipped } from '../../runtime/text.ts';
import type { Cell } from '../../store/store.ts';
import type { EventRule, Finding } from './rule.ts';

const MAX_CELLS = 300_000;
/** A count that is too low stays an episode for this long after the last event. Then its source has simply gone. */
const FORGOTTEN_AFTER = HOUR;

/** The last value that was past the threshold. */
type Facts = { value: number };
type Panes = Map<number, Stats>;

function byKey(cells: Cell[]): Map<Key, Panes> {
  const keys = new Map<Key, Panes>();
  for (const { key, pane, stats } of cells) {
    const panes = keys.get(key) ?? keys.set(key, new Map()).get(key)!;
    panes.set(pane, panes.has(pane) ? Stats.of([panes.get(pane), stats]) : stats);
  }
  return keys;
}

function unitOf({ measure, field }: Threshold): Unit | undefined {
  if (!needsField(measure)) return measure === 'count' ? undefined : (measure as Unit);
  return !hasFieldUnit(measure)
    ? undefined
    : field === 'duration_ms'
      ? 'ms'
      : field === 'bytes'
        ? 'bytes'
        : undefined;
}

const subjectOf = ({ measure, field, where = [] }: Threshold): string =>
  `${titleOf({ measures: [measure], field })}${where.length > 0 ? ` with ${where.map(writeFilter).join(' and ')}` : ''}`;

export function describeThreshold(threshold: Threshold): string {
  const bounds = (['above', 'below'] as const).flatMap((side) =>
    threshold[side] === undefined ? [] : `${side} ${short(threshold[side], unitOf(threshold))}`,
  );
  const [each, lasting] = [
    threshold.by ? ` for any ${threshold.by}` : '',
    threshold.for ? `, for ${describeSpan(threshold.for)}` : '',
  ];
  return `${subjectOf(threshold)} over ${describeSpan(threshold.window)} is ${bounds.join(' or ')}${each}${lasting}`;
}

/** A measure over a sliding window that stays past a threshold for some time. */
export function thresholdRule(threshold: Threshold): EventRule<Cell[][], Facts> {
  const {
    name,
    severity,
    measure,
    field,
    by,
    where = [],
    window,
    above = Infinity,
    below = -Infinity,
  } = threshold;
  const step = PANES.findLast((size) => window % size === 0 && size <= Math.max(5 * SECOND, window / 6))!;
  const holds = ceilTo(threshold.for, step);
  /** How long it must be back within bounds, so that a value that hovers at the threshold is one episode. */
  const calms = ceilTo(Math.min(2 * MINUTE, Math.max(holds, window / 2)), step);
  const counting = !needsField(measure) && measure !== 'share' && below > -Infinity;
  const memory = window + Math.max(holds, calms) + (counting ? ceilTo(FORGOTTEN_AFTER, step) : 0);

  function valueAt(now: number, own: Panes | undefined, whole: Panes | undefined): number | null {
    const over = (panes: Panes | undefined) =>
      Stats.of(Array.from({ length: window / step }, (_, n) => panes?.get(now - (n + 1) * step)));
    const stats = over(own);
    if (measure === 'share') return over(whole).count > 0 ? stats.count / over(whole).count : null;
    if (needsField(measure))
      return stats.valued > 0 || !hasFieldUnit(measure) ? MEASURE_DEFINITIONS[measure].read(stats) : null;
    return measure === 'rate' ? stats.count / (window / SECOND) : stats.count;
  }

  function evaluateKey(
    key: Key,
    own: Panes | undefined,
    whole: Panes | undefined,
    from: number,
    to: number,
    findings: Finding<Facts>[],
  ) {
    let firing = findings.find((finding) => finding.key === key && finding.end === null);
    const panes = [...((whole ?? own)?.keys() ?? [])].sort((a, b) => a - b);
    let [next, pastSince, lastPast] = [0, Infinity, -Infinity];
    for (let now = from - Math.max(holds, calms); now <= to; now += step) {
      // Too few is too few only for something that was there before the window, and not long ago.
      while (panes[next]! < (counting ? now - window : now)) next++;
      const known = panes[next - 1]! >= now - window - (counting ? FORGOTTEN_AFTER : 0);
      const value = known ? valueAt(now, own, whole) : null;
      const past = value !== null && (value > above || value < below);
      [pastSince, lastPast] = past ? [Math.min(pastSince, now), now] : [Infinity, lastPast];
      if (past && firing) Object.assign(firing, { until: now, facts: { value } });
      if (now <= from) continue;
      if (past && !firing && now - pastSince >= holds) {
        findings.push(
          (firing = { key, start: now, end: null, since: now - holds - step, until: now, facts: { value } }),
        );
      } else if (firing && now - lastPast >= calms) [firing.end, firing] = [now, undefined];
    }
  }

  return {
    name,
    severity,
    signature: JSON.stringify({ ...threshold, severity: undefined }),
    step,
    memory,
    stretch: 2000 * step,
    additive: true,
    needsAllEvents: counting,
    async load(stream, select) {
      const common = { by, pane: step, limit: MAX_CELLS };
      const cells = await stream.aggregate([
        {
          ...common,
          select: { ...select, filters: [where] },
          field,
          sketches: sketchesFor([measure]),
        },
        ...(measure === 'share' ? [{ ...common, select }] : []),
      ]);
      if (cells.some(({ length }) => length >= MAX_CELLS))
        throw new UserError(`${by} has too many values to watch each`);
      return cells;
    },
    evaluate(counts, from, to, findings) {
      const [own, whole] = [0, 1].map((index) => byKey(counts.flatMap((cells) => cells[index] ?? [])));
      const firing = findings.filter(({ end }) => end === null).map(({ key }) => key);
      for (const key of new Set([...own!.keys(), ...whole!.keys(), ...firing])) {
        evaluateKey(key, own!.get(key), whole!.get(key), from, to, findings);
      }
    },
    async describe(_, { key, since, until, facts: { value } }) {
      const [unit, subject] = [unitOf(threshold), subjectOf(threshold)];
      const bound = value > above ? `above ${short(above, unit)}` : `below ${short(below, unit)}`;
      const scope = by ? ` where ${by} is ${clipped(key ?? 'empty', 120)}` : '';
      return {
        message: `${subject} at ${estimateSign(measure, value)}${short(value, unit)}${scope}, ${bound} for ${describeSpan(until - since)}`,
        status: by === 'status' && key ? Number(key) : undefined,
        path: by === 'path' && key ? key : undefined,
        filters: [...where, ...(by ? [{ field: by, op: '=' as const, value: key }] : [])],
      };
    },
  };
}
