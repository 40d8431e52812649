import type { Json } from '../../../shared/columns.ts';
import type { StreamStore } from '../store.ts';

const [DASHBOARDS, SESSIONS] = ['dashboards', 'sessions'];

/**
 * Format 2 kept dashboards and sessions in whichever stream came first in the configuration. This moves a stream's to
 * `server`, the server's own stream. A dashboard whose name is taken there gets the stream's name added.
 */
export async function moveServerRecords(stream: StreamStore, server: StreamStore): Promise<void> {
  const { name } = stream;
  for (const kind of [DASHBOARDS, SESSIONS]) {
    const [found, taken] = [await stream.records(kind), await server.records(kind)];
    if (found.size === 0) continue;
    const moved = [...found].map(([key, value]): [string, Json] => {
      if (kind === SESSIONS) return [key, value];
      // After a kill, the one that has the name may be this very dashboard.
      const isFree = ((taken.get(key) as { first: string } | undefined)?.first ?? name) === name;
      return [isFree ? key : `${key} - ${name}`.slice(0, 100), { ...(value as object), first: name }];
    });
    await server.putRecords(kind, new Map(moved));
    await stream.putRecords(kind, new Map([...found.keys()].map((key) => [key, null])));
  }
}
