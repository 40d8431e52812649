import type { ExceptionAction } from '../../../shared/api/exceptions.ts';
import { LOG_FILE, LOG_SOURCE } from '../../../shared/columns.ts';
import { isAccessLog } from '../../../shared/meaning.ts';
import { iso } from '../../../shared/time.ts';
import { siteOf } from '../../alerts/episodes/covered.ts';
import { exceptionsIn, markException } from '../../alerts/exceptions/groups.ts';
import { requestsHitBy, tallyOf } from '../../alerts/exceptions/impact.ts';
import { eventsOf, returnAfter } from '../../alerts/exceptions/marks.ts';
import { lastMarkerBefore, oldestFirst } from '../../alerts/markers/markers.ts';
import { NotFound } from '../../runtime/errors.ts';
import { hitOf } from '../../search/hits.ts';
import { newestFirst } from '../../store/query/listing.ts';
import { handlers } from '../router.ts';
import { findStream, type ServedStream } from '../streams.ts';

const CHARTED_MARKERS = 50;

const groupsIn = async (streams: ServedStream[]) =>
  (
    await Promise.all(streams.map(({ store, exceptions }) => exceptionsIn(store, exceptions, Date.now())))
  ).flat();

export function exceptionHandlers(streams: ServedStream[]) {
  const missing = (id: string) => new NotFound(`There is no exception ${JSON.stringify(id)}.`);

  async function find(id: string) {
    const group = (await groupsIn(streams)).find((one) => one.id === id);
    if (!group) throw missing(id);
    return { group, ...findStream(streams, group.stream) };
  }

  const act =
    (action: ExceptionAction) =>
    async ({ params, by }: { params: { id: string }; by?: string }) => {
      const { group, store, exceptions } = await find(params.id);
      await markException(store, exceptions, group, { action, at: Date.now(), by: by ?? null });
    };

  return handlers({
    'GET /api/exceptions': async ({ query: { stream } }) =>
      (await groupsIn(stream === undefined ? streams : [findStream(streams, stream)])).sort(
        (a, b) => b.last.localeCompare(a.last) || a.id.localeCompare(b.id),
      ),

    async 'GET /api/exceptions/:id'({ params: { id } }) {
      const { group, store, exceptions } = await find(id);
      const [{ name }, ownSite] = [group, siteOf(store, streams)];
      const [latest] = await store.list(eventsOf(name), newestFirst(1));
      if (!latest) throw missing(id);
      const returned =
        group.state === 'regressed'
          ? await returnAfter(store, name, exceptions.items.get(name)!.at(-1)!)
          : undefined;
      // A deploy is usually marked on the site's stream.
      const marked = streams.filter((other) => other.store === store || other.store === ownSite);
      const markers = oldestFirst(new Map(marked.flatMap(({ markers }) => [...markers.items])));
      const sites = ownSite
        ? [ownSite]
        : streams
            .map((other) => other.store)
            .filter((other) => other !== store && isAccessLog(other.columns));
      return {
        ...group,
        latest: hitOf(store.name, latest),
        returned: returned === undefined ? undefined : iso(returned),
        deploy: lastMarkerBefore(markers, returned ?? Date.parse(group.first)),
        markers: markers.slice(-CHARTED_MARKERS),
        sources: await tallyOf(store, eventsOf(name), [LOG_SOURCE, LOG_FILE]),
        requests: await requestsHitBy(store, name, sites, ownSite),
      };
    },

    'POST /api/exceptions/:id/resolve': act('resolve'),
    'POST /api/exceptions/:id/ignore': act('ignore'),
    'POST /api/exceptions/:id/reopen': act('reopen'),
  });
}
