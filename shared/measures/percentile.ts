import type { MeasureDefinition } from './measure.ts';

/** By the nearest rank. A live view reads it from a histogram, to within 1%. */
export const percentile = (percent: number): MeasureDefinition => ({
  input: 'number',
  sketch: 'histogram',
  sql: (number, dialect) => dialect.percentile(number, percent),
  read: (stats) => stats.percentile(percent),
  // The values one standard error of the rank away, on either side.
  error(stats, scale) {
    const spread = Math.sqrt((percent * (100 - percent) * scale) / stats.valued);
    if (stats.valued < 100 * scale || percent + 2 * spread >= 100) return Infinity;
    return (
      (stats.percentile(percent + spread)! - stats.percentile(percent - spread)!) /
      2 /
      Math.abs(stats.percentile(percent)!)
    );
  },
});
