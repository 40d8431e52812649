import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { commonLogTime } from '../../server/demo/traffic.ts';
import { variedLines } from './varied-log.ts';

const APPENDS_A_SECOND = 20;

/** Appends varied lines at a steady rate. Resolves to when each append was, and how many lines there were by then. */
export async function steadyLoad(log, rate, seconds) {
  const [line, size, appends] = [variedLines(), rate / APPENDS_A_SECOND, []];
  // Made beforehand, to leave the cores to what is measured.
  const blocks = Array.from({ length: seconds * APPENDS_A_SECOND }, () =>
    Array.from({ length: size }, () => line('TIME')).join(''),
  );
  const began = Date.now();
  for (const [n, block] of blocks.entries()) {
    await sleep(began + (n * 1000) / APPENDS_A_SECOND - Date.now());
    const text = block.replaceAll('TIME', commonLogTime(Date.now()));
    appends.push({ at: Date.now(), total: (n + 1) * size });
    appendFileSync(log, text);
  }
  return appends;
}

/** How long each append took to be among the counts that were `seen`. */
export const delaysOf = (appends, seen, before = 0) =>
  appends.map(({ at, total }) => seen.find(({ value }) => value >= before + total).at - at);
