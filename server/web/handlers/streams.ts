import type { ServerReport } from '../../../shared/api/sources.ts';
import { publicColumns } from '../../../shared/columns.ts';
import { ALL_TIME, HOUR } from '../../../shared/time.ts';
import { withoutPeople } from '../../formats/meaning/anonymous.ts';
import { summarise } from '../../live/summary.ts';
import { describeErasure, eraseFrom, readFilters } from '../../maintenance/erase.ts';
import { coverageOf } from '../../store/query/coverage.ts';
import { handlers } from '../router.ts';
import type { ServedStream } from '../streams.ts';

const LISTED_REJECTIONS = 200;
const MAX_EVENTS_OF_REQUEST = 100;

/** What streams hold, and their panels. */
export const streamHandlers = (
  streams: ServedStream[],
  server?: ServerReport,
  inform?: (message: string) => void,
) =>
  handlers({
    'GET /api/streams': () =>
      streams.map(({ store: { name, events, rejected } }) => ({ name, events, rejected })),

    async 'GET /api/streams/:stream/summary'({ stream: { store, episodes, archives }, signal }) {
      await archives.need(ALL_TIME, signal);
      return summarise(store, episodes.list(Date.now()));
    },

    async 'DELETE /api/streams/:stream/events'({ stream, query, response, by }) {
      response.setTimeout(0);
      const erased = await eraseFrom(stream, readFilters(query.f));
      inform?.(describeErasure({ ...erased, stream: stream.store.name }, by));
      return erased;
    },

    'GET /api/streams/:stream/sources': async ({ stream: { store, inputs } }) => ({
      server,
      inputs: inputs().map((input) => ({ ...input, interpretations: withoutPeople(input.interpretations) })),
      // This is the tab to look at while the store is away, so it must not fail then.
      rejections: await store.rejections(LISTED_REJECTIONS).catch((error: unknown) => {
        if (!store.problem) throw error;
        return [];
      }),
    }),

    'GET /api/streams/:stream/layout': async ({ stream: { store, dashboard } }) => ({
      columns: publicColumns(store.columns),
      panels: await dashboard.panels(),
      dialect: store.dialect,
    }),

    async 'GET /api/streams/:stream/timeline'({ stream: { store, archives } }) {
      await coverageOf(store).update(Date.now());
      return archives.timeline(Date.now());
    },

    async 'GET /api/requests/:id'({ params, query, signal }) {
      const time = Date.parse(query.time ?? '');
      const select = {
        search: params.id,
        signal,
        ...(!Number.isNaN(time) && { since: time - HOUR, until: time + HOUR }),
      };
      const found = await Promise.all(
        streams.map(async ({ store }) =>
          (await store.latest(select, MAX_EVENTS_OF_REQUEST))
            .reverse()
            .map((event) => ({ stream: store.name, event })),
        ),
      );
      return found.flat().sort((a, b) => String(a.event.time).localeCompare(String(b.event.time)));
    },

    'GET /api/streams/:stream/panels': ({ stream, view }) => stream.dashboard.panels(view.filters),
    'PUT /api/streams/:stream/panels': ({ stream, view, body, by }) =>
      stream.dashboard.replace(body, view.filters, by),
    'PATCH /api/streams/:stream/panels': ({ stream, view, body: { before, after }, by }) =>
      stream.dashboard.change(before, after, view.filters, by),
    'DELETE /api/streams/:stream/panels': ({ stream, view, query }) =>
      stream.dashboard.reset(query.only === 'kind' ? view.filters : undefined),
  });
