import { floorTo, MINUTE } from '../../../shared/time.ts';

/** Events that are older than this when they come are a backlog, and not late. */
const MAX_DELAY = 30 * MINUTE;
const REMEMBERED = 30 * MINUTE;

/** Learns how long after their own time a stream's events have usually all come. */
export class UsualDelay {
  /** The age of the oldest event that came in each minute. */
  private readonly minutes = new Map<number, number>();

  note(now: number, oldest: number): void {
    if (now - oldest > MAX_DELAY) return;
    const minute = floorTo(now, MINUTE);
    this.minutes.set(minute, Math.max(this.minutes.get(minute) ?? 0, now - oldest));
    for (const past of this.minutes.keys()) if (past < now - REMEMBERED) this.minutes.delete(past);
  }

  /** The upper quartile, so that a straggler counts for nothing. */
  get value(): number {
    const ages = [...this.minutes.values()].sort((a, b) => a - b);
    return ages[Math.floor(0.75 * ages.length)] ?? 0;
  }
}
