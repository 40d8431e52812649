import { setTimeout as sleep } from 'node:timers/promises';

/** How much windows may hold, and how much time those that outgrow it may take. All views share one. */
export class Pace {
  private turn: Promise<unknown> = Promise.resolve();

  /**
   * `cells` is the most that one window holds. Windows with too many keys are queried again one at a time, with a
   * pause of `rest` times as long as the last query took.
   */
  constructor(
    readonly cells = 8000,
    readonly rest = 4,
  ) {}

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
