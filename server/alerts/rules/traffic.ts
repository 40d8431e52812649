import { hasColumn } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { hasRole, roleColumn } from '../../../shared/meaning.ts';
import { alike } from '../../../shared/numbers.ts';
import { DAY, describeSpan, HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import { cellsFor, countPanes, countsOf } from '../../store/query/panes.ts';
import { narrowed, type Selection } from '../../store/store.ts';
import { percent } from '../cause/cause.ts';
import { pointsOf, Timeline, type Point } from '../statistics/timeline.ts';
import { agentColumn, showsProxies, UNREFUSED } from './audience.ts';
import {
  newFinding,
  setRecovering,
  type BuiltInRule,
  type Context,
  type EventRule,
  type Finding,
  type Tuning,
} from './rule.ts';

const STEP = MINUTE;
const WINDOW = 5 * MINUTE;
const MEMORY = HOUR + 2 * WINDOW;
/** Fewer events than this in five minutes come and go by chance. */
const MIN_USUAL = 100;
const MIN_WINDOWS = 2;
/** Traffic that stays low this long has gone, as at the end of a working day. */
const MAX_LENGTH = 3 * HOUR;

/** Fewer people than this in five minutes may all stop by chance. */
const MIN_PEOPLE = 8;
/** The fall must also be there without this many of the busiest. */
const BUSIEST = 3;

/** Events in five minutes: as usual, and when the fall was last seen. */
type Facts = { usual: number; seen: number };

/** Whether many people have fallen away, as they have not when a crawler or one polling tab stops. */
async function havePeopleLeft(
  now: number,
  before: number,
  factor: number,
  { stream, through }: Context,
): Promise<boolean> {
  if (!hasRole(stream.columns, 'client')) return true;
  const all = { filters: [[UNREFUSED]], through };
  const hour = { since: before - HOUR, until: before };
  const humans = narrowed(
    all,
    hasColumn(stream.columns, 'bot') ? [{ field: 'bot', op: '!=', value: 'true' }] : [],
  );
  // Where only programs come, they are the audience.
  const select = (await countsOf(stream, [{ ...humans, ...hour }]))[0] ? humans : all;
  const [present, past] = [now, before].map((until) => ({ ...select, since: until - WINDOW, until })) as [
    Selection,
    Selection,
  ];
  const isProxied = await showsProxies(stream, all, now);
  // Behind proxies, only agents tell people apart.
  const field = (isProxied && agentColumn(stream.columns)) || roleColumn(stream.columns, 'client');
  const busiest = await cellsFor(stream, { select: past, by: field, rank: 'count', limit: BUSIEST });
  if ((busiest[0]?.keys ?? 0) < MIN_PEOPLE) return isProxied;
  const others = busiest.map(({ key }): Filter => ({ field, op: '!=', value: key }));
  const [left = 0, usual = 0] = await countsOf(
    stream,
    [present, past].map((one) => narrowed(one, others)),
  );
  return usual >= MIN_USUAL / 2 && left < usual / factor;
}

/** The second-lowest five minutes of the hour before `until`: a surge does not raise it, and one lull does not lower it. */
async function usualBefore(until: number, events: Timeline, { stream, through }: Context): Promise<number> {
  let counts = Array.from({ length: HOUR / WINDOW }, (_, n) =>
    events.between(until - (n + 1) * WINDOW, until - n * WINDOW),
  );
  const whole = counts.indexOf(0) - 1;
  if (whole >= MIN_WINDOWS && Math.min(...counts.slice(0, whole)) >= MIN_USUAL) {
    // The time before a stream began was no lull.
    const { first } = await stream.extent({ until: until - (whole + 1) * WINDOW, through }, until);
    if (first === null) counts = counts.slice(0, whole);
  }
  return counts.sort((a, b) => a - b)[1]!;
}

/** Watches for a fall in the number of events. That they stop altogether is for the rule `silence`. */
function trafficRule({ factor = 4, severity = 'warning' }: Tuning): EventRule<Point[], Facts> {
  return {
    name: 'traffic',
    severity,
    builtIn: true,
    signature: JSON.stringify({ factor }),
    step: STEP,
    memory: MEMORY,
    stretch: 10 * DAY,
    additive: true,
    needsAllEvents: true,
    async load(stream, select) {
      return pointsOf(await countPanes(stream, narrowed(select, [UNREFUSED]), STEP), STEP);
    },
    async evaluate(counts, from, to, findings, context) {
      const events = new Timeline(counts.flat());
      for (let now = from + STEP; now <= to; now += STEP) {
        const [last, seen] = [findings.at(-1), events.between(now - WINDOW, now)];
        if (last?.end === null) {
          follow(last, events, now);
          continue;
        }
        // Both halves have events, unlike at either end of a gap in the log.
        const halves = [
          events.between(now - WINDOW + STEP, now - 2 * STEP),
          events.between(now - 2 * STEP, now),
        ];
        const before = now - WINDOW - STEP;
        if (halves.includes(0) || before - WINDOW < (last?.end ?? -Infinity)) continue;
        if (events.between(before - 2 * WINDOW, before) < Math.max(MIN_USUAL, factor * seen)) continue;
        const usual = await usualBefore(before, events, context);
        if (
          usual >= MIN_USUAL &&
          seen < usual / factor &&
          (await havePeopleLeft(now, before, factor, context))
        )
          findings.push(newFinding({ since: now - WINDOW, start: now }, { usual, seen }));
      }
    },
    async describe(stream, { since, until, end, facts }) {
      const { usual } = facts;
      // One that has ended is described by all of it.
      const [events] = end === null ? [] : await countsOf(stream, [{ filters: [[UNREFUSED]], since, until }]);
      const seen = events === undefined ? facts.seen : (events * WINDOW) / (until - since);
      const [now, before] = alike(
        [seen, usual].map((count) => count / (WINDOW / SECOND)),
        'rate',
      );
      return {
        message: `Traffic down ${percent(1 - seen / usual)} for ${describeSpan(until - since)}: ${now} (usually at least ${before})`,
        filters: [],
      };
    },
  };
}

function follow(fall: Finding<Facts>, events: Timeline, now: number): void {
  const { usual } = fall.facts;
  const minutes = [1, 2, 3].map((ago) => events.between(now - ago * STEP, now - (ago - 1) * STEP));
  const enough = usual / 2 / (WINDOW / STEP);
  if (minutes[0]! > 0 && minutes[0]! < enough)
    Object.assign(fall, {
      until: now,
      facts: { usual, seen: events.between(now - WINDOW, now) },
    });
  if (Math.min(...minutes) >= enough) fall.end = now;
  else if (now - fall.start >= MAX_LENGTH)
    Object.assign(fall, { end: now, lapsed: true }, now - fall.until < HOUR && { resolution: 'new normal' });
  setRecovering(fall, minutes[0]! >= enough && minutes[1]! >= enough);
}

export const traffic: BuiltInRule = {
  description: 'Events fall to a fraction of the usual',
  keys: ['factor'],
  tile: () => ({ word: 'Low' }),
  replaceable: true,
  create: trafficRule,
};
