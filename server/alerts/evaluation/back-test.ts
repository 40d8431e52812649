import type { BackTest, Threshold } from '../../../shared/api/alerts.ts';
import { DAY, floorTo, PANES } from '../../../shared/time.ts';
import { coverageOf } from '../../store/query/coverage.ts';
import type { StreamStore } from '../../store/store.ts';
import type { EventRule } from '../rules/rule.ts';
import { thresholdRule, unknownFieldOf } from '../rules/threshold.ts';
import { Replayer } from './replay.ts';

/** Longer would be too slow to follow a threshold as it is moved. */
const MAX_SPAN = 7 * DAY;
const MAX_POINTS = 240;

/** When a rule would have fired, over the last days that have events. */
export async function backTest(
  stream: StreamStore,
  threshold: Threshold,
  now: number,
  signal?: AbortSignal,
): Promise<BackTest> {
  const { head } = stream;
  const extent = await coverageOf(stream).update(now);
  const to = extent.last ?? now;
  const from = Math.max(extent.first ?? now, to - MAX_SPAN);

  const pane = PANES.find((size) => size * MAX_POINTS >= to - from && size >= thresholdRule(threshold).step)!;
  const start = floorTo(from, pane);
  const values = new Array<number | null>(Math.floor((to - start) / pane) + 1).fill(null);
  const furthest = threshold.above === undefined ? Math.min : Math.max;
  const rule = thresholdRule(threshold, (time, value) => {
    const at = Math.floor((time - 1 - start) / pane);
    values[at] = furthest(value, values[at] ?? value);
  });

  const findings =
    extent.last === null
      ? []
      : await new Replayer(rule as EventRule, stream, { signal }).replay([], [from, to], to, head);
  const last = findings.at(-1);
  return {
    from,
    to,
    firings: findings.map(({ since, start, end }) => ({ since, start, end })),
    message: last ? (await (rule as EventRule).describe(stream, last)).message : null,
    series: { start, step: pane, values },
    unknownField: unknownFieldOf(threshold, stream.columns),
  };
}
