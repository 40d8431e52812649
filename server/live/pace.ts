import { setTimeout as sleep } from 'node:timers/promises';

const LONGEST_TICK_MS = 80;

/** How much windows may hold, and how much time those that outgrow it may take. All views share one. */
export class Pace {
  private turn: Promise<unknown> = Promise.resolve();
  private ticking: Promise<unknown> = Promise.resolve();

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
    const before = this.ticking;
    const done = before.then(work);
    this.ticking = before.then(() =>
      Promise.race([done.catch(() => {}), sleep(LONGEST_TICK_MS, undefined, { ref: false })]),
    );
    return done;
  }

  inTurn(work: () => Promise<void>): Promise<void> {
    let began = 0;
    const done = this.turn.then(() => {
      began = performance.now();
      return work();
    });
    this.turn = done
      .catch(() => {})
      .then(() => sleep(this.rest * (performance.now() - began), undefined, { ref: false }));
    return done;
  }
}
