// Says in the terminal what was found under the PATHs.

import { describeFound } from '../../shared/found.ts';
import { pause } from '../runtime/timers.ts';
import { statusOf, type ServedStream } from '../web/streams.ts';
import { inform } from './console.ts';

const LOOK_MS = 500;

/** A companion that has no events yet may still be looking at its files, so it is waited for, but not for ever. */
const PATIENCE_MS = 20_000;

const isReading = ({ inputs }: ServedStream): boolean =>
  inputs().some(({ kind, state }) => kind === 'file' && state === 'reading');

const isEmptyCompanion = ({ store, appOf, errorsOf }: ServedStream): boolean =>
  (appOf ?? errorsOf) !== undefined && store.events === 0;

/** Waits until the files that were there at the start have been read. A companion opens a moment after its first file is seen. */
export async function announceFound(streams: ServedStream[], signal: AbortSignal): Promise<void> {
  for (let [calm, waited] = [0, 0]; calm < 4; waited += LOOK_MS) {
    await pause(LOOK_MS, signal);
    if (signal.aborted) return;
    const isBusy = streams.some(isReading) || (waited < PATIENCE_MS && streams.some(isEmptyCompanion));
    calm = isBusy ? 0 : calm + 1;
  }
  const all = streams.map(statusOf);
  for (const main of all.filter(({ appOf, errorsOf }) => (appOf ?? errorsOf) === undefined)) {
    const found = describeFound(main, all, true);
    if (found) inform(main.skipped ? `${found} The Sources tab lists them.` : found);
  }
}
