import { Cron } from 'croner';
import type { Span } from '../../../shared/time.ts';
import { defineCollection, type Collection, type RecordStore } from '../../store/collection.ts';

/** Its one item holds the windows that people or scripts have begun. */
const openWindows = defineCollection<Span[]>('maintenance');
const KEY = 'windows';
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
  private readonly schedules: { cron: Cron; length: number; next?: { after: number; start: number } }[];

  private constructor(
    private readonly windows: Collection<Span[]>,
    schedules: Schedule[],
  ) {
    this.schedules = schedules.map((schedule) => ({ cron: cronOf(schedule), length: schedule.for }));
  }

  static async open(stream: RecordStore, schedules: Schedule[] = []): Promise<MaintenanceWindows> {
    return new MaintenanceWindows(await openWindows(stream), schedules);
  }

  get version(): number {
    return this.windows.version;
  }

  /** When the maintenance that is on at `time` ends. */
  endAt(time: number): number | undefined {
    const scheduled = this.schedules.map((schedule): Span => {
      const after = time - schedule.length;
      if (!schedule.next || after < schedule.next.after || after >= schedule.next.start)
        schedule.next = { after, start: Number(schedule.cron.nextRun(new Date(after)) ?? Infinity) };
      return [schedule.next.start, schedule.next.start + schedule.length];
    });
    const ends = [...scheduled, ...(this.windows.items.get(KEY) ?? [])]
      .filter(([from, to]) => from <= time && time < to)
      .map(([, to]) => to);
    return ends.length > 0 ? Math.max(...ends) : undefined;
  }

  /** Ends any window that was begun and is still on, and begins one of this length, unless that is zero. */
  begin(now: number, length: number): Promise<void> {
    return this.windows.update((items) => {
      const ended = (items.get(KEY) ?? [])
        .map(([from, to]): Span => [from, Math.min(to, now)])
        .slice(-MAX_KEPT);
      return [[KEY, length > 0 ? [...ended, [now, now + length]] : ended]];
    });
  }
}
