import express, { Router } from 'express';
import { z } from 'zod';
import type { Threshold } from '../../shared/alerts.ts';
import { DAY, iso, parseSpan } from '../../shared/time.ts';
import { backTest } from '../alerts/evaluation/back-test.ts';
import { rule } from '../config/alerts.ts';
import { UserError } from '../runtime/errors.ts';
import { byIn, closing, findStream, nameIn, NotFound, type ServedStream } from './streams.ts';

const json = express.json({ limit: '20kb' });
const MAX_MAINTENANCE = 7 * DAY;

const marker = z.object({
  label: z.string().trim().min(1).max(100),
  time: z.iso.datetime({ offset: true }).optional(),
});

/** A rule is sent as the configuration has it. */
function readRule(given: unknown): Threshold {
  const { data, error } = rule.safeParse(given);
  if (error)
    throw new UserError(
      `The rule is not valid: ${[...error.issues[0]!.path, error.issues[0]!.message].join(' ')}.`,
    );
  if (data.name.length > 200 || Math.max(data.window, data.for) > DAY)
    throw new UserError(
      "A stored rule's name has 200 characters at most, and its window and its wait a day.",
    );
  return data;
}

/** Rules, markers, silences and maintenance. */
export function ruleRoutes(streams: ServedStream[]): Router {
  const api = Router();

  api.get('/streams/:name/rules', (request, response) => {
    const { ruleBook, episodes } = findStream(streams, request.params.name);
    response.json(ruleBook.list(episodes.list(Date.now(), 'firing')));
  });

  api
    .route('/streams/:name/rules/:rule')
    .put(json, async (request, response) => {
      await findStream(streams, request.params.name).ruleBook.save(
        readRule({ ...request.body, name: request.params.rule }),
        byIn(response).by,
      );
      response.status(204).end();
    })
    .delete(async (request, response) => {
      const { ruleBook } = findStream(streams, request.params.name);
      if (!ruleBook.has(request.params.rule))
        throw new NotFound(`There is no stored rule ${JSON.stringify(request.params.rule)}.`);
      await ruleBook.remove(request.params.rule);
      response.status(204).end();
    });

  api.post('/streams/:name/back-test', json, async (request, response) => {
    response.json(
      await backTest(
        findStream(streams, request.params.name).store,
        readRule(request.body),
        Date.now(),
        closing(response),
      ),
    );
  });

  api
    .route('/streams/:name/markers')
    .get((request, response) => void response.json(findStream(streams, request.params.name).markers.list))
    .post(json, express.urlencoded({ limit: '2kb' }), async (request, response) => {
      const { markers } = findStream(streams, request.params.name);
      const { data } = marker.safeParse(request.body);
      if (!data)
        throw new UserError(
          'Send a "label" of up to 100 characters, and a "time" in ISO 8601 unless it is now.',
        );
      response
        .status(201)
        .json(
          await markers.add(
            data.label,
            data.time ? Date.parse(data.time) : Date.now(),
            nameIn(response) ?? undefined,
          ),
        );
    });

  api.delete('/streams/:name/markers/:id', async (request, response) => {
    const { markers } = findStream(streams, request.params.name);
    if (!markers.list.some(({ id }) => id === request.params.id))
      throw new NotFound('There is no such marker.');
    await markers.remove(request.params.id);
    response.status(204).end();
  });

  api.get(
    '/streams/:name/silences',
    (request, response) =>
      void response.json(findStream(streams, request.params.name).episodes.silences(Date.now())),
  );

  api.delete('/streams/:name/silences/:id', async (request, response) => {
    const { episodes } = findStream(streams, request.params.name);
    if (!episodes.silences(Date.now()).some(({ id }) => id === request.params.id))
      throw new NotFound('There is no such silence.');
    await episodes.liftSilences((_, id) => id === request.params.id);
    response.status(204).end();
  });

  api
    .route('/streams/:name/maintenance')
    .post(json, express.urlencoded({ limit: '2kb' }), async (request, response) => {
      const [{ maintenance }, length, now] = [
        findStream(streams, request.params.name),
        parseSpan(String(request.body?.for)),
        Date.now(),
      ];
      if (!length || length > MAX_MAINTENANCE)
        throw new UserError('Send JSON such as {"for": "10m"}, of 7d at most.');
      await maintenance.begin(now, length);
      response.json({ until: iso(now + length) });
    })
    .delete(async (request, response) => {
      await findStream(streams, request.params.name).maintenance.begin(Date.now(), 0);
      response.status(204).end();
    });

  return api;
}
