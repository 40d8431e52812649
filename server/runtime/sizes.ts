const UNITS: Record<string, number> = { m: 1e6, g: 1e9, t: 1e12, mi: 2 ** 20, gi: 2 ** 30, ti: 2 ** 40 };

/** The least that `serve` can work in. */
export const MIN_MEMORY = 512e6;

/** Reads `500MB`, `2 GiB` or `2G` as bytes. NaN if it is no size. */
export function parseSize(written: string): number {
  const [, count, unit = ''] = /^(\d+(?:\.\d+)?) ?([mgt]i?)b?$/i.exec(written) ?? [];
  return Number(count) * UNITS[unit.toLowerCase()]!;
}
