import type { Bars } from '../../shared/api/search.ts';
import { floorTo, MINUTE, PANES, type Period } from '../../shared/time.ts';
import type { Picture } from '../charts/plot.ts';

const [MIN_BARS, MAX_BARS] = [30, 150];

/** Adds up the bars that are of one stream and one time. */
export function withBars(old: Bars, added: Bars): Bars {
  if (added.length === 0) return old;
  const all = new Map<string, Bars[number]>();
  for (const bar of [...old, ...added]) {
    const key = `${bar.pane} ${bar.size} ${bar.stream}`;
    all.set(key, { ...bar, count: bar.count + (all.get(key)?.count ?? 0) });
  }
  return [...all.values()];
}

export const totalIn = (bars: Bars, stream?: string): number =>
  bars.reduce((sum, bar) => sum + (bar.stream === (stream ?? bar.stream) ? bar.count : 0), 0);

export const colourOf = (streams: string[], stream: string): string =>
  `--series${streams.indexOf(stream) % 8}`;

/** What the chart covers: a range that was asked for, or else the time from the oldest hit on. */
export function chartedPeriod(bars: Bars, period: Period, isAllTime: boolean): Period {
  const size = bars.reduce((most, { size }) => Math.max(most, size), isAllTime ? MINUTE / 6 : period.pane);
  const oldest = bars.reduce((oldest, { pane }) => Math.min(oldest, pane), period.to - MIN_BARS * size);
  const from = isAllTime && bars.length > 0 ? oldest : period.from;
  // Follow makes the period longer, and its bars are then merged to stay readable.
  const least = (period.to - from) / MAX_BARS;
  const pane =
    [size, ...PANES].find((pane) => pane % size === 0 && pane >= least) ?? size * Math.ceil(least / size);
  return { ...period, from: floorTo(from, pane), pane };
}

export function pictureOf(
  bars: Bars,
  streams: string[],
  { from, to, pane: step }: Period,
): Omit<Picture, 'shades'> {
  const lines = streams.map((stream) => {
    const values = new Array<number>(Math.ceil((to - from) / step)).fill(0);
    for (const bar of bars) {
      const at = Math.floor((bar.pane - from) / step);
      if (bar.stream === stream && at in values) values[at]! += bar.count;
    }
    return { key: stream, measure: 'count' as const, values };
  });
  return {
    data: { kind: 'chart', start: from, step, window: step, lines },
    series: lines.flatMap((line) =>
      line.values.some(Boolean) ? { ...line, label: line.key, colour: colourOf(streams, line.key) } : [],
    ),
    stacked: true,
    unit: undefined,
    fromZero: true,
  };
}
