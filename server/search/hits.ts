import type { Hit } from '../../shared/api/search.ts';
import { IGNORED } from '../../shared/columns.ts';
import { UserError } from '../runtime/errors.ts';
import type { ListedEvent } from '../store/query/listing.ts';

/** An event's id is its time and its place in the store. With the time, the event is found without a scan. */
export function hitOf(stream: string, { place, fields: all }: ListedEvent): Hit {
  const fields = Object.fromEntries(Object.entries(all).filter(([name, value]) => name !== IGNORED || value));
  return { stream, id: `${Date.parse(all.time as string)}_${place}`, time: all.time as string, fields };
}

export function parseId(id: string): { time: number; place: string } | undefined {
  const [, time, place] = /^(-?\d{1,15})_([\w-]+)$/.exec(id) ?? [];
  return place === undefined ? undefined : { time: Number(time), place };
}

/** Reads what `cursorAfter` writes. */
export function parseCursor(cursor: string): { stream: string; time: number; place: string } {
  const [, id = '', stream = ''] = /^([^~]*)~(.*)$/s.exec(cursor) ?? [];
  const event = parseId(id);
  if (!event) throw new UserError('Give "before" as the "next" of an earlier answer.');
  return { ...event, stream };
}
