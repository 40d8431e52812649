import { hash } from 'node:crypto';
import { stringify } from 'yaml';
import type { Json } from '../../../shared/columns.ts';
import {
  dashboardRange,
  viewOfDashboard,
  writeDashboard,
  type NamedDashboard,
  type SqlPanel,
} from '../../../shared/dashboards.ts';
import type { DashboardSnapshot } from '../../../shared/snapshots.ts';
import { escapeVariables, mapTexts } from '../../config/variables.ts';
import { LiveView } from '../../live/view.ts';
import { pageOf } from '../../output/html.ts';
import { causeOf, NotFound } from '../../runtime/errors.ts';
import type { NamedDashboards } from '../dashboards/named.ts';
import { SqlPanels } from '../dashboards/sql-panels.ts';
import { handlers, sendFile } from '../router.ts';
import { findStream, type ServedStream } from '../streams.ts';

const etagOf = (written: Json | undefined): string => `"${hash('sha1', JSON.stringify(written ?? null))}"`;

export function dashboardHandlers(streams: ServedStream[], dashboards: NamedDashboards) {
  const sqlPanels = new SqlPanels();
  const runnable = (panel: SqlPanel) => ({ ...panel, sql: dashboards.sqlFor(panel.sql) ?? panel.sql });

  function find({ dashboard: name }: { dashboard: string }): NamedDashboard {
    const found = dashboards.get(name);
    if (found) return found;
    throw new NotFound(`There is no dashboard ${JSON.stringify(name)}.`);
  }

  return handlers({
    'GET /api/dashboards': () => dashboards.list(),
    'GET /api/dashboards/:dashboard/parsed': ({ params }) => find(params),
    'GET /api/dashboards/:dashboard'({ params, query, response }) {
      const [parsed, written] = [find(params), dashboards.written(params.dashboard)];
      if (query.parsed !== undefined) return parsed;
      response.set('ETag', etagOf(written));
      return written as object;
    },

    'PUT /api/dashboards/:dashboard'({ params, by, request }) {
      const wanted = request.get('If-Match')?.replace(/^W\//, '');
      // It is stored as it was written, and not as it was parsed.
      return dashboards.put(
        params.dashboard,
        request.body,
        by,
        (before) => wanted === undefined || wanted === etagOf(before),
      );
    },
    'PATCH /api/dashboards/:dashboard': ({ params, body, by }) => dashboards.edit(params.dashboard, body, by),
    'DELETE /api/dashboards/:dashboard'({ params }) {
      find(params);
      return dashboards.remove(params.dashboard);
    },

    // A viewer names the panel, and never sends SQL.
    'GET /api/dashboards/:dashboard/results/:index'({ params, view }) {
      const { stream = '', panel } = find(params).panels[Number(params.index)] ?? {};
      if (panel?.kind !== 'sql') throw new NotFound('That is no SQL panel.');
      return sqlPanels.resultOf(findStream(streams, stream), runnable(panel), dashboardRange(view.range));
    },

    'GET /api/dashboards/:dashboard/yaml'({ params, response }) {
      const written = mapTexts(writeDashboard(find(params)), (text, path) =>
        path.at(-1) === 'sql' && dashboards.sqlFor(text) ? text : escapeVariables(text),
      );
      const yaml = stringify({ dashboards: { [params.dashboard]: written } }, { lineWidth: 0 });
      return sendFile(response, `${params.dashboard}.yaml`, yaml);
    },

    async 'GET /api/dashboards/:dashboard/page'({ params, view, query, signal, response }) {
      const [found, range, now] = [find(params), dashboardRange(view.range), Date.now()];
      const dashboard = { ...found, title: found.title ?? params.dashboard };
      const snapshot: DashboardSnapshot = {
        dashboard,
        frames: {},
        results: {},
        written: now,
        zone: query.tz,
      };
      for (const [index, { stream: name, panel }] of found.panels.entries()) {
        const stream = findStream(streams, name);
        await stream.archives.need(stream.archives.spanOf(range, now)!, signal);
        const live = () =>
          new LiveView(stream.store, viewOfDashboard(found, name, range), stream.dashboard, {
            signal,
            archives: stream.archives,
          });
        snapshot.frames[name] ??= { ...(await live().refresh(now)), latest: [] };
        if (panel.kind === 'sql')
          snapshot.results[index] = await sqlPanels.resultOf(stream, runnable(panel), range).catch(causeOf);
      }
      await sendFile(response, `${params.dashboard}.html`, await pageOf(snapshot));
    },
  });
}
