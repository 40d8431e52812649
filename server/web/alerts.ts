import express, { Router } from 'express';
import { parseFilter } from '../../shared/filter.ts';
import { DAY, parseSpan } from '../../shared/time.ts';
import { traceOf } from '../alerts/cause/exception.ts';
import { impactOf } from '../alerts/episodes/impact.ts';
import { GONE } from '../alerts/rules/missing.ts';
import { UserError } from '../runtime/errors.ts';
import { findStream, nameIn, NotFound, type ServedStream } from './streams.ts';

const MAX_SILENCE_MS = 30 * DAY;

export function alertRoutes(streams: ServedStream[]): Router {
  const api = Router();

  function holderOf(id: string) {
    const stream = streams.find(({ episodes }) => episodes.has(id));
    if (stream) return stream;
    throw new NotFound(`There is no episode ${JSON.stringify(id)}.`);
  }

  api.get('/', (request, response) => {
    const { stream, limit } = request.query;
    const chosen = typeof stream === 'string' ? [findStream(streams, stream)] : streams;
    const episodes = chosen.flatMap(({ episodes }) => episodes.list(Date.now()));
    response.json(
      episodes.sort((a, b) => Date.parse(b.start) - Date.parse(a.start)).slice(0, Number(limit) || undefined),
    );
  });

  api.get('/:id', async (request, response) => {
    const { store, episodes } = holderOf(request.params.id);
    const episode = episodes.get(request.params.id, Date.now());
    const errorLog = streams.find(({ errorsOf }) => errorsOf === store.name)?.store;
    const impact = await impactOf(store, episode, episodes.membersOf(episode.id), errorLog);
    response.json({
      ...episode,
      impact: {
        ...impact,
        trace: await traceOf(
          streams.map(({ store }) => store),
          episode,
        ),
      },
    });
  });

  for (const method of ['post', 'delete'] as const) {
    api[method]('/:id/acknowledge', async (request, response) => {
      await holderOf(request.params.id).episodes.acknowledge(
        request.params.id,
        method === 'post',
        nameIn(response),
      );
      response.status(204).end();
    });
  }

  api
    .route('/:id/silence')
    .post(express.json({ limit: '1kb' }), async (request, response) => {
      const length = parseSpan(String(request.body?.for));
      if (!length || length > MAX_SILENCE_MS)
        throw new UserError('Send JSON such as {"for": "1h"}, of 30d at most.');
      await holderOf(request.params.id).episodes.silence(
        request.params.id,
        Date.now() + length,
        nameIn(response),
      );
      response.status(204).end();
    })
    .delete(async (request, response) => {
      await holderOf(request.params.id).episodes.silence(request.params.id, null);
      response.status(204).end();
    });

  api.post('/:id/gone', express.json({ limit: '4kb' }), async (request, response) => {
    const { store, episodes } = holderOf(request.params.id);
    const { missing = [] } = episodes.get(request.params.id, Date.now());
    const value: unknown = request.body?.value;
    const gone = missing.filter((filter) => value === undefined || parseFilter(filter)!.value === value);
    if (gone.length === 0) throw new UserError('This episode names no such source or device as missing.');
    await store.putRecords(GONE, new Map(gone.map((filter) => [filter, Date.now()])));
    response.status(204).end();
  });

  return api;
}
