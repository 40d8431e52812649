import type { Json } from '../../../shared/columns.ts';
import { SERVER_STREAM } from '../collection.ts';
import type { Store } from '../store.ts';

const [DASHBOARDS, SESSIONS] = ['dashboards', 'sessions'];
const [GATHERED, KEY] = ['store/gathered', 'done'];

/**
 * Format 2 kept dashboards and sessions in whichever stream came first in the configuration. This moves them to the
 * server's own stream, once. Of two dashboards with one name, the one in `first` keeps it.
 */
export async function gatherServerRecords(store: Store, first: string): Promise<void> {
  const own = await store.stream(SERVER_STREAM);
  if ((await own.records(GATHERED)).has(KEY)) return;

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
}
