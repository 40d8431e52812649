import { pipeline } from 'node:stream/promises';
import express, { Router } from 'express';
import type { Identity } from '../../shared/access.ts';
import type { ServerReport, SourcesReport } from '../../shared/status.ts';
import { ALL_TIME, HOUR } from '../../shared/time.ts';
import { readPanels, readView } from '../live/spec.ts';
import { summarise } from '../live/summary.ts';
import { toCsv } from '../output/csv.ts';
import { UserError } from '../runtime/errors.ts';
import { DOWNLOAD_MS } from './queries.ts';
import { byIn, closing, findStream, queryOf, viewOf, type ServedStream } from './streams.ts';

const LISTED_REJECTIONS = 200;

export function apiRoutes(streams: ServedStream[], server?: ServerReport): Router {
  const api = Router();

  api.get('/me', (_, response) => {
    const { name, role } = response.locals.identity as Identity;
    response.json({ name, role });
  });

  api.get('/requests/:id', async (request, response) => {
    const time = Date.parse(String(request.query.time));
    const around = Number.isNaN(time) ? {} : { since: time - HOUR, until: time + HOUR };
    const found = await Promise.all(
      streams.map(async ({ store }) =>
        (await store.latest({ ...around, search: request.params.id, signal: closing(response) }, 100))
          .reverse()
          .map((event) => ({ stream: store.name, event })),
      ),
    );
    response.json(found.flat().sort((a, b) => String(a.event.time).localeCompare(String(b.event.time))));
  });

  api.get('/streams', (_, response) => {
    response.json(streams.map(({ store: { name, events, rejected } }) => ({ name, events, rejected })));
  });

  api.get('/streams/:name/summary', async (request, response) => {
    const { store, episodes, archives } = findStream(streams, request.params.name);
    await archives.need(ALL_TIME, closing(response));
    response.json(await summarise(store, episodes.list(Date.now())));
  });

  api.get('/streams/:name/sources', async (request, response) => {
    const { store, inputs } = findStream(streams, request.params.name);
    response.json({
      server,
      inputs: inputs(),
      // This is the tab to look at while the store is away.
      rejections: await store.rejections(LISTED_REJECTIONS).catch((error: unknown) => {
        if (!store.problem) throw error;
        return [];
      }),
    } satisfies SourcesReport);
  });

  api.get('/streams/:name/events.csv', async (request, response) => {
    const {
      stream: { store },
      view: { filters, search },
      period: { from, to },
    } = await viewOf(streams, request, response);
    const table = await store.scan({ filters: [filters], search, since: from, until: to });
    response.attachment(`${store.name}.csv`).setTimeout(DOWNLOAD_MS);
    // The byte-order mark is what makes Excel read the file as UTF-8.
    response.write('\ufeff');
    await pipeline(toCsv(table), response);
  });

  api
    .route('/streams/:name/panels')
    .get(async (request, response) => {
      response.json(
        await findStream(streams, request.params.name).dashboard.panels(readView(queryOf(request)).filters),
      );
    })
    .put(express.json({ limit: '100kb' }), async (request, response) => {
      await findStream(streams, request.params.name).dashboard.edit(
        readPanels(request.body),
        readView(queryOf(request)).filters,
        byIn(response).by,
      );
      response.status(204).end();
    })
    .patch(express.json({ limit: '100kb' }), async (request, response) => {
      const [before, after] = [request.body?.before, request.body?.after].map((panel: unknown) =>
        panel ? readPanels([panel])[0] : undefined,
      );
      if (!before && !after)
        throw new UserError('Send JSON with a panel as it was "before", as it is to be "after", or both.');
      await findStream(streams, request.params.name).dashboard.change(
        before,
        after,
        readView(queryOf(request)).filters,
        byIn(response).by,
      );
      response.status(204).end();
    })
    .delete(async (request, response) => {
      const filters = request.query.only === 'kind' ? readView(queryOf(request)).filters : undefined;
      await findStream(streams, request.params.name).dashboard.edit(undefined, filters);
      response.status(204).end();
    });

  return api;
}
