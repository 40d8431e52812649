// Serves the table of routes: each request's role and input are checked, and then its handler is called.

import { setMaxListeners } from 'node:events';
import { pipeline } from 'node:stream/promises';
import express, {
  Router,
  type NextFunction,
  type Request,
  type RequestHandler,
  type Response,
} from 'express';
import type { z } from 'zod';
import type { Identity } from '../../shared/access.ts';
import type { ParamsOf, Route } from '../../shared/api/route.ts';
import { ROUTE_LIST, type AnswerOf, type RouteKey, type Routes } from '../../shared/api/routes.ts';
import type { View } from '../../shared/view.ts';
import { readView } from '../live/read-view.ts';
import { checked } from '../runtime/checked.ts';
import { NotFound } from '../runtime/errors.ts';
import { findStream, queryOf, type ServedStream } from './streams.ts';

/** An answer that is JSON already. */
export class JsonText {
  constructor(readonly text: string) {}
}

/** What a handler is given. Its route's row in the table says which of `stream`, `view`, `query` and `body` are among that. */
export type Call<Key extends RouteKey> = {
  params: ParamsOf<Key>;
  /** Missing on a route that anyone may call. */
  identity?: Identity;
  /** The caller's name, where the server knows names. */
  by?: string;
  /** Aborts when the client has gone, or has been answered. */
  signal: AbortSignal;
  request: Request;
  response: Response;
  /** Leaves the request to be answered as one for an unknown route. */
  next: NextFunction;
} & (ParamsOf<Key> extends { stream: string } ? { stream: ServedStream } : unknown) &
  (Routes[Key] extends { view: true } ? { view: View } : unknown) &
  (Routes[Key] extends { query: infer Query } ? { query: z.output<Query> } : unknown) &
  (Routes[Key] extends { body: infer Body } ? { body: z.output<Body> } : unknown);

export type Handlers = {
  [Key in RouteKey]: (call: Call<Key>) => AnswerOf<Key> | Promise<AnswerOf<Key> | JsonText>;
};

/** Gives some handlers their types. */
export const handlers = <Key extends RouteKey>(some: Pick<Handlers, Key>): Pick<Handlers, Key> => some;

/** Answers with a download. */
export async function sendFile(
  response: Response,
  name: string,
  content: string | AsyncIterable<string | Buffer>,
): Promise<void> {
  response.attachment(name);
  if (typeof content === 'string') return void response.send(content);
  // The byte-order mark is what makes Excel read the file as UTF-8.
  if (name.endsWith('.csv')) response.write('\ufeff');
  await pipeline(content, response);
}

function handle(route: Route, handler: (call: object) => unknown, streams: ServedStream[]): RequestHandler {
  return async (request, response, next) => {
    const [{ params }, closed] = [request, new AbortController()];
    const identity = response.locals.identity as Identity | undefined;
    // A search runs a query for each stream at once.
    setMaxListeners(0, closed.signal);
    response.on('close', () => closed.abort());
    const answer = await handler({
      params,
      identity,
      by: identity?.name ?? undefined,
      signal: closed.signal,
      request,
      response,
      next,
      stream: params.stream && findStream(streams, params.stream as string),
      view: route.view && readView(queryOf(request)),
      query: route.query && checked(route.query, request.query, route.refusal),
      body: route.body && checked(route.body, request.body, route.refusal),
    });
    if (answer instanceof JsonText) response.type('json').send(answer.text);
    else if (route.answer) response.status(route.status ?? 200).json(answer);
    else if (!route.media) response.status(204).end();
  };
}

/** `requireRole` gives the step that lets only those through who have a role. */
export function routerOf(
  all: Handlers,
  streams: ServedStream[],
  requireRole: (role: Route['role']) => RequestHandler,
): Router {
  const router = Router();
  for (const route of ROUTE_LIST) {
    const { key, method, path, role, body, maxKb = 100, form } = route;
    router[method.toLowerCase() as 'get'](
      path,
      requireRole(role),
      ...(body ? [express.json({ limit: `${maxKb}kb` })] : []),
      ...(form ? [express.urlencoded({ limit: '2kb' })] : []),
      handle(route, all[key] as (call: object) => unknown, streams),
    );
  }
  // Being inside the router, this also keeps Express from answering OPTIONS by itself.
  return router.use(requireRole('viewer'), ({ method, path }) => {
    throw new NotFound(`There is no route ${method} ${path}.`);
  });
}
