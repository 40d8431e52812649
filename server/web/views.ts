import { Router } from 'express';
import { explain } from '../alerts/explain.ts';
import { scansIn } from '../alerts/scans.ts';
import { LiveView } from '../live/view.ts';
import { viewOf, type ServedStream } from './streams.ts';

/** Questions about one view, answered once. */
export function viewRoutes(streams: ServedStream[]): Router {
  const api = Router();

  api.get('/streams/:name/frame', async (request, response) => {
    const { stream, view } = await viewOf(streams, request, response);
    response.json(await new LiveView(stream.store, view, stream.dashboard).refresh(Date.now()));
  });

  api.get('/streams/:name/explain', async (request, response) => {
    const { stream, view, period } = await viewOf(streams, request, response);
    const { filters, search } = view;
    const range = { since: period.from, until: period.to };
    // With nothing selected within the period, the period itself is compared with the time before it.
    const whole =
      filters.length > 0 || search ? range : { ...range, since: period.from - 4 * (period.to - period.from) };
    const selected = { ...range, filters: [filters], search };
    response.json(await explain(stream.store, { selected, whole, by: filters.map(({ field }) => field) }));
  });

  api.get('/streams/:name/scans', async (request, response) => {
    const { stream, period } = await viewOf(streams, request, response);
    response.json(await scansIn(stream.store, { since: period.from, until: period.to }));
  });

  return api;
}
