import { pipeline } from 'node:stream/promises';
import express, { Router, type Request, type Response } from 'express';
import pLimit from 'p-limit';
import { z } from 'zod';
import type { Json } from '../../shared/columns.ts';
import { PERIODS, SHAPES, type TrendResult } from '../../shared/history.ts';
import { MEASURES, needsField } from '../../shared/measures/registry.ts';
import { ALL_TIME, DAY, type Span } from '../../shared/time.ts';
import { isZone } from '../formats/values/zones.ts';
import { resolvePeriod } from '../live/period.ts';
import { readView } from '../live/spec.ts';
import { download, DOWNLOADS } from '../output/download.ts';
import { toJsonArray } from '../output/json.ts';
import { UserError } from '../runtime/errors.ts';
import { partialPeriods } from '../store/query/calendar.ts';
import { coverageOf } from '../store/query/coverage.ts';
import { byIn, closing, findStream, queryOf, type ServedStream } from './streams.ts';

export const QUERY_LIMITS = { ms: 30_000, rows: 100_000, characters: 32_000_000, atOnce: 2 };
export const DOWNLOAD_MS = 30 * 60_000;
const SAVED = 'queries';
const MAX_SAVED = 200;

const trendSchema = z
  .object({
    measures: z.array(z.enum(MEASURES)).min(1).max(MEASURES.length),
    field: z.string().optional(),
    by: z.string().optional(),
    period: z.enum(PERIODS),
    zone: z.string().refine(isZone),
  })
  .refine(({ measures, field }) => field || !measures.some(needsField));
const savedSchema = z.object({ sql: z.string().min(1), shape: z.enum(SHAPES).default('table') });

/** Reads the archives that a user's query needs, and refuses one that costs too much to plan. */
async function prepareFor(
  { store, archives }: ServedStream,
  sql: string,
  signal: AbortSignal,
): Promise<void> {
  await store.dryRun(sql, signal);
  await archives.need(await store.spanOf(sql), signal);
  // The first dry run stops at an unknown column, and the archives may just have added it.
  await store.dryRun(sql, signal);
}

/** Users' own SQL, and the questions of the History tab. */
export function queryRoutes(streams: ServedStream[], limits = QUERY_LIMITS): Router {
  const api = Router();
  const json = express.json({ limit: '100kb' });
  const streamOf = (request: Request) => findStream(streams, request.params.name as string);

  // Queries take turns: each occupies one of the few threads that intake needs too.
  const inTurn = pLimit(limits.atOnce);

  /** With `first`, a longer result is cut to that many rows instead of being refused. */
  async function answer(
    { store }: ServedStream,
    sql: string,
    signal: AbortSignal,
    response: Response,
    { first, ...extra }: { first?: number } & Partial<TrendResult>,
  ) {
    const body = await inTurn(async () => {
      const table = await store.query(sql, {
        ms: limits.ms,
        rows: first ? undefined : limits.rows,
        signal,
      });
      let [rows, left, more] = ['', first ?? Infinity, false];
      async function* pages() {
        for await (const page of table.pages) {
          more = page.length > left;
          if (left > 0) yield page.slice(0, left);
          if (more) return;
          left -= page.length;
        }
      }
      for await (const text of toJsonArray({ ...table, pages: pages() })) {
        rows += text;
        if (rows.length > limits.characters)
          throw new UserError(`The result is past the limit of ${limits.characters / 1e6} MB: select less.`);
      }
      const head = JSON.stringify({ ...extra, more: first && more, columns: table.columns });
      return `${head.slice(0, -1)},"rows":${rows}}`;
    });
    response.type('json').send(body);
  }

  api.post('/query', json, async (request, response) => {
    const { stream: name = '', sql, first } = (request.body ?? {}) as Record<string, unknown>;
    if (typeof sql !== 'string' || typeof name !== 'string') {
      throw new UserError(
        'Send JSON with "stream" and "sql", and the header Content-Type: application/json.',
      );
    }
    const [stream, signal] = [findStream(streams, name), closing(response)];
    await prepareFor(stream, sql, signal);
    await answer(stream, sql, signal, response, {
      first: Math.min(Math.max(0, Math.floor(Number(first))), limits.rows) || undefined,
    });
  });

  api.get('/streams/:name/download', async (request, response) => {
    const { sql, format } = request.query;
    if (typeof sql !== 'string' || !DOWNLOADS.some((known) => known === format)) {
      throw new UserError(`Give "sql", and a "format" of ${DOWNLOADS.join(', ')}.`);
    }
    const [stream, signal] = [streamOf(request), closing(response)];
    const { store } = stream;
    await prepareFor(stream, sql, signal);
    const body = await inTurn(() =>
      download(store, sql, format as (typeof DOWNLOADS)[number], { ms: DOWNLOAD_MS, signal }),
    );
    response.attachment(`${store.name}.${format}`);
    // The byte-order mark is what makes Excel read the file as UTF-8.
    if (format === 'csv') response.write('\ufeff');
    await pipeline(body, response);
  });

  api.get('/streams/:name/timeline', async (request, response) => {
    const { store, archives } = streamOf(request);
    await coverageOf(store).update(Date.now());
    response.json(await archives.timeline(Date.now()));
  });

  api.get('/streams/:name/layout', async (request, response) => {
    const { store, dashboard } = streamOf(request);
    response.json({
      columns: store.columns.map(({ name, type, filled }) => ({ name, type, filled })),
      panels: await dashboard.panels(),
      dialect: store.dialect,
    });
  });

  api.get('/streams/:name/trend', async (request, response) => {
    const { measure, field, by, period, zone = 'UTC' } = request.query;
    const trend = trendSchema.safeParse({ measures: [measure ?? 'count'].flat(), field, by, period, zone });
    if (!trend.success)
      throw new UserError(
        `The trend's ${trend.error.issues[0]!.path.join('.') || 'field'} is missing or not valid.`,
      );
    const [stream, signal, { range, filters }, now] = [
      streamOf(request),
      closing(response),
      readView(queryOf(request)),
      Date.now(),
    ];
    await stream.archives.need(stream.archives.spanOf(range, now) ?? ALL_TIME, signal);
    const extent = await coverageOf(stream.store).update(now);
    const { from, to } = resolvePeriod(range, extent, now);
    const [since, until] = range.kind === 'between' || range.kind === 'last' ? [from, to] : [];
    const span: Span = [
      Math.max(since ?? -Infinity, extent.first ?? extent.firstAhead ?? now),
      Math.min((until ?? Infinity) - 1, extent.lastAhead ?? extent.last ?? now),
    ];
    // A date has no zone.
    const asked = extent.dated ? { ...trend.data, zone: 'UTC' } : trend.data;
    const sql = stream.store.trendSql(asked, { filters: [filters], since, until }, span);
    const partial =
      span[0] <= span[1] ? partialPeriods(asked, [span[0], span[1] + (extent.dated ? DAY : 1)]) : [];
    await answer(stream, sql, signal, response, {
      sql,
      first: 10_000,
      from: since ?? span[0],
      to: until ?? span[1] + 1,
      partial,
    });
  });

  api.get('/streams/:name/queries', async (request, response) => {
    const { store, dashboard } = streamOf(request);
    const saved = [...(await store.records(SAVED))].map(([name, query]) => ({ name, ...(query as object) }));
    response.json({
      saved: saved.sort((a, b) => a.name.localeCompare(b.name)),
      starters: store.starterQueries(await dashboard.panels()),
    });
  });

  api.put('/streams/:name/queries', json, async (request, response) => {
    const [{ store }, query, { name }] = [
      streamOf(request),
      savedSchema.safeParse(request.body),
      request.body ?? {},
    ];
    if (!query.success || typeof name !== 'string' || !/^[^\0]{1,200}$/.test(name))
      throw new UserError('Send JSON with a "name" and "sql".');
    const saved = await store.records(SAVED);
    if (saved.size >= MAX_SAVED && !saved.has(name))
      throw new UserError(`A stream can have ${MAX_SAVED} saved queries at most.`);
    await store.putRecords(SAVED, new Map([[name, { ...query.data, ...byIn(response) } as Json]]));
    response.status(204).end();
  });

  api.delete('/streams/:name/queries', async (request, response) => {
    await streamOf(request).store.putRecords(SAVED, new Map([[String(request.query.name), null]]));
    response.status(204).end();
  });

  return api;
}
