import type { Chart, Plugin } from 'chart.js';
import type { Episode, Marker } from '../../shared/api/alerts.ts';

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

/** A labelled line: upright at a time, or level at a value. */
export type Guide = { label: string } & ({ time: number } | { value: number });

export const guidesOf = (markers: Marker[]): Guide[] =>
  markers.map(({ time, label }) => ({ time: Date.parse(time), label }));

type Label = { text: string; at: number; above: number; width: number };

/** Of labels that would overlap, the last is kept, since the latest deploy matters most. */
export function withoutOverlaps(labels: Label[]): Label[] {
  const overlap = (a: Label, b: Label) =>
    a.above === b.above && a.at < b.at + b.width && b.at < a.at + a.width;
  return labels.reduceRight<Label[]>(
    (kept, label) => (kept.some((other) => overlap(label, other)) ? kept : [...kept, label]),
    [],
  );
}

export function guiding(guides: () => Guide[]): Plugin {
  return {
    id: 'guiding',
    afterDatasetsDraw({ ctx, chartArea: { left, right, top, bottom }, scales, canvas }: Chart) {
      const style = getComputedStyle(canvas);
      const size = 0.85 * parseFloat(style.fontSize);
      const labels: Label[] = [];
      ctx.save();
      Object.assign(ctx, {
        font: `550 ${size}px ${style.fontFamily}`,
        textBaseline: 'top',
        strokeStyle: style.getPropertyValue('--text'),
      });
      ctx.setLineDash([4, 3]);
      for (const guide of guides()) {
        const upright = 'time' in guide;
        const [x, y] = upright
          ? [scales.x!.getPixelForValue(guide.time), top]
          : [left, scales.y!.getPixelForValue(guide.value)];
        if (x < left || x > right || y < top || y > bottom) continue;
        ctx.beginPath();
        ctx.moveTo(x, y);
        ctx.lineTo(upright ? x : right, upright ? bottom : y);
        ctx.stroke();

        const text = guide.label.length > 24 ? `${guide.label.slice(0, 23)}…` : guide.label;
        const width = ctx.measureText(text).width + 6;
        const [at, above] = [
          x + width + 2 > right ? x - width - 2 : x + 2,
          // Errors are stacked on top, so a marker's label keeps to the bottom.
          upright ? bottom - size - 8 : Math.max(top, y - size - 6),
        ];
        labels.push({ text, at, above, width });
      }
      for (const { text, at, above, width } of withoutOverlaps(labels)) {
        ctx.fillStyle = style.getPropertyValue('--card');
        ctx.fillRect(at, above, width, size + 4);
        ctx.fillStyle = style.getPropertyValue('--text');
        ctx.fillText(text, at + 3, above + 2);
      }
      ctx.restore();
    },
  };
}
