import type { EventRecord } from '../../shared/columns.ts';
import { latestEvents } from '../store/query/latest.ts';
import type { Cursor, Selection, StreamStore } from '../store/store.ts';

const MAX_LATEST = 50;

export type Listed = Selection & { since: number; until: number; through: Cursor };

const timeOf = (record: EventRecord): number => Date.parse(record.time as string);

/** A view's newest events. */
export class LatestEvents {
  records: EventRecord[] = [];
  /** How much of the period has been searched, while the first search goes on. */
  searched: number | undefined = 0;
  private known: Listed | undefined;

  constructor(private readonly stream: StreamStore) {}

  /** Searches the whole period, newest first. Updates may run meanwhile. */
  async search(select: Listed, onChange?: () => void): Promise<void> {
    let taken = 0;
    const take = (found: EventRecord[], searched?: number) => {
      this.add(found.slice(taken));
      [taken, this.searched] = [found.length, searched];
      onChange?.();
    };
    this.known = select;
    take(await latestEvents(this.stream, select, MAX_LATEST, take));
  }

  /** Adds the events that are new, and those that were ahead of the period when they came. */
  async update(select: Listed): Promise<void> {
    const { through, until } = this.known!;
    const parts = [
      ...(through === select.through ? [] : [{ ...select, after: through }]),
      ...(until < select.until ? [{ ...select, since: Math.max(until, select.since), through }] : []),
    ];
    this.known = select;
    this.add((await Promise.all(parts.map((part) => this.stream.latest(part, MAX_LATEST)))).flat(), true);
    this.records = this.records.filter((record) => timeOf(record) >= select.since);
  }

  /** Of events at one time, the one that came later is first. */
  private add(found: EventRecord[], areNewer = false): void {
    const all = areNewer ? [...found, ...this.records] : [...this.records, ...found];
    this.records = all.sort((a, b) => timeOf(b) - timeOf(a)).slice(0, MAX_LATEST);
  }
}
