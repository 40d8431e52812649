import { pipeline } from 'node:stream/promises';
import express, { Router, type Request } from 'express';
import type { SourcesReport } from '../../shared/status.ts';
import { UserError } from '../errors.ts';
import { Coverage } from '../live/coverage.ts';
import { resolvePeriod } from '../live/period.ts';
import { readPanels, readView } from '../live/spec.ts';
import { summarise } from '../live/summary.ts';
import { toCsv } from '../output/csv.ts';
import { toJsonArray } from '../output/json.ts';
import { adminOnly } from './gate.ts';
import { findStream, type Served } from './streams.ts';

export const QUERY_LIMITS = { ms: 30_000, rows: 100_000, characters: 32_000_000, atOnce: 2 };
const LISTED_REJECTIONS = 200;
const DOWNLOAD_MS = 30 * 60_000;

const queryOf = (request: Request): string => request.originalUrl.replace(/^[^?]*/, '');

export function apiRoutes(streams: Served[], limits = QUERY_LIMITS): Router {
  const api = Router();
  const running = new Set<Promise<unknown>>();

  /** Queries take turns: each occupies one of the few threads that intake needs too. */
  async function inTurn<T>(work: () => Promise<T>): Promise<T> {
    while (running.size >= limits.atOnce) await Promise.race(running);
    const result = work();
    const done: Promise<unknown> = result.catch(() => {}).finally(() => running.delete(done));
    running.add(done);
    return result;
  }

  api.get('/streams', (_, response) => {
    response.json(streams.map(({ store: { name, events, rejected } }) => ({ name, events, rejected })));
  });

  api.get('/streams/:name/summary', async (request, response) => {
    const { store, episodes } = findStream(streams, request.params.name);
    response.json(await summarise(store, episodes.list(Date.now())));
  });

  api.get('/streams/:name/sources', async (request, response) => {
    const { store, inputs } = findStream(streams, request.params.name);
    response.json({
      inputs: inputs(),
      rejections: await store.rejections(LISTED_REJECTIONS),
    } satisfies SourcesReport);
  });

  api.use('/streams/:name/events.csv', adminOnly);
  api.get('/streams/:name/events.csv', async (request, response) => {
    const { store } = findStream(streams, request.params.name);
    const { range, filters, search } = readView(queryOf(request));
    const now = Date.now();
    const { from, to } = resolvePeriod(range, await new Coverage(store).update(store.head, now), now);
    const table = await store.scan({ filters: [filters], search, since: from, until: to });
    response.attachment(`${store.name}.csv`).setTimeout(DOWNLOAD_MS);
    // The byte-order mark is what makes Excel read the file as UTF-8.
    response.write('\ufeff');
    await pipeline(toCsv(table), response);
  });

  api
    .route('/streams/:name/panels')
    .get(async (request, response) => {
      response.json(await findStream(streams, request.params.name).dashboard.panels());
    })
    .put(express.json({ limit: '100kb' }), async (request, response) => {
      await findStream(streams, request.params.name).dashboard.edit(readPanels(request.body));
      response.status(204).end();
    })
    .delete(async (request, response) => {
      await findStream(streams, request.params.name).dashboard.edit();
      response.status(204).end();
    });

  api.post('/query', express.json({ limit: '100kb' }), async (request, response) => {
    const { stream = '', sql } = (request.body ?? {}) as Record<string, unknown>;
    if (typeof sql !== 'string' || typeof stream !== 'string') {
      throw new UserError(
        'Send JSON with "stream" and "sql", and the header Content-Type: application/json.',
      );
    }
    const { store } = findStream(streams, stream);
    const gone = new AbortController();
    response.on('close', () => gone.abort());
    const body = await inTurn(async () => {
      const table = await store.query(sql, { ms: limits.ms, rows: limits.rows, signal: gone.signal });
      let rows = '';
      for await (const text of toJsonArray(table)) {
        rows += text;
        if (rows.length > limits.characters) {
          throw new UserError(`The result is past the limit of ${limits.characters / 1e6} MB: select less.`);
        }
      }
      return `{"columns":${JSON.stringify(table.columns)},"rows":${rows}}`;
    });
    response.type('json').send(body);
  });

  return api;
}
