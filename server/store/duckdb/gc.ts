import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** After this much time in queries, their results are worth a collection. */
const QUERY_MS = 1500;
const MIN_GAP_MS = 1000;
/** Collecting may take this share of the time at most. */
const SHARE = 0.03;

/** While the process has grown by less than this since the last one, there is little to free. */
const MIN_GROWTH = 30e6;

let [spent, notBefore, size] = [0, 0, 0];
let collect: (() => void) | undefined;

/**
 * DuckDB's results are freed only by a full collection, and V8 cannot see how large they are. Left to itself it lets
 * hundreds of megabytes of them pile up on a busy server. The library has no call that frees one.
 */
export function noteQuery(ms: number): void {
  if ((spent += ms) < QUERY_MS || performance.now() < notBefore) return;
  spent = 0;
  const rss = process.memoryUsage.rss();
  size = Math.min(size, rss);
  if (rss - size < MIN_GROWTH) return;
  notBefore = Infinity;
  if (!collect) setFlagsFromString('--expose-gc');
  setImmediate(() => {
    const began = performance.now();
    (collect ??= runInNewContext('gc') as () => void)();
    size = process.memoryUsage.rss();
    notBefore = began + Math.max(MIN_GAP_MS, (performance.now() - began) / SHARE);
  });
}
