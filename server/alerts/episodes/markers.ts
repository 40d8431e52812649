import { randomUUID } from 'node:crypto';
import type { Marker } from '../../../shared/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { iso, MINUTE } from '../../../shared/time.ts';
import type { StreamStore } from '../../store/store.ts';

const RECORDS = 'markers';
const MAX_MARKERS = 1000;
/** Trouble that begins this soon after a marker may come from it. */
const SOON = 30 * MINUTE;
/** A pipeline often reports a deploy just after its effects have begun. */
const LATE = MINUTE;

/** A stream's labelled moments. */
export class Markers {
  /** Oldest first. */
  list: Marker[] = [];
  /** Goes up with each change. */
  version = 0;

  private constructor(private readonly stream: StreamStore) {}

  static async open(stream: StreamStore): Promise<Markers> {
    const markers = new Markers(stream);
    await markers.load();
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    stream.onRecords(RECORDS, () => void markers.load().catch(() => {}));
    return markers;
  }

  /** The last before trouble began. One just after it counts only if there is none, and it came before the banner: later it is the cure. */
  before(since: number, raised: number): Marker | undefined {
    const within = (from: number, to: number) =>
      this.list.filter(({ time }) => time >= iso(from) && time <= iso(to));
    return (
      within(since - SOON, since).at(-1) ??
      within(since, Math.max(since + LATE / 4, Math.min(since + LATE, raised)))[0]
    );
  }

  /** The oldest make room, once there are too many. */
  async add(label: string, time: number, by?: string): Promise<Marker> {
    const marker = { id: randomUUID(), time: iso(time), label, ...(by && { by }) };
    await this.put([
      ...this.list.slice(0, 1 - MAX_MARKERS).map(({ id }): [string, Json] => [id, null]),
      [marker.id, marker],
    ]);
    return marker;
  }

  remove(id: string): Promise<void> {
    return this.put([[id, null]]);
  }

  private async put(changes: [string, Json][]): Promise<void> {
    await this.stream.putRecords(RECORDS, new Map(changes));
    await this.load();
  }

  private async load(): Promise<void> {
    const markers = [...(await this.stream.records(RECORDS)).values()] as unknown as Marker[];
    this.list = markers.sort((a, b) => a.time.localeCompare(b.time));
    this.version++;
  }
}
