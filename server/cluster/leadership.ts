import { backoff } from '../runtime/backoff.ts';
import { Signal } from '../runtime/signal.ts';
import { clampDelay, pause } from '../runtime/timers.ts';

/** Whether this is the server that does what only one may: judge alerts, notify, write sinks, read archives. */
export class Leadership {
  private term: AbortController | undefined;
  private lapse: NodeJS.Timeout | undefined;
  private readonly waiting = new Set<Signal>();

  /** For a server that is the only one. */
  static permanent(): Leadership {
    const leadership = new Leadership();
    leadership.term = new AbortController();
    return leadership;
  }

  get held(): boolean {
    return this.term !== undefined;
  }

  /** It ends after `ms`, unless it is granted again. */
  grant(ms: number): void {
    clearTimeout(this.lapse);
    this.lapse = setTimeout(() => this.revoke(), clampDelay(ms)).unref();
    this.term ??= new AbortController();
    for (const wakeup of this.waiting) wakeup.notify();
  }

  revoke(): void {
    clearTimeout(this.lapse);
    this.term?.abort();
    this.term = undefined;
  }

  /** Starts `work` afresh for each term, and again if it fails. Its signal aborts when the term ends. */
  async run(
    signal: AbortSignal,
    work: (signal: AbortSignal) => Promise<unknown>,
    failed: (error: unknown) => void,
  ): Promise<void> {
    const wakeup = new Signal();
    this.waiting.add(wakeup);
    for (let failures = 0, done: unknown; !signal.aborted;) {
      const { term } = this;
      if (!term || term === done) {
        await wakeup.wait(60_000, signal);
        continue;
      }
      const over = new AbortController();
      try {
        await work(AbortSignal.any([signal, term.signal, over.signal]));
        [done, failures] = [term, 0];
      } catch (error) {
        over.abort();
        if (!signal.aborted && failures === 0) failed(error);
        await pause(backoff(++failures), signal);
      }
    }
    this.waiting.delete(wakeup);
  }
}
