import type { Json } from '../../shared/columns.ts';
import type { Store, StreamStore } from './store.ts';

/** The stream that holds what belongs to the whole server. It has no events, and no configuration can name it. */
export const SERVER_STREAM = '.server';

export const [DASHBOARDS, SESSIONS] = ['dashboards', 'sessions'];
const [GATHERED, KEY] = ['store/gathered', 'done'];

export type RecordStore = Pick<StreamStore, 'records' | 'putRecords' | 'onRecords'>;

/**
 * Where the server keeps dashboards and sessions. Earlier releases kept them in whichever stream came first, so they are
 * gathered from all streams once. Of two dashboards with one name, that of `first` keeps it.
 */
export async function openServerRecords(store: Store, first: string): Promise<RecordStore> {
  const own = await store.stream(SERVER_STREAM);
  if ((await own.records(GATHERED)).has(KEY)) return own;

  const names = (await store.names()).filter((name) => name !== SERVER_STREAM);
  for (const name of names.sort((a, b) => Number(b === first) - Number(a === first))) {
    const stream = await store.stream(name);
    for (const kind of [DASHBOARDS, SESSIONS]) {
      const [found, taken] = [await stream.records(kind), await own.records(kind)];
      if (found.size === 0) continue;
      const moved = [...found].map(([key, value]): [string, Json] => {
        if (kind === SESSIONS) return [key, value];
        // After a kill, the one that has the name may be this very dashboard.
        const isFree = ((taken.get(key) as { first: string } | undefined)?.first ?? name) === name;
        return [isFree ? key : `${key} - ${name}`.slice(0, 100), { ...(value as object), first: name }];
      });
      await own.putRecords(kind, new Map(moved));
      await stream.putRecords(kind, new Map([...found.keys()].map((key) => [key, null])));
    }
  }
  await own.putRecords(GATHERED, new Map([[KEY, true]]));
  return own;
}
