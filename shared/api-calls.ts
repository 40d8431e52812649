// How to call a route. It takes only types from `api/`, so that Zod stays out of the page.

import type { z } from 'zod';
import type { ParamsOf } from './api/route.ts';
import type { RouteKey, Routes } from './api/routes.ts';
import { writeView, type View } from './view.ts';

/** What a call gives a route: each parameter of its path, and its view, query and body if it takes those. */
export type CallOf<Key extends RouteKey> = ParamsOf<Key> &
  (Routes[Key] extends { view: true } ? { view?: Partial<View> } : unknown) &
  (Routes[Key] extends { query: infer Query } ? { query?: z.input<Query> } : unknown) &
  (Routes[Key] extends { body: infer Body } ? { body: z.input<Body> } : unknown);

/** The address is relative, so that it works below a proxy's sub-path. */
export function urlOf<Key extends RouteKey>(route: Key, call: CallOf<Key>): string {
  const { view, query = {}, ...params } = call as { view?: Partial<View>; query?: object };
  const path = route
    .replace(/^\w+ \//, '')
    .replace(/:(\w+)/g, (_, name: string) => encodeURIComponent((params as Record<string, string>)[name]!));
  const search = new URLSearchParams(
    view && writeView({ range: { kind: 'auto' }, filters: [], search: '', ...view, stream: '' }),
  );
  for (const [name, given] of Object.entries(query))
    for (const value of [given ?? []].flat()) search.append(name, String(value));
  return String(search) ? `${path}?${search}` : path;
}
