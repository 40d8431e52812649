// Says in the terminal what was found under the PATHs.

import { describeFound } from '../../shared/found.ts';
import { pause } from '../runtime/timers.ts';
import { statusOf, type ServedStream } from '../web/streams.ts';
import { inform } from './console.ts';

const LOOK_MS = 500;

/** Waits until the files that were there at the start have been read. A companion opens a moment after its first file is seen. */
export async function announceFound(streams: ServedStream[], signal: AbortSignal): Promise<void> {
  for (let calm = 0; calm < 3;) {
    await pause(LOOK_MS, signal);
    if (signal.aborted) return;
    const isReading = streams.some(({ inputs }) =>
      inputs().some(({ kind, state }) => kind === 'file' && state === 'reading'),
    );
    calm = isReading ? 0 : calm + 1;
  }
  const all = streams.map(statusOf);
  for (const main of all.filter(({ appOf, errorsOf }) => (appOf ?? errorsOf) === undefined)) {
    const found = describeFound(main, all, true);
    if (found) inform(main.skipped ? `${found} The Sources tab lists them.` : found);
  }
}
