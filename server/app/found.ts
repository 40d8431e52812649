// Says in the terminal what was found under the PATHs.

import { describeFound, foundFor, parentOf } from '../../shared/found.ts';
import { pause } from '../runtime/timers.ts';
import { statusOf, type ServedStream } from '../web/streams.ts';
import { inform } from './console.ts';

const LOOK_MS = 500;

/** A stream that has nothing to show yet may still be looking at its files, so it is waited for, but not for ever. */
const PATIENCE_MS = 20_000;

const isReading = ({ inputs }: ServedStream): boolean =>
  inputs().some(({ kind, state }) => kind === 'file' && state === 'reading');

const isStarting = (stream: ServedStream): boolean =>
  parentOf(stream) === undefined
    ? stream.inputs().length === 0 && !stream.receiver
    : stream.store.events === 0;

/** Waits until the files that were there at the start have been read. A companion opens a moment after its first file is seen. */
export async function announceFound(streams: ServedStream[], signal: AbortSignal): Promise<void> {
  for (let [calm, waited] = [0, 0]; calm < 4; waited += LOOK_MS) {
    await pause(LOOK_MS, signal);
    if (signal.aborted) return;
    const isBusy = streams.some(isReading) || (waited < PATIENCE_MS && streams.some(isStarting));
    calm = isBusy ? 0 : calm + 1;
  }
  const all = streams.map(statusOf);
  for (const main of all.filter((one) => parentOf(one) === undefined)) {
    const found = describeFound(main, all, true);
    if (found) inform(foundFor(main, all)!.skipped ? `${found} The Sources tab lists them.` : found);
  }
}
