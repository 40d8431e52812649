import { hasColumn, LOG_SOURCE, type Column } from '../../../shared/columns.ts';
import { writeFilter } from '../../../shared/filter.ts';
import { groupBy } from '../../../shared/groups.ts';
import { deviceColumn } from '../../../shared/meaning.ts';
import { counted, exact } from '../../../shared/numbers.ts';
import type { Key } from '../../../shared/stats.ts';
import { DAY, describeSpan, floorTo, HOUR, MINUTE, SECOND, type Span } from '../../../shared/time.ts';
import { narrowed, type Cell, type StreamStore } from '../../store/store.ts';
import { labelled } from '../cause/labels.ts';
import { Timeline } from '../statistics/timeline.ts';
import { hasReported, isInForce, openGone, type GoneMark } from './gone.ts';
import { newFinding, type BuiltInRule, type EventRule, type Finding, type Tuning } from './rule.ts';

const STEP = MINUTE;
/** Reports are counted at two scales. Each sees silences of a pane or more, and judges them by the time before. */
const SCALES = [
  { pane: 5 * MINUTE, memory: 90 * MINUTE },
  { pane: 30 * MINUTE, memory: 12 * HOUR },
];
/** With fewer reports, a usual pause is not known. */
const MIN_REPORTS = 8;
/** Reports that come at random are watched only if they come this often. Others come now and then. */
const MAX_RANDOM_PAUSE = MINUTE;
/** Those whose last reports are this near, or a usual pause apart, stopped together and are one episode. */
const TOGETHER = MINUTE;
/** After this long, one that has not come back is no longer waited for. */
const MAX_LENGTH = 7 * DAY;
/** The most that rules run behind the clock. */
const MAX_LAG = 30 * MINUTE;
const NAMED = 3;

/** Its value, its last report, its usual pause, when it came to be missed, and when and why that ended. */
type Absentee = {
  value: string;
  last: number;
  pause: number;
  missed: number;
  back?: number;
  isGone?: boolean;
};

type Absence = Finding<{ field: string; absentees: Absentee[] }>;
type Reports = { field: string; scales: Cell[][] };

const watchedFields = (columns: Column[]): string[] =>
  [hasColumn(columns, LOG_SOURCE) ? LOG_SOURCE : [], deviceColumn(columns) ?? []].flat();

/** How long a silence after these panes must be to be trouble, and their usual pause. Nothing unless they show steady reports. */
function patienceAfter(panes: Cell[], pane: number): { wait: number; pause: number } | undefined {
  const count = panes.reduce((sum, { stats }) => sum + stats.count, 0);
  const length = panes.at(-1)!.last! - panes[0]!.first!;
  if (count < MIN_REPORTS || length < pane / 2) return undefined;
  const pause = length / (count - 1);
  const gaps = panes
    .slice(1)
    .map(({ first }, at) => first! - panes[at]!.last!)
    .sort((a, b) => b - a);
  // One earlier outage does not make a steady reporter an occasional one.
  const longest = Math.max(pause, gaps[gaps.length >= 6 ? 1 : 0] ?? 0);
  const isRegular = gaps.length >= 3 && longest <= 1.6 * pause && gaps.at(-1)! >= 0.5 * pause;
  if (!isRegular && (pause > MAX_RANDOM_PAUSE || longest > pane)) return undefined;
  // Of pauses at random, one in 160,000 is twelve times the mean.
  return { wait: Math.max(pane, 3.5 * longest, isRegular ? 0 : 12 * pause), pause };
}

/** The silences that grow too long after `from` and up to `to`, while others go on. */
function silencesIn(
  cells: Cell[],
  { pane, memory }: (typeof SCALES)[number],
  from: number,
  to: number,
): Absentee[] {
  const series = groupBy(
    cells.toSorted((a, b) => a.pane - b.pane),
    ({ key }) => key!,
  );
  const reported = [...new Set(cells.flatMap(({ first, last }) => [first!, last!]))].sort((a, b) => a - b);
  const others = new Timeline(reported.map((time) => [time, 1]));
  const arrivals = [...series]
    .map(([value, [first]]) => ({ value, time: first!.first! }))
    .filter(({ time }) => time > reported[0]! + pane);
  const silences: Absentee[] = [];
  for (const [value, panes] of series) {
    for (const [at, { last = 0 }] of panes.entries()) {
      const next = panes[at + 1]?.first ?? Infinity;
      if (next - last <= pane) continue;
      const patience = patienceAfter(
        panes
          .slice(Math.max(0, at - memory / pane), at + 1)
          .filter(({ first }) => first! > last - memory / 2),
        pane,
      );
      // It is missed at the first step by which another has reported after its time was up.
      const missed =
        patience && floorTo(reported[others.countBefore(last + patience.wait)] ?? Infinity, STEP) + STEP;
      if (!missed || missed <= from || missed > Math.min(to, next)) continue;
      // If all stopped and began again, the stream was away, and each gets its time anew.
      if (others.between(last + patience.pause + 1, missed - STEP) === 0 && next - missed < patience.wait)
        continue;
      const successor = arrivals.findIndex(
        (other) =>
          other.value !== value &&
          other.value.slice(0, 3) === value.slice(0, 3) &&
          other.time > last - pane &&
          other.time < missed,
      );
      if (successor >= 0) arrivals.splice(successor, 1);
      else silences.push({ value, last, pause: patience.pause, missed });
    }
  }
  return silences;
}

function follow(
  absence: Absence,
  series: Map<Key, Cell[]>,
  newest: number,
  gone: ReadonlyMap<string, GoneMark>,
  to: number,
): void {
  const { field, absentees } = absence.facts;
  for (const absentee of absentees.filter(({ back }) => back === undefined)) {
    const { value, last, missed } = absentee;
    const back = Math.min(
      ...(series.get(value) ?? []).map(({ first }) => (first! > last ? first! : Infinity)),
    );
    const mark = gone.get(writeFilter({ field, op: '=', value }));
    const declared = mark && isInForce(mark) ? mark.at : NaN;
    if (back < to) absentee.back = Math.max(missed, floorTo(back, STEP) + STEP);
    // A person's word takes effect at once, although rules run a little behind the clock.
    else if (declared > last && declared <= to + MAX_LAG)
      Object.assign(absentee, { back: Math.max(missed, declared), isGone: true });
  }
  const end = Math.max(...absentees.map(({ back = Infinity }) => back));
  absence.until = Math.max(absence.start, Math.min(end, Math.max(absence.until, floorTo(newest, STEP))));
  if (end < Infinity && absentees.every(({ back, isGone }) => isGone || back! <= to))
    Object.assign(absence, { end }, absentees.some(({ isGone }) => isGone) && { resolution: 'gone' });
  else if (to >= absence.start + MAX_LENGTH)
    Object.assign(absence, { end: absence.start + MAX_LENGTH, lapsed: true });
}

/** The silences that were ended as gone for good, where a person has taken that back after `from` and up to `to`. */
async function missedAgain(
  stream: StreamStore,
  absences: Absence[],
  gone: ReadonlyMap<string, GoneMark>,
  [from, to]: Span,
): Promise<Absentee[]> {
  const latest = new Map(
    absences.flatMap(({ facts: { field, absentees } }) =>
      absentees.map(
        (absentee) => [writeFilter({ field, op: '=', value: absentee.value }), absentee] as const,
      ),
    ),
  );
  const silences: Absentee[] = [];
  for (const [filter, { value, last, pause, missed: before, back, isGone }] of latest) {
    const { at = 0, undoneAt } = gone.get(filter) ?? {};
    // After an undo, the device is missed again once. That holds even if it has since been marked as gone a second time.
    if (!isGone || undoneAt === undefined || (at > undoneAt && before > undoneAt - STEP)) continue;
    const missed = Math.max(floorTo(undoneAt, STEP), floorTo(back!, STEP) + STEP, from + STEP);
    if (missed <= to && !(await hasReported(stream, filter, last, to)))
      silences.push({ value, last, pause, missed });
  }
  return silences;
}

/** Watches each source and each device that reports steadily. */
function missingRule({ severity = 'warning' }: Tuning): EventRule<Reports[], Absence['facts']> {
  const { memory } = SCALES.at(-1)!;
  return {
    name: 'missing',
    severity,
    builtIn: true,
    signature: '{}',
    step: STEP,
    memory,
    stretch: 2 * DAY,
    additive: false,
    every: 30 * SECOND,
    needsAllEvents: true,

    load: (stream, select) =>
      Promise.all(
        watchedFields(stream.columns).map(async (field) => ({
          field,
          scales: await stream.aggregate(
            SCALES.map(({ pane, memory: own }) => ({
              select: {
                ...narrowed(select, [{ field, op: '!=', value: null }]),
                since: floorTo(select.since! + memory - own, pane),
              },
              by: field,
              pane,
              detailed: true,
            })),
          ),
        })),
      ),

    async evaluate(counts, from, to, findings, { stream }) {
      for (const { field, scales } of counts.flat()) {
        const own = findings.filter(({ facts }) => facts.field === field);
        for (const absence of own.filter(({ end }) => end === null)) {
          const absentees = absence.facts.absentees
            .filter(({ missed }) => missed <= from)
            .map(({ back, isGone, ...rest }) =>
              back !== undefined && back <= from ? { ...rest, back, isGone } : rest,
            );
          absence.facts = { field, absentees };
        }
        const known = new Set(
          own.flatMap(({ facts }) => facts.absentees.map(({ value, last }) => `${last} ${value}`)),
        );
        const silences = scales
          .flatMap((cells, at) => silencesIn(cells, SCALES[at]!, from, to))
          .sort((a, b) => a.missed - b.missed || a.value.localeCompare(b.value));
        const fresh = silences.filter(({ value, last }) => known.size < known.add(`${last} ${value}`).size);
        const gone =
          own.length + fresh.length > 0 ? (await openGone(stream)).items : new Map<string, GoneMark>();
        for (const silence of [...fresh, ...(await missedAgain(stream, own, gone, [from, to]))]) {
          const { value, last, pause, missed } = silence;
          const host = own.findLast(
            ({ end, since }) => end === null && Math.abs(last - since) <= Math.max(TOGETHER, pause),
          );
          if (host) host.facts.absentees.push(silence);
          else {
            const key = writeFilter({ field, op: '=', value });
            const absence = newFinding({ key, since: last, start: missed }, { field, absentees: [silence] });
            own.push(absence);
            findings.push(absence);
          }
        }
        const open = own.filter(({ end }) => end === null);
        if (open.length === 0) continue;
        const series = groupBy(scales[0]!, ({ key }) => key);
        const newest = scales[0]!.reduce((latest, { last }) => Math.max(latest, last!), -Infinity);
        for (const absence of open) follow(absence, series, newest, gone, to);
      }
      findings.sort((a, b) => a.start - b.start);
    },

    async describe(stream, { since, until, end, facts: { field, absentees } }) {
      const silent = end === null ? absentees.filter(({ back }) => back === undefined) : absentees;
      const values = [...new Set(silent.map(({ value }) => value))];
      const last = silent.reduce((latest, one) => Math.max(latest, one.last), since);
      const names =
        (await labelled(stream, field, values.slice(0, NAMED), since - HOUR)).join(', ') +
        (values.length > NAMED ? ` and ${exact(values.length - NAMED)} more` : '');
      const noun = field === LOG_SOURCE ? 'source' : 'device';
      const subject =
        values.length === 1
          ? `The ${noun} ${names} ${end === null ? 'has been' : 'was'}`
          : `${counted(values.length, noun)} (${names}) ${end === null ? 'have been' : 'were'}`;
      return {
        message: `${subject} silent for ${describeSpan(until - last)}, while others ${end === null ? 'go' : 'went'} on (usually a report every ${describeSpan(Math.max(SECOND, silent[0]!.pause))})`,
        filters: values.slice(0, 20).map((value) => ({ field, op: '=', value })),
        affected: [],
        extent: [absentees.length, absentees.length],
        missing:
          end === null
            ? values.slice(0, 1000).map((value) => writeFilter({ field, op: '=', value }))
            : undefined,
      };
    },
  };
}

export const missing: BuiltInRule = {
  description: 'A source or a device that reported steadily has stopped, while others go on',
  keys: [],
  appliesTo: (columns) => watchedFields(columns).length > 0,
  replaceable: true,
  findsAbsence: true,
  create: missingRule,
};
