import { Cron } from 'croner';
import type { Span } from '../../../shared/time.ts';
import { defineCollection, type Collection, type RecordStore } from '../../store/collection.ts';

/** One item holds the windows that people or scripts have begun, and one the scheduled windows that they ended early. */
const openWindows = defineCollection<Span[]>('maintenance');
const [BEGUN, CUT] = ['windows', 'cut'];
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
    const ends = [...this.scheduledAt(time), ...this.begunAt(time)].map(([, to]) => to);
    return ends.length > 0 ? Math.max(...ends) : undefined;
  }

  /** Ends any window that was begun and is still on, and begins one of this length, unless that is zero. */
  begin(now: number, length: number): Promise<void> {
    return this.windows.update((items) => {
      const ended = (items.get(BEGUN) ?? [])
        .map(([from, to]): Span => [from, Math.min(to, now)])
        .slice(-MAX_KEPT);
      return [[BEGUN, length > 0 ? [...ended, [now, now + length]] : ended]];
    });
  }

  /** A script that ends its own window must leave a scheduled one on, so that ends only with `all`, or if none was begun. */
  async end(now: number, all: boolean): Promise<void> {
    await this.windows.refresh();
    const cut = all || this.begunAt(now).length === 0 ? this.scheduledAt(now) : [];
    await this.begin(now, 0);
    if (cut.length > 0)
      await this.windows.update((items) => [
        [CUT, [...(items.get(CUT) ?? []).slice(-MAX_KEPT), ...cut.map(([from]): Span => [from, now])]],
      ]);
  }

  private begunAt(time: number): Span[] {
    return (this.windows.items.get(BEGUN) ?? []).filter(([from, to]) => from <= time && time < to);
  }

  private scheduledAt(time: number): Span[] {
    const cuts = this.windows.items.get(CUT) ?? [];
    // Ending maintenance ends every scheduled window that had started by then.
    const cutOf = (start: number) => cuts.find(([, at]) => start <= at)?.[1] ?? Infinity;
    return this.schedules.flatMap((schedule) => {
      const after = time - schedule.length;
      if (!schedule.next || after < schedule.next.after || after >= schedule.next.start)
        schedule.next = { after, start: Number(schedule.cron.nextRun(new Date(after)) ?? Infinity) };
      // Windows of one schedule can overlap, so a later one may be on although the first was ended.
      let { start } = schedule.next;
      while (start <= time && cutOf(start) <= time)
        start = Number(schedule.cron.nextRun(new Date(start)) ?? Infinity);
      return start <= time ? [[start, Math.min(cutOf(start), start + schedule.length)] as Span] : [];
    });
  }
}
