import type { Hit } from '../../shared/api/search.ts';
import { LOG_SOURCE } from '../../shared/columns.ts';
import { withIgnored, type Filter } from '../../shared/filter.ts';
import { NotFound } from '../runtime/errors.ts';
import { newestFirst, parquetFileAt, type ListedEvent, type Listing } from '../store/query/listing.ts';
import { narrowed, type Selection, type StreamStore } from '../store/store.ts';
import { hitOf, parseId } from './hits.ts';

const PARTITION = 'partition_id';
const SEQUENCE_NUMBER = 'sequence_number';

/** What an event was written to, and the order in which that was written: its partition, else its file, else its sender. */
function originOf({
  fields,
  file,
  place,
}: ListedEvent): { select: Selection } & Pick<Listing, 'by' | 'from'> {
  const same = (field: string): Filter[][] => [
    [{ field, op: '=', value: field in fields ? String(fields[field]) : null }],
  ];
  const value = fields[SEQUENCE_NUMBER];
  if (PARTITION in fields && Number.isInteger(value))
    return {
      select: { filters: same(PARTITION) },
      by: SEQUENCE_NUMBER,
      from: { value: value as number, place },
    };
  const select =
    file === null
      ? { files: { files: [], unnumbered: true }, filters: same(LOG_SOURCE) }
      : { files: { files: [file], unnumbered: false } };
  return { select, from: { place } };
}

/** An event with its neighbours on both sides, or on one. */
export async function contextOf(
  store: StreamStore,
  id: string,
  { lines, side }: { lines: number; side?: 'before' | 'after' },
  signal?: AbortSignal,
): Promise<Hit[]> {
  const all = (select: Selection) => narrowed({ ...select, signal }, ...withIgnored(store.columns));
  const { time, place } = parseId(id) ?? { time: 0, place: '' };
  const [event] = await store.list(all({ since: time, until: time + 1 }), {
    ...newestFirst(1),
    from: { value: time, place, inclusive: true },
  });
  if (!event || event.place !== place)
    throw new NotFound(`The stream has no event ${JSON.stringify(id)}. It may have been erased or expired.`);
  const { select, ...order } = originOf(event);
  const [before, after] = await Promise.all(
    (['before', 'after'] as const).map((one) =>
      lines > 0 && one === (side ?? one)
        ? store.list(all(select), { ...order, descending: one === 'before', limit: lines })
        : [],
    ),
  );
  const isOfFile = (one: ListedEvent) => parquetFileAt(one.place) === parquetFileAt(place);
  return [...before!.reverse(), event, ...after!].filter(isOfFile).map((one) => hitOf(store.name, one));
}
