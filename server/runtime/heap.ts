import { setFlagsFromString } from 'node:v8';

const LASTS_MS = 1500;
let timer: NodeJS.Timeout | undefined;

/**
 * Lets the heap triple between collections, for a moment. V8 counts the buffers that pass through the thread as growth,
 * also those that are freed by hand, and would collect in vain several times for each large commit.
 */
export function expectLargeBuffers(): void {
  if (timer) return void timer.refresh();
  setFlagsFromString('--heap-growing-percent=200');
  timer = setTimeout(() => {
    timer = undefined;
    setFlagsFromString('--heap-growing-percent=0');
  }, LASTS_MS).unref();
}
