import { selectionIn } from '../../../shared/selection.ts';
import { explain } from '../../alerts/cause/explain.ts';
import { oldestFirst } from '../../alerts/markers/markers.ts';
import { scansIn } from '../../alerts/rules/scans.ts';
import { computeOnce } from '../../live/job.ts';
import { valuesOf } from '../../live/values.ts';
import { LiveView } from '../../live/view.ts';
import { toCsv } from '../../output/csv.ts';
import { renderHtml } from '../../output/html.ts';
import { UserError } from '../../runtime/errors.ts';
import { latestEvents } from '../../store/query/latest.ts';
import { countsOf } from '../../store/query/panes.ts';
import { narrowed } from '../../store/store.ts';
import { handlers, sendFile } from '../router.ts';
import { rangeOf } from '../streams.ts';
import { DOWNLOAD_MS } from './queries.ts';

const PAGE = 100;

/** Questions about one view, answered once. */
export const viewHandlers = handlers({
  async 'GET /api/streams/:stream/frame'({ stream, view, signal }) {
    const { store, dashboard, archives } = stream;
    await rangeOf(stream, view, signal);
    return new LiveView(store, view, dashboard, { signal, archives }).refresh(Date.now());
  },

  async 'GET /api/streams/:stream/explain'({ stream, view, signal, response }) {
    const [{ range }, { scene, filters }, { search }] = [
      await rangeOf(stream, view, signal),
      selectionIn(view),
      view,
    ];
    const inScene = narrowed(range, scene);
    // With nothing selected within the period, the period itself is compared with the time before it.
    const whole =
      filters.length > 0 || search
        ? inScene
        : { ...inScene, since: range.since - 4 * (range.until - range.since) };
    const selected = { ...narrowed(inScene, filters), search };
    const [these = 0, all = 0] = await countsOf(stream.store, [selected, whole]);
    response.set({ 'X-Selected-Events': String(these), 'X-Other-Events': String(all - these) });
    return explain(stream.store, { selected, whole, by: view.filters.map(({ field }) => field) });
  },

  'GET /api/streams/:stream/scans': async ({ stream, view, signal }) =>
    scansIn(stream.store, (await rangeOf(stream, view, signal)).range),

  async 'GET /api/streams/:stream/events'({ stream, view, query: { upTo, skip }, signal }) {
    const { range } = await rangeOf(stream, view, signal);
    const until = Math.min(range.until, upTo ? Date.parse(upTo) + 1 : Infinity);
    const select = { ...range, until, filters: [view.filters], search: view.search };
    return (await latestEvents(stream.store, select, skip + PAGE)).slice(skip);
  },

  async 'GET /api/streams/:stream/events.csv'({ stream, view, signal, response }) {
    const { since, until } = (await rangeOf(stream, view, signal)).range;
    const table = await stream.store.scan({ filters: [view.filters], search: view.search, since, until });
    await sendFile(response.setTimeout(DOWNLOAD_MS), `${stream.store.name}.csv`, toCsv(table));
  },

  async 'GET /api/streams/:stream/values.csv'({ stream, view, signal, response }) {
    const [{ store }, [panel] = []] = [stream, view.panels];
    if (!panel?.by) throw new UserError('Give "panels" as one panel with a "by".');
    const { scene } = await rangeOf(stream, view, signal);
    const values = await computeOnce(store, scene, signal, (context) => valuesOf(panel, context));
    await sendFile(response, `${store.name}.csv`, toCsv(values));
  },

  async 'GET /api/streams/:stream/report.html'({ stream, view, query, signal, response }) {
    await rangeOf(stream, view, signal);
    const [{ store, dashboard, episodes, markers, archives }, now] = [stream, Date.now()];
    const extras = { episodes: episodes.list(now), markers: oldestFirst(markers.items), zone: query.tz };
    await sendFile(
      response,
      `${store.name}.html`,
      await renderHtml(store, dashboard, view, extras, now, archives),
    );
  },
});
