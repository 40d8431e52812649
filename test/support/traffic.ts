import { AlertWatch } from '../../server/alerts/evaluation/watch.ts';
import { rulesOf } from '../../server/alerts/rules/registry.ts';
import { Random } from '../../server/demo/random.ts';
import { T0 } from './lines.ts';
import { streamOf } from './store.ts';

export const HEALTHY = { 404: 0.04, 500: 0.003 };
export const LATER = T0 + 365 * 86_400_000;
const PATHS = ['/', '/', '/', '/a', '/a', '/b', '/c', '/d', '/e', '/api/checkout'];

/**
 * Made-up requests from `T0`. Each phase lasts some `minutes` at a `rate` a second, with these shares of `errors`.
 * `shape` may change a row.
 */
export function traffic(seed, phases, start = T0) {
  const random = new Random(seed);
  const rows = [];
  for (const { minutes, rate, errors = HEALTHY, shape = undefined } of phases) {
    const shares = Object.entries(errors);
    for (const end = start + minutes * 60_000; start < end; start += 1000) {
      for (let count = random.poisson(rate); count > 0; count--) {
        let drawn = random.next();
        const status = Number(shares.find(([, share]) => (drawn -= share) < 0)?.[0] ?? 200);
        const row = { time: start, status, path: random.pick(PATHS), client: `192.0.2.${random.below(50)}` };
        rows.push({ ...row, ...shape?.(row, random) });
      }
    }
  }
  return rows;
}

/** The episodes in `rows`, oldest first, as a report would find them. */
export async function episodesIn(rows, config = {}) {
  const watch = await AlertWatch.open(await streamOf(rows), rulesOf(config));
  await watch.finish(LATER);
  return watch.episodes.list(LATER).reverse();
}

export function raise(_, error) {
  throw error;
}
