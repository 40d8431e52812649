import type { BackTest, Threshold } from '../../../shared/alerts.ts';
import { DAY } from '../../../shared/time.ts';
import { CLOCK_SKEW } from '../../store/query/coverage.ts';
import type { StreamStore } from '../../store/store.ts';
import { thresholdRule } from '../rules/threshold.ts';
import { Replayer } from './replay.ts';

/** Longer would be too slow to follow a threshold as it is moved. */
const MAX_SPAN = 7 * DAY;

/** When a rule would have fired, over the last days that have events. */
export async function backTest(stream: StreamStore, threshold: Threshold, now: number): Promise<BackTest> {
  const { head } = stream;
  const { first, last } = await stream.extent({ through: head }, now + CLOCK_SKEW);
  if (first === null || last === null) return { from: now, to: now, firings: [] };
  const from = Math.max(first, last - MAX_SPAN);
  const findings = await new Replayer(thresholdRule(threshold), stream).replay([], [from, last], last, head);
  return { from, to: last, firings: findings.map(({ since, start, end }) => ({ since, start, end })) };
}
