import type { InputStatus } from '../../../shared/api/sources.ts';
import { counted, short } from '../../../shared/numbers.ts';
import { describeSpan, HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import { clipped } from '../../runtime/text.ts';
import { countPanes } from '../../store/query/panes.ts';
import type { StreamStore } from '../../store/store.ts';
import { atLeast } from '../statistics/binomial.ts';
import type { BuiltInRule, HealthRule, Tuning } from './rule.ts';

export const isCatchingUp = (inputs: InputStatus[]): boolean =>
  inputs.some(({ state }) => state === 'reading');

/** Busy enough that this long without an event cannot be chance, or a pause that the stream often makes. */
function silenceRule({ after = 2 * MINUTE, severity = 'critical' }: Tuning): HealthRule {
  const [PAST, PANE] = [30 * MINUTE, 10 * SECOND];
  let baseline: { newest: number; rate: number; pause: number } | undefined;
  let first: { events: number; arrived: number } | undefined;
  let waits: { ended: number; length: number }[] = [];
  let lastArrival: number | undefined;

  async function baselineOf(stream: StreamStore, newest: number) {
    const [{ panes = [], counts = [] } = {}] = await countPanes(
      stream,
      { since: newest - PAST, until: newest + 1 },
      PANE,
    );
    const sorted = panes.toSorted((a, b) => a - b);
    const events = counts.reduce((sum, count) => sum + count, 0);
    const pause = Math.max(0, ...sorted.slice(1).map((pane, index) => (pane - sorted[index]!) * PANE));
    const busy = events >= 60 && sorted.length >= 6;
    return { newest, rate: busy ? events / ((sorted.at(-1)! - sorted[0]! + 1) * PANE) : 0, pause };
  }

  return {
    name: 'silence',
    severity,
    since: ({ newest, now }) => newest ?? now,
    async check(stream, { now, newest, arrived, delay }, firing) {
      first ??= { events: stream.events, arrived };
      // A server that writes in bursts, as IIS does, makes the stream wait although its events have no gaps.
      if (lastArrival !== undefined && arrived - lastArrival > PANE && !firing)
        waits.push({ ended: now, length: arrived - lastArrival });
      [lastArrival, waits] = [arrived, waits.filter(({ ended }) => now - ended < HOUR)];

      const quiet = now - arrived;
      if (quiet < after || newest === null)
        return firing && stream.events === first.events ? undefined : null;
      if (!firing && arrived - newest > 10 * MINUTE + delay) return null;
      if (baseline?.newest !== newest) baseline = await baselineOf(stream, newest);
      const usualPause = Math.max(baseline.pause, ...waits.map(({ length }) => length));
      if (!firing && (baseline.rate * quiet < 20 || quiet < 3 * usualPause)) return null;
      return `No events for ${describeSpan(now - newest)} (usually ${short(baseline.rate * SECOND, 'rate')})`;
    },
  };
}

function sourceRule({ after = 10 * SECOND, severity = 'warning' }: Tuning): HealthRule {
  let state: { failing: boolean; since: number } | undefined;
  return {
    name: 'source',
    severity,
    tab: 'sources',
    async check(_, { now, inputs }) {
      const [worst, ...others] = inputs.filter(
        ({ kind, state }) => state === 'failed' && kind !== 'archived',
      );
      if (state?.failing !== Boolean(worst)) state = { failing: Boolean(worst), since: now };
      // A source that fails and recovers at once, or the other way round, changes nothing.
      if (now - state.since < after) return undefined;
      if (!worst) return null;
      return `${clipped(worst.name, 120)}${others.length > 0 ? ` and ${others.length} more` : ''} failed: ${worst.note}`;
    },
  };
}

/** The share of rejected lines in the last two minutes, against the hour before. */
function rejectedRule({ floor = 0.01, severity = 'warning' }: Tuning): HealthRule {
  const WINDOW = 2 * MINUTE;
  type Sample = { at: number; lines: number; rejected: number };
  let samples: Sample[] = [];
  let usual = 0;
  return {
    name: 'rejected',
    severity,
    tab: 'sources',
    async check(stream, { now, inputs }, firing) {
      const present = { at: now, lines: stream.events + stream.rejected, rejected: stream.rejected };
      // What a backlog holds is not news.
      if (isCatchingUp(inputs) || now - (samples[0]?.at ?? now) < 2 * SECOND)
        samples = samples.slice(0, 1).map(({ at }) => ({ ...present, at }));
      samples = [...samples.filter(({ at }) => now - at < HOUR), present];
      const [oldest, then] = [samples[0]!, samples.findLast(({ at }) => now - at >= WINDOW) ?? samples[0]!];
      if (!firing) usual = (then.rejected - oldest.rejected) / (then.lines - oldest.lines || 1);

      const [k, n] = [present.rejected - then.rejected, present.lines - then.lines];
      const tolerated = Math.max(floor, Math.min(2 * usual, (1 + usual) / 2));
      const jumped = firing
        ? k > n * tolerated
        : k >= 10 && k >= 2 * floor * n && atLeast(k, n, tolerated) < 1e-6;
      if (!jumped) return firing && now - oldest.at < WINDOW ? undefined : null;
      const [latest] = await stream.rejections(1);
      // A reason may quote the line, and a line may hold a secret.
      const reason = latest!.reason.replace(/"(?:[^"\\]|\\.)*"?/g, 'a value');
      return `${counted(k, 'line')} rejected in ${describeSpan(WINDOW)}, ${short(k / n, 'share')} of all (usually ${short(usual, 'share')}), most recently in ${clipped(latest!.origin, 120)}: ${reason}`;
    },
  };
}

export const silence: BuiltInRule = {
  description: 'A busy stream has no events at all',
  keys: ['after'],
  create: silenceRule,
};

export const source: BuiltInRule = {
  description: 'A file, partition or sink keeps failing',
  keys: ['after'],
  create: sourceRule,
};

export const rejected: BuiltInRule = {
  description: 'Lines that cannot be read jump',
  keys: ['floor'],
  create: rejectedRule,
};

export const disk: BuiltInRule = {
  description: "The store's disk is nearly full",
  keys: [],
  create: ({ severity = 'warning' }) => ({
    name: 'disk',
    severity,
    tab: 'sources',
    check: async (_, { diskWarning }) => diskWarning ?? null,
  }),
};
