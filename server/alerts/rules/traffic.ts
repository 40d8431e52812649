import { STATUS_CLASS } from '../../../shared/columns.ts';
import { alike } from '../../../shared/numbers.ts';
import { DAY, describeSpan, HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import { countPanes } from '../../store/query/panes.ts';
import { percent } from '../cause/cause.ts';
import { pointsOf, Timeline, type Point } from '../statistics/timeline.ts';
import {
  newFinding,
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

/** Events in five minutes: as usual, and at the lowest. */
type Facts = { usual: number; seen: number };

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
      // The end of a scan is no fall.
      const filters = [[{ field: STATUS_CLASS, op: '!=' as const, value: '4xx' }]];
      return pointsOf(await countPanes(stream, { ...select, filters }, STEP), STEP);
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
        if (usual >= MIN_USUAL && seen < usual / factor)
          findings.push(newFinding({ since: now - WINDOW, start: now }, { usual, seen }));
      }
    },
    async describe(_, { since, until, facts: { usual, seen } }) {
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
      facts: { usual, seen: Math.min(fall.facts.seen, events.between(now - WINDOW, now)) },
    });
  if (Math.min(...minutes) >= enough) fall.end = now;
  else if (now - fall.start >= MAX_LENGTH)
    Object.assign(fall, { end: now, lapsed: true, resolution: 'new normal' });
}

export const traffic: BuiltInRule = {
  description: 'Events fall to a fraction of the usual',
  keys: ['factor'],
  tile: () => ({ word: 'Low' }),
  replaceable: 'in the configuration',
  create: trafficRule,
};
