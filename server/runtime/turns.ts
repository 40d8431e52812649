import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';

/** Runs pieces of work one after another, but waits for none of them longer than `ms`. */
export function takingTurns(ms: number): <T>(work: () => Promise<T>) => Promise<T> {
  const queue = pLimit(1);
  return (work) =>
    new Promise((resolve, reject) => {
      void queue(() => Promise.race([work().then(resolve, reject), sleep(ms)]));
    });
}
