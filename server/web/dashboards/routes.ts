import { hash } from 'node:crypto';
import express, { Router, type Request } from 'express';
import { stringify } from 'yaml';
import type { Json } from '../../../shared/columns.ts';
import {
  dashboardRange,
  viewOfDashboard,
  writeDashboard,
  type DashboardSnapshot,
  type NamedDashboard,
  type SqlPanel,
} from '../../../shared/dashboards.ts';
import { escapeVariables, mapTexts } from '../../config/variables.ts';
import { readView } from '../../live/spec.ts';
import { LiveView } from '../../live/view.ts';
import { pageOf } from '../../output/html.ts';
import { causeOf } from '../../runtime/errors.ts';
import { byIn, closing, findStream, NotFound, queryOf, type ServedStream } from '../streams.ts';
import type { NamedDashboards } from './named.ts';
import { SqlPanels } from './sql-panels.ts';

const json = express.json({ limit: '500kb' });
const tagOf = (written: Json | undefined): string => `"${hash('sha1', JSON.stringify(written ?? null))}"`;

export function dashboardRoutes(streams: ServedStream[], dashboards: NamedDashboards): Router {
  const api = Router();
  const queries = new SqlPanels();
  const nameOf = (request: Request) => request.params.dashboard as string;
  const rangeOf = (request: Request) => dashboardRange(readView(queryOf(request)).range);
  const runnable = (panel: SqlPanel) => ({ ...panel, sql: dashboards.sqlFor(panel.sql) ?? panel.sql });

  function dashboardOf(request: Request): NamedDashboard {
    const found = dashboards.get(nameOf(request));
    if (found) return found;
    throw new NotFound(`There is no dashboard ${JSON.stringify(nameOf(request))}.`);
  }

  api.get('/', (_, response) => void response.json(dashboards.list()));

  api
    .route('/:dashboard')
    .get((request, response) => {
      const [parsed, written] = [dashboardOf(request), dashboards.written(nameOf(request))];
      if (request.query.parsed === undefined) response.set('ETag', tagOf(written)).json(written);
      else response.json(parsed);
    })
    .put(json, async (request, response) => {
      const wanted = request.get('If-Match');
      await dashboards.put(
        nameOf(request),
        request.body,
        byIn(response).by,
        (before) => wanted === undefined || wanted.replace(/^W\//, '') === tagOf(before),
      );
      response.status(204).end();
    })
    .patch(json, async (request, response) => {
      await dashboards.edit(nameOf(request), request.body ?? {}, byIn(response).by);
      response.status(204).end();
    })
    .delete(async (request, response) => {
      dashboardOf(request);
      await dashboards.remove(nameOf(request));
      response.status(204).end();
    });

  // A viewer names the panel, and never sends SQL.
  api.get('/:dashboard/results/:index', async (request, response) => {
    const { stream = '', panel } = dashboardOf(request).panels[Number(request.params.index)] ?? {};
    if (panel?.kind !== 'sql') throw new NotFound('That is no SQL panel.');
    response.json(await queries.resultOf(findStream(streams, stream), runnable(panel), rangeOf(request)));
  });

  api.get('/:dashboard/yaml', (request, response) => {
    const written = mapTexts(writeDashboard(dashboardOf(request)), (text, path) =>
      path.at(-1) === 'sql' && dashboards.sqlFor(text) ? text : escapeVariables(text),
    );
    const text = stringify({ dashboards: { [nameOf(request)]: written } }, { lineWidth: 0 });
    response.attachment(`${nameOf(request)}.yaml`).send(text);
  });

  api.get('/:dashboard/page', async (request, response) => {
    const [found, range, now, signal] = [
      dashboardOf(request),
      rangeOf(request),
      Date.now(),
      closing(response),
    ];
    const snapshot: DashboardSnapshot = {
      dashboard: { ...found, title: found.title ?? nameOf(request) },
      frames: {},
      results: {},
      written: now,
      zone: typeof request.query.tz === 'string' ? request.query.tz : undefined,
    };
    for (const [index, { stream: name, panel }] of found.panels.entries()) {
      const stream = findStream(streams, name);
      await stream.archives.need(stream.archives.spanOf(range, now)!, signal);
      snapshot.frames[name] ??= {
        ...(await new LiveView(stream.store, viewOfDashboard(found, name, range), stream.dashboard, {
          signal,
        }).refresh(now, true)),
        latest: [],
      };
      if (panel.kind === 'sql')
        snapshot.results[index] = await queries.resultOf(stream, runnable(panel), range).catch(causeOf);
    }
    response.attachment(`${nameOf(request)}.html`).send(await pageOf(snapshot));
  });
  return api;
}
