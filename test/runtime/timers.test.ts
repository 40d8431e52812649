import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Leadership } from '../../server/cluster/leadership.ts';
import { Signal } from '../../server/runtime/signal.ts';
import { pause } from '../../server/runtime/timers.ts';

const YEAR = 365 * 86_400_000;

test('a deadline that has passed sets no negative timer, of which newer Nodes warn', async () => {
  const timer = vi.spyOn(globalThis, 'setTimeout');
  onTestFinished(() => timer.mockRestore());
  await new Signal().wait(-23.5, new AbortController().signal);
  new Leadership().grant(-5);
  expect(timer.mock.calls.map(([, ms]) => ms)).toEqual([0, 0]);
});

test.each([
  ['a pause', (signal) => pause(YEAR, signal)],
  ['a wait for work', (signal) => new Signal().wait(YEAR, signal)],
])('%s longer than a timer can hold lasts until it is aborted', async (_, wait) => {
  const stop = new AbortController();
  const waiting = wait(stop.signal).then(() => 'over');
  expect(await Promise.race([waiting, sleep(50, 'waiting')])).toBe('waiting');
  stop.abort();
  expect(await waiting).toBe('over');
});
