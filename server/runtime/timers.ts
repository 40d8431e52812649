import { setTimeout as sleep } from 'node:timers/promises';

const MAX_DELAY_MS = 2 ** 31 - 1;

/** A delay that a timer takes. Given one that is negative or over 24 days, Node prints a warning and fires at once. */
export const clampDelay = (ms: number): number => Math.min(Math.max(0, ms), MAX_DELAY_MS);

/** Resolves after `ms`, or on abort. */
export const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  sleep(clampDelay(ms), undefined, { signal }).catch(() => {});
