import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withRoutes } from '../../server/enrich/routes.ts';
import { toChunks } from '../../server/events/chunk-builder.ts';
import { valuesIn } from '../../server/events/chunk.ts';
import { routeOf } from '../../server/events/route.ts';
import { select, streamOf } from '../support/store.ts';

test.each([
  ['/orders/17/items/0', '/orders/:id/items/:id'],
  ['/u/3f2b8c1e-9d4a-4b6f-8e21-5a7c9d0e1f23', '/u/:id'],
  ['/s/aB3dE5gH7jK9mN1pQ', '/s/:id'],
  ['/v2/how-to-bake-2-loaves/a1.png', '/v2/how-to-bake-2-loaves/a1.png'],
])('%s is %s', (path, route) => expect(routeOf(path)).toBe(route));

test('bytes, text and the store give a path the same route', async () => {
  const piece = fc.constantFrom(
    '/',
    '/',
    '/',
    '7',
    '042',
    'abcdef',
    'deadbeef',
    'x9Y',
    'Q1w2E3r4',
    '-',
    '_',
    '=',
    '.',
    'é',
    '?',
  );
  const paths = fc.sample(
    fc.array(piece, { maxLength: 9 }).map((pieces) => `/${pieces.join('')}`),
    { seed: 1, numRuns: 2000 },
  );
  const rows = paths.map((path, n) => ({ time: 0, n, path, status: 200 }));

  expect(valuesIn(withRoutes(toChunks(rows)[0]), 'route')).toEqual(paths.map(routeOf));
  // Stored without one, as the first release stored them.
  expect((await select(await streamOf(rows), 'SELECT route FROM events ORDER BY n')).flat()).toEqual(
    paths.map(routeOf),
  );
});
