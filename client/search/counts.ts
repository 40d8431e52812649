import type { Bars } from '../../shared/api/search.ts';
import { floorTo, PANES, type Period } from '../../shared/time.ts';
import type { Picture } from '../charts/plot.ts';

const MAX_BARS = 150;

/** How many hits each stream has in each pane. */
export type Counts = ReadonlyMap<string, ReadonlyMap<number, number>>;

export const NO_COUNTS: Counts = new Map();

export function withBars(counts: Counts, bars: Bars): Counts {
  if (bars.length === 0) return counts;
  const all = new Map([...counts].map(([stream, panes]) => [stream, new Map(panes)]));
  for (const { stream, pane, count } of bars) {
    const panes = all.get(stream) ?? all.set(stream, new Map()).get(stream)!;
    panes.set(pane, (panes.get(pane) ?? 0) + count);
  }
  return all;
}

export const totalIn = (counts: Counts, stream: string): number =>
  [...(counts.get(stream)?.values() ?? [])].reduce((sum, count) => sum + count, 0);

export const colourOf = (streams: string[], stream: string): string =>
  `--series${streams.indexOf(stream) % 8}`;

/** The chart of the hits. Follow makes the period longer, and its bars are then merged to stay readable. */
export function pictureOf(
  counts: Counts,
  streams: string[],
  { from, to, pane }: Period,
): Omit<Picture, 'shades'> {
  const fits = (step: number) => step % pane === 0 && to - from <= MAX_BARS * step;
  const step = [pane, ...PANES].find(fits) ?? pane * Math.ceil((to - from) / pane / MAX_BARS);
  const start = floorTo(from, step);
  const lines = streams.map((stream) => {
    const values = new Array<number>(Math.ceil((to - start) / step)).fill(0);
    for (const [time, count] of counts.get(stream) ?? []) {
      const at = Math.floor((time - start) / step);
      if (at in values) values[at]! += count;
    }
    return { key: stream, measure: 'count' as const, values };
  });
  return {
    data: { kind: 'chart', start, step, window: step, lines },
    series: lines.flatMap((line) =>
      counts.has(line.key) ? { ...line, label: line.key, colour: colourOf(streams, line.key) } : [],
    ),
    stacked: true,
    unit: undefined,
    fromZero: true,
  };
}
