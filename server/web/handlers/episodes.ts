import type { Marker } from '../../../shared/api/alerts.ts';
import { parseFilter, writeFilter } from '../../../shared/filter.ts';
import { HOUR, iso } from '../../../shared/time.ts';
import { traceOf } from '../../alerts/cause/exception.ts';
import { logsBeside } from '../../alerts/episodes/covered.ts';
import { impactOf } from '../../alerts/episodes/impact.ts';
import { compareAround } from '../../alerts/markers/comparison.ts';
import { addMarker, oldestFirst } from '../../alerts/markers/markers.ts';
import { isInForce, listGone } from '../../alerts/rules/gone.ts';
import { NotFound, UserError } from '../../runtime/errors.ts';
import { handlers } from '../router.ts';
import { findStream, type ServedStream } from '../streams.ts';

function markerOf({ markers }: ServedStream, id: string): Marker {
  const marker = markers.items.get(id);
  if (marker) return marker;
  throw new NotFound('There is no such marker.');
}

/** Episodes, and what people do about them: acknowledgements, silences, maintenance and markers. */
export function episodeHandlers(streams: ServedStream[]) {
  function streamOf(episode: string): ServedStream {
    const stream = streams.find(({ episodes }) => episodes.has(episode));
    if (stream) return stream;
    throw new NotFound(`There is no episode ${JSON.stringify(episode)}.`);
  }

  return handlers({
    'GET /api/alerts': ({ query: { stream, limit } }) =>
      (stream === undefined ? streams : [findStream(streams, stream)])
        .flatMap(({ episodes }) => episodes.list(Date.now()))
        .sort((a, b) => Date.parse(b.start) - Date.parse(a.start))
        .slice(0, limit || undefined),

    async 'GET /api/alerts/:id'({ params: { id } }) {
      const { store, episodes } = streamOf(id);
      const episode = episodes.get(id, Date.now());
      const errorLog = streams.find(({ errorsOf }) => errorsOf === store.name)?.store;
      const previous =
        episode.previous && episodes.has(episode.previous)
          ? episodes.get(episode.previous, Date.now())
          : undefined;
      const impact = await impactOf(store, episode, episodes.membersOf(episode.id), { errorLog, previous });
      return { ...episode, impact: { ...impact, trace: await traceOf(logsBeside(store, streams), episode) } };
    },

    'POST /api/alerts/:id/acknowledge': ({ params: { id }, by }) =>
      streamOf(id).episodes.acknowledge(id, true, by),
    'DELETE /api/alerts/:id/acknowledge': ({ params: { id } }) =>
      streamOf(id).episodes.acknowledge(id, false),
    'POST /api/alerts/:id/silence': ({ params: { id }, body, by }) =>
      streamOf(id).episodes.silence(id, Date.now() + body.for, by),
    'DELETE /api/alerts/:id/silence': ({ params: { id } }) => streamOf(id).episodes.silence(id, null),

    async 'POST /api/alerts/:id/gone'({ params: { id }, body: { value }, by }) {
      const { gone: marks, episodes } = streamOf(id);
      const { missing = [] } = episodes.get(id, Date.now());
      const gone = missing.filter((filter) => value === undefined || parseFilter(filter)!.value === value);
      if (gone.length === 0) throw new UserError('This episode names no such source or device as missing.');
      await marks.update((old) =>
        gone.map((filter) => [filter, { ...old.get(filter), at: Date.now(), by: by ?? null }]),
      );
    },
    'GET /api/streams/:stream/gone': ({ stream }) => listGone(stream.store, stream.gone, Date.now()),
    'DELETE /api/streams/:stream/gone': ({ stream, query: { field, value } }) =>
      stream.gone.update((marks) => {
        const key = writeFilter({ field, op: '=', value });
        const mark = marks.get(key);
        if (!mark || !isInForce(mark)) throw new NotFound('No such source or device is gone for good.');
        return [[key, { ...mark, undoneAt: Date.now() }]];
      }),

    'GET /api/streams/:stream/silences': ({ stream }) => stream.episodes.activeSilences(Date.now()),
    'DELETE /api/streams/:stream/silences/:id'({ stream: { episodes }, params }) {
      if (!episodes.activeSilences(Date.now()).some(({ id }) => id === params.id))
        throw new NotFound('There is no such silence.');
      return episodes.silences.delete(params.id);
    },

    async 'POST /api/streams/:stream/maintenance'({ stream, body }) {
      const now = Date.now();
      await stream.maintenance.begin(now, body.for);
      return { until: iso(now + body.for) };
    },
    async 'DELETE /api/streams/:stream/maintenance'({ stream, query }) {
      await stream.maintenance.end(Date.now(), query.all !== undefined);
      // A schedule for a site is also its application's.
      if (stream.maintenance.endAt(Date.now()) === undefined)
        for (const app of streams.filter(({ appOf }) => appOf === stream.store.name))
          await app.maintenance.end(Date.now(), true);
    },

    'GET /api/streams/:stream/markers': ({ stream }) => oldestFirst(stream.markers.items),
    'POST /api/streams/:stream/markers': ({ stream, body: { label, time }, by }) =>
      addMarker(stream.markers, label, time ? Date.parse(time) : Date.now(), by),
    async 'GET /api/streams/:stream/markers/:id/comparison'({ stream, params: { id }, signal }) {
      const [{ store, markers, archives }, marker] = [stream, markerOf(stream, id)];
      await archives.need([Date.parse(marker.time) - HOUR, Date.parse(marker.time) + HOUR], signal);
      const logs = logsBeside(store, streams);
      return compareAround(store, marker, oldestFirst(markers.items), logs, { now: Date.now(), signal });
    },
    'DELETE /api/streams/:stream/markers/:id': ({ stream, params: { id } }) =>
      stream.markers.delete(markerOf(stream, id).id),
  });
}
