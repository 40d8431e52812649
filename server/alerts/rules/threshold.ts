import type { Threshold } from '../../../shared/api/alerts.ts';
import type { Column } from '../../../shared/columns.ts';
import { writeFilter, type Filter } from '../../../shared/filter.ts';
import { isKnownField } from '../../../shared/meaning.ts';
import { estimateSign, hasFieldUnit, needsField, sketchesFor } from '../../../shared/measures/registry.ts';
import { alike, short, unitOfField, type Unit } from '../../../shared/numbers.ts';
import { measureOf } from '../../../shared/panels/series.ts';
import { Stats, type Key } from '../../../shared/stats.ts';
import { ceilTo, DAY, describeSpan, HOUR, MINUTE, PANES, SECOND, type Span } from '../../../shared/time.ts';
import { titleOf } from '../../../shared/view.ts';
import { UserError } from '../../runtime/errors.ts';
import { clipped } from '../../runtime/text.ts';
import { narrowed, type Cell } from '../../store/store.ts';
import { mayBeSecret } from '../cause/fields.ts';
import { inputsOf } from '../cause/inputs.ts';
import { labelled } from '../cause/labels.ts';
import { newFinding, setRecovering, type EventRule, type Finding } from './rule.ts';

const MAX_CELLS = 300_000;
/** A count that is too low stays an episode for this long after the last event. Then its source has simply gone. */
const FORGOTTEN_AFTER = HOUR;
/** A value that was past its threshold is waited for this long once no more come. */
const NO_DATA_FOR = DAY;

/** The last value that was past the threshold, the furthest, and whether values have stopped coming. */
type Facts = { value: number; peak: number; isSilent?: boolean };
type Panes = Map<number, Stats>;

function byKey(cells: Cell[]): Map<Key, Panes> {
  const keys = new Map<Key, Panes>();
  for (const { key, pane, stats } of cells) {
    const panes = keys.get(key) ?? keys.set(key, new Map()).get(key)!;
    panes.set(pane, panes.has(pane) ? Stats.of([panes.get(pane), stats]) : stats);
  }
  return keys;
}

function unitOf({ measure, field = '' }: Threshold): Unit | undefined {
  if (!needsField(measure)) return measure === 'count' ? undefined : (measure as Unit);
  return hasFieldUnit(measure) ? unitOfField(field) : undefined;
}

const listed = (word: string, filters: Filter[] = []): string =>
  filters.length > 0 ? ` ${word} ${filters.map(writeFilter).join(' and ')}` : '';

const subjectOf = ({ measure, field, where, of }: Threshold): string =>
  titleOf({ measures: [measure], field }) + listed('with', where) + listed('among', of);

export const fieldsNamedBy = ({ field, by, of = [], where = [] }: Threshold): string[] =>
  [field, by, ...[...of, ...where].map(({ field }) => field)].filter((name) => name !== undefined);

export const unknownFieldOf = (threshold: Threshold, columns: Column[]): string | undefined =>
  fieldsNamedBy(threshold).find((field) => !isKnownField(columns, field));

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

/** A measure over a sliding window that stays past a threshold for some time. `onValue` hears each value that is tested. */
export function thresholdRule(
  threshold: Threshold,
  onValue?: (time: number, value: number) => void,
): EventRule<Cell[][], Facts> {
  const {
    name,
    severity,
    measure,
    field,
    by,
    of = [],
    where = [],
    overall,
    window,
    above = Infinity,
    below = -Infinity,
  } = threshold;
  const step = PANES.findLast((size) => window % size === 0 && size <= Math.max(5 * SECOND, window / 6))!;
  const holds = ceilTo(threshold.for, step);
  /** How long it must be back within bounds, so that a value that hovers at the threshold is one episode. */
  const calms = ceilTo(Math.min(2 * MINUTE, Math.max(holds, window / 2)), step);
  /** No events are a count of zero. For other measures they are no value at all. */
  const isCount = !needsField(measure) && measure !== 'share';
  const counting = isCount && below > -Infinity;
  const reach = window + (counting ? ceilTo(FORGOTTEN_AFTER, step) : 0);
  const distance = (value: number) => Math.max(value - above, below - value);

  function valueAt(now: number, own: Panes | undefined, whole: Panes | undefined): number | null {
    const over = (panes: Panes | undefined) => {
      const stats = new Stats();
      for (let pane = now - window; pane < now; pane += step)
        if (panes?.has(pane)) stats.add(panes.get(pane)!);
      return stats;
    };
    const stats = over(own);
    return hasFieldUnit(measure) && stats.valued === 0
      ? null
      : measureOf(measure, stats, window, () => over(whole));
  }

  function evaluateKey(
    key: Key,
    own: Panes | undefined,
    whole: Panes | undefined,
    [from, to]: Span,
    open: Finding<Facts> | undefined,
    findings: Finding<Facts>[],
  ) {
    const panes = [...((whole ?? own)?.keys() ?? [])].sort((a, b) => a - b);
    let [firing, next, pastSince, lastPast, lastValue] = [open, 0, Infinity, -Infinity, -Infinity];
    for (let now = from - Math.max(holds, calms); now <= to; now += step) {
      // Too few is too few only for something that was there before the window, and not long ago.
      while (panes[next]! < (counting ? now - window : now)) next++;
      const known = panes[next - 1]! >= now - reach;
      if (!known && !firing) {
        pastSince = Infinity;
        now = Math.max(now, panes[next] ?? to);
        continue;
      }
      // Where more is the trouble, a sum or a count of nothing is the recovery.
      const isZero =
        !known && below === -Infinity && (isCount || measure === 'sum' || measure === 'distinct');
      const value = known ? valueAt(now, own, whole) : isZero ? 0 : null;
      const past = value !== null && distance(value) > 0;
      [pastSince, lastPast] = past ? [Math.min(pastSince, now), now] : [Infinity, lastPast];
      if (value !== null) lastValue = now;
      if (past && firing && now >= firing.start)
        Object.assign(firing, {
          until: now,
          facts: { value, peak: distance(value) > distance(firing.facts.peak) ? value : firing.facts.peak },
        });
      if (now <= from) continue;
      if (value !== null) onValue?.(now, value);

      if (past && !firing && now - pastSince >= holds) {
        firing = newFinding({ key, since: now - holds - step, start: now }, { value, peak: value });
        findings.push(firing);
      } else if (firing && now - lastPast >= calms) {
        const isRecovered = lastValue > lastPast;
        if (!isRecovered) firing.facts = { ...firing.facts, isSilent: true };
        if (isRecovered || counting || now - firing.until >= NO_DATA_FOR)
          [firing] = [undefined, Object.assign(firing, { end: now }, !isRecovered && { lapsed: true })];
      }
    }
    for (const one of [open, firing]) if (one) setRecovering(one, lastValue > lastPast);
  }

  return {
    name,
    severity,
    signature: JSON.stringify({ ...threshold, severity: undefined, unnamed: undefined }),
    step,
    memory: reach + Math.max(holds, calms),
    stretch: 2000 * step,
    additive: true,
    needsAllEvents: counting,
    keepsPeak: true,

    async load(stream, given) {
      const [select, common] = [narrowed(given, of), { pane: step, limit: MAX_CELLS }];
      const cells = await stream.aggregate([
        { ...common, by, select: narrowed(select, where), field, sketches: sketchesFor([measure]) },
        ...(measure === 'share' ? [{ ...common, by: overall ? undefined : by, select }] : []),
      ]);
      if (cells.some(({ length }) => length >= MAX_CELLS))
        throw new UserError(`${by} has too many values to watch each`);
      return cells;
    },

    evaluate(counts, from, to, findings) {
      const [own, whole] = [0, 1].map((index) => byKey(counts.flatMap((cells) => cells[index] ?? []))) as [
        Map<Key, Panes>,
        Map<Key, Panes>,
      ];
      const firing = new Map(
        findings.filter(({ end }) => end === null).map((finding) => [finding.key, finding]),
      );
      for (const key of new Set([...own.keys(), ...(overall ? [] : whole.keys()), ...firing.keys()]))
        evaluateKey(
          key,
          own.get(key),
          whole.get(overall ? null : key),
          [from, to],
          firing.get(key),
          findings,
        );
    },

    async describe(stream, { key, since, until, end, facts }) {
      const value = end === null ? facts.value : facts.peak;
      const [shown, limit] = alike([value, value > above ? above : below], unitOf(threshold));
      const isHidden = by !== undefined && mayBeSecret(by);
      const scope = by
        ? isHidden
          ? ` for one ${by}`
          : ` where ${by} is ${key === null ? 'empty' : await labelled(stream, by, [key], since - window)}`
        : '';
      const [title, silence] = [
        threshold.unnamed ? '' : `${clipped(name, 80)}: `,
        end === null && facts.isSilent ? ', and no data since' : '',
      ];
      const filters = [...of, ...where, ...(by ? [{ field: by, op: '=' as const, value: key }] : [])];
      const during = { filters: [filters], since: (end === null ? until : since) - window, until };
      const inputs = field === undefined ? undefined : await inputsOf(stream, field, value, during);
      return {
        message: `${title}${subjectOf(threshold)} at ${estimateSign(measure, value)}${shown}${inputs ? ` (${inputs})` : ''}${scope}, ${value > above ? 'above' : 'below'} ${limit} for ${describeSpan(until - since)}${silence}`,
        status: by === 'status' && key ? Number(key) : undefined,
        path: by === 'path' && key ? key : undefined,
        filters: isHidden ? [...of, ...where] : filters,
      };
    },
  };
}
