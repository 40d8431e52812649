import type { Chart, Plugin } from 'chart.js';
import type { Episode } from '../../shared/alerts.ts';

export interface Shade {
  from: number;
  to: number;
  /** The name of a custom property. */
  colour: string;
}

export const shadesOf = (episodes: Episode[]): Shade[] =>
  episodes.map(({ since, until, severity }) => ({
    from: Date.parse(since),
    to: Date.parse(until),
    colour: severity === 'critical' ? '--s5' : '--s4',
  }));

/** Draws a band behind the data for each stretch of time, wide enough to be seen however short it is. */
export function shading(shades: () => Shade[]): Plugin {
  return {
    id: 'shading',
    beforeDatasetsDraw({ ctx, chartArea: { left, right, top, height }, scales, canvas }: Chart) {
      const style = getComputedStyle(canvas);
      ctx.save();
      for (const { from, to, colour } of shades()) {
        if (to < scales.x!.min || from > scales.x!.max) continue;
        const start = Math.min(right - 3, Math.max(left, scales.x!.getPixelForValue(from)));
        const width = Math.max(3, Math.min(right, scales.x!.getPixelForValue(to)) - start);
        ctx.fillStyle = style.getPropertyValue(colour);
        ctx.globalAlpha = 0.14;
        ctx.fillRect(start, top, width, height);
        ctx.globalAlpha = 1;
        ctx.fillRect(start, top, width, parseFloat(style.fontSize) / 5);
      }
      ctx.restore();
    },
  };
}
