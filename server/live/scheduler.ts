import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';

const MAX_TICK_MS = 80;

/** How much windows may hold, and how much time those that outgrow it may take. All views share one. */
export class QueryScheduler {
  private readonly requeries = pLimit(1);
  private readonly ticks = pLimit(1);

  /**
   * `cells` is the most that one window holds. Windows with too many keys are queried again one at a time, with a
   * pause of `rest` times as long as the last query took.
   */
  constructor(
    readonly cells = 8000,
    readonly rest = 4,
  ) {}

  /**
   * Views that tick one after another each begin from the latest commit and end soon after, where all at once would end
   * late together and hold up the next commit. A slow one is not waited for.
   */
  tick<T>(work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      void this.ticks(() =>
        Promise.race([work().then(resolve, reject), sleep(MAX_TICK_MS, undefined, { ref: false })]),
      );
    });
  }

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
