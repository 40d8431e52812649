import { Cron } from 'croner';
import type { Span } from '../../../shared/time.ts';
import type { StreamStore } from '../../store/store.ts';

const RECORDS = 'maintenance';
const MAX_KEPT = 50;

export interface Schedule {
  cron: string;
  for: number;
  timezone?: string;
}

export const cronOf = ({ cron, timezone = 'UTC' }: Omit<Schedule, 'for'>): Cron =>
  new Cron(cron, { timezone });

/** When a stream is under maintenance: by schedule, and as people or scripts have said. */
export class MaintenanceWindows {
  /** Goes up with each change. */
  version = 0;
  private begun: Span[] = [];
  private readonly schedules: { cron: Cron; length: number; next?: { after: number; start: number } }[];

  private constructor(
    private readonly stream: StreamStore,
    schedules: Schedule[],
  ) {
    this.schedules = schedules.map((schedule) => ({ cron: cronOf(schedule), length: schedule.for }));
  }

  static async open(stream: StreamStore, schedules: Schedule[] = []): Promise<MaintenanceWindows> {
    const windows = new MaintenanceWindows(stream, schedules);
    await windows.load();
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    stream.onRecords(RECORDS, () => void windows.load().catch(() => {}));
    return windows;
  }

  /** When the maintenance that is on at `time` ends. */
  endAt(time: number): number | undefined {
    const scheduled = this.schedules.map((schedule): Span => {
      const after = time - schedule.length;
      if (!schedule.next || after < schedule.next.after || after >= schedule.next.start)
        schedule.next = { after, start: Number(schedule.cron.nextRun(new Date(after)) ?? Infinity) };
      return [schedule.next.start, schedule.next.start + schedule.length];
    });
    const ends = [...scheduled, ...this.begun]
      .filter(([from, to]) => from <= time && time < to)
      .map(([, to]) => to);
    return ends.length > 0 ? Math.max(...ends) : undefined;
  }

  /** Begins a window now, in place of any that was begun and is still on. A length of zero only ends that. */
  async begin(now: number, length: number): Promise<void> {
    await this.load();
    const earlier = this.begun.map(([from, to]): Span => [from, Math.min(to, now)]).slice(-MAX_KEPT);
    await this.stream.putRecords(
      RECORDS,
      new Map([['windows', length > 0 ? [...earlier, [now, now + length]] : earlier]]),
    );
    await this.load();
  }

  private async load(): Promise<void> {
    this.begun = ((await this.stream.records(RECORDS)).get('windows') ?? []) as Span[];
    this.version++;
  }
}
