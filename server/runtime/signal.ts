import { clampDelay } from './timers.ts';

/** Lets one loop sleep until there is work. A notification that comes while it is awake is kept for its next wait. */
export class Signal {
  private notified = false;
  private wake: (() => void) | undefined;

  notify(): void {
    this.notified = true;
    this.wake?.();
  }

  /** Resolves on a notification, after `ms`, or on abort. */
  async wait(ms: number, signal: AbortSignal): Promise<void> {
    if (!this.notified && !signal.aborted) {
      await new Promise<void>((resolve) => {
        const wake = () => {
          clearTimeout(timer);
          signal.removeEventListener('abort', wake);
          this.wake = undefined;
          resolve();
        };
        const timer = setTimeout(wake, clampDelay(ms));
        signal.addEventListener('abort', wake);
        this.wake = wake;
      });
    }
    this.notified = false;
  }
}
