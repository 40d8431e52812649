import { pipeline } from 'node:stream/promises';
import { Router } from 'express';
import { z } from 'zod';
import { selectionIn } from '../../shared/selection.ts';
import { explain } from '../alerts/cause/explain.ts';
import { scansIn } from '../alerts/rules/scans.ts';
import { momentOf } from '../live/period.ts';
import { wholeTable } from '../live/table.ts';
import { LiveView } from '../live/view.ts';
import { toCsv } from '../output/csv.ts';
import { renderHtml } from '../output/html.ts';
import { UserError } from '../runtime/errors.ts';
import { coverageOf } from '../store/query/coverage.ts';
import { latestEvents } from '../store/query/latest.ts';
import { countsOf } from '../store/query/panes.ts';
import { valuesOf } from '../store/query/top.ts';
import { narrowed } from '../store/store.ts';
import { closing, viewOf, type ServedStream } from './streams.ts';

const PAGE = 100;
const MAX_SKIPPED = 100_000;
/** Events up to and at a time, less the first few at that time. */
const page = z.object({
  upTo: z.iso.datetime().optional(),
  skip: z.coerce.number().int().min(0).max(MAX_SKIPPED).default(0),
});

/** Questions about one view, answered once. */
export function viewRoutes(streams: ServedStream[]): Router {
  const api = Router();

  api.get('/streams/:name/frame', async (request, response) => {
    const { stream, view } = await viewOf(streams, request, response);
    response.json(
      await new LiveView(stream.store, view, stream.dashboard, {
        signal: closing(response),
        isRead: stream.archives.isRead,
      }).refresh(Date.now(), true),
    );
  });

  api.get('/streams/:name/explain', async (request, response) => {
    const { stream, view, period } = await viewOf(streams, request, response);
    const { search } = view;
    const { scene, filters } = selectionIn(view);
    const range = { filters: [scene], since: period.from, until: period.to, signal: closing(response) };
    // With nothing selected within the period, the period itself is compared with the time before it.
    const whole =
      filters.length > 0 || search ? range : { ...range, since: period.from - 4 * (period.to - period.from) };
    const selected = { ...narrowed(range, filters), search };
    const [these = 0, all = 0] = await countsOf(stream.store, [selected, whole]);
    response.set({ 'X-Selected-Events': String(these), 'X-Other-Events': String(all - these) });
    response.json(
      await explain(stream.store, { selected, whole, by: view.filters.map(({ field }) => field) }),
    );
  });

  api.get('/streams/:name/scans', async (request, response) => {
    const { stream, period } = await viewOf(streams, request, response);
    response.json(
      await scansIn(stream.store, { since: period.from, until: period.to, signal: closing(response) }),
    );
  });

  api.get('/streams/:name/events', async (request, response) => {
    const { stream, view, period } = await viewOf(streams, request, response);
    const { data } = page.safeParse(request.query);
    if (!data)
      throw new UserError(`Give "upTo" as a time in ISO 8601, and "skip" as a number up to ${MAX_SKIPPED}.`);
    const until = Math.min(period.to, data.upTo ? Date.parse(data.upTo) + 1 : Infinity);
    const select = {
      filters: [view.filters],
      search: view.search,
      since: period.from,
      until,
      signal: closing(response),
    };
    response.json((await latestEvents(stream.store, select, data.skip + PAGE)).slice(data.skip));
  });

  api.get('/streams/:name/values.csv', async (request, response) => {
    const { stream, view, period } = await viewOf(streams, request, response);
    const [panel] = view.panels ?? [];
    if (!panel?.by) throw new UserError('Give "panels" as one panel with a "by".');
    const select = {
      filters: [view.filters],
      since: period.from,
      until: period.to,
      signal: closing(response),
    };
    const moment = momentOf(period, await coverageOf(stream.store).update(Date.now()), Date.now());
    const values = await (panel.kind === 'table'
      ? wholeTable(panel, { stream: stream.store, view, moment, select })
      : valuesOf(stream.store, select, panel, moment.elapsed));
    response.attachment(`${stream.store.name}.csv`).write('\ufeff');
    await pipeline(toCsv(values), response);
  });

  api.get('/streams/:name/report.html', async (request, response) => {
    const { stream, view } = await viewOf(streams, request, response);
    const { store, dashboard, episodes, markers } = stream;
    const now = Date.now();
    const html = await renderHtml(
      store,
      dashboard,
      view,
      {
        episodes: episodes.list(now),
        markers: markers.list,
        zone: typeof request.query.tz === 'string' ? request.query.tz : undefined,
      },
      now,
    );
    response.attachment(`${store.name}.html`).send(html);
  });

  return api;
}
