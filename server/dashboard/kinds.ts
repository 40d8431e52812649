import type { EventRecord } from '../../shared/columns.ts';
import { writeFilter } from '../../shared/filter.ts';
import { kindFieldsOf, kindWith, type EventKind } from '../../shared/kinds.ts';
import { isAzure } from '../../shared/meaning.ts';
import type { Cursor, StreamStore } from '../store/store.ts';

const MAX_KINDS = 16;
const SAMPLE = 30;

const fieldsIn = (events: EventRecord[]): Set<string> => new Set(events.flatMap(Object.keys));

/** Whether some two of the sets have less than four fifths of their fields in common. */
function differ([first, ...others]: Set<string>[]): boolean {
  return others.some(
    (other) =>
      [...other].filter((field) => first!.has(field)).length < 0.8 * new Set([...first!, ...other]).size,
  );
}

/** Finds the kinds of event in a stream: values of a field like `category` that go with different sets of other fields. */
export class KindFinder {
  private kinds: EventKind[] = [];
  private cursor: Cursor | undefined;
  private readonly seen = new Map<string, { kind: EventKind; fields: Set<string> }>();
  /** Fields with too many values to be a kind. */
  private readonly ruledOut = new Set<string>();
  private updating: Promise<EventKind[]> | undefined;

  constructor(private readonly stream: StreamStore) {}

  /** Resolves to the same array for as long as they stay the same. It is empty unless there are several. */
  update(): Promise<EventKind[]> {
    return (this.updating ??= this.look().finally(() => (this.updating = undefined)));
  }

  private async look(): Promise<EventKind[]> {
    const { stream, seen } = this;
    const { head, columns } = stream;
    const present = kindFieldsOf(columns);
    if (head === this.cursor || present.length === 0) return this.kinds;
    const before = seen.size;
    for (const { field, filters } of present) {
      if (this.ruledOut.has(field)) continue;
      const select = { after: this.cursor, through: head, filters: [filters] };
      const [cells = []] = await stream.aggregate([{ select, by: field, limit: 10 * MAX_KINDS }]);
      for (const { key } of cells) {
        const kind = kindWith(field, key!);
        if (key === null || seen.has(writeFilter(kind.filter))) continue;
        if (seen.size >= MAX_KINDS) this.ruledOut.add(field);
        else
          seen.set(writeFilter(kind.filter), {
            kind,
            fields: fieldsIn(await stream.latest({ ...select, filters: [[kind.filter]] }, SAMPLE)),
          });
      }
    }
    this.cursor = head;
    const found = [...seen.values()];

    if (
      seen.size > before &&
      found.length > 1 &&
      (isAzure(columns) || differ(found.map(({ fields }) => fields)))
    )
      this.kinds = found.map(({ kind }) => kind).sort((a, b) => a.label.localeCompare(b.label));
    return this.kinds;
  }
}
