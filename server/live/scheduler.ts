import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { takingTurns } from '../runtime/turns.ts';

const MAX_TICK_MS = 80;

/** How much a subscription may hold, and how much time the slow jobs may take. All views share one. */
export class QueryScheduler {
  private readonly requeries = pLimit(1);

  /**
   * `cells` is the most that is held of one ranking. Slow jobs run one view at a time, with a pause of `rest` times
   * as long as the last ones took.
   */
  constructor(
    readonly cells = 8000,
    readonly rest = 4,
  ) {}

  /**
   * Views that tick one after another each begin from the latest commit and end soon after, where all at once would end
   * late together and hold up the next commit. A slow one is not waited for.
   */
  readonly tick = takingTurns(MAX_TICK_MS);

  queue(work: () => Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      void this.requeries(async () => {
        const began = performance.now();
        await work().then(resolve, reject);
        await sleep(this.rest * (performance.now() - began), undefined, { ref: false });
      });
    });
  }
}
