import { join } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { format } from 'prettier';
import { expect, test } from 'vitest';
import { ROOT } from '../../server/launch/setup.js';
import { encodeMessage } from '../../server/push/wire.ts';
import { urlOf } from '../../shared/api-calls.ts';
import { ROUTE_LIST, ROUTES } from '../../shared/api/routes.ts';
import { folderOf } from '../support/files.ts';
import { busy, hit } from '../support/lines.ts';
import { serve } from '../support/serve.ts';

const TILE = { kind: 'tile', title: 'All', measures: ['count'] };
const BOARD = { kind: 'board', title: 'Paths', measures: ['count'], by: 'path' };
const RULE = { measure: 'count', where: 'status>=500', above: 5 };
const SQL = 'SELECT status, count(*) AS n FROM events GROUP BY 1';
const EXCEPTION = ({ seen }) => ({ id: seen['GET /api/exceptions'][0].id });
const TRACE = `${new Date().toISOString()} ERROR failed\nTraceback (most recent call last):\n  File "pay.py", line 4, in charge\nKeyError: 'card'\n`;
const EPISODE = ({ seen }) => ({ id: seen['GET /api/alerts'][0].id });

/**
 * The routes in the order in which they are called, each with what it is given beside the stream and the dashboard. Any
 * other route is called after these, with nothing more. `status` is for those that cannot succeed on this server.
 */
const CALLS = {
  'GET /login': { status: 404 },
  'GET /callback': { status: 404 },
  'POST /sign-in': { body: { token: 'any' } },
  'GET /api/requests/:id': { id: 'checkout' },
  'POST /api/streams/:stream/events': { query: { source: 'web2' }, upload: `${hit('/pushed')}half a li\n` },
  'POST /api/streams/:stream/otlp/v1/logs': { upload: '{}' },
  'POST /api/streams/:stream/otlp/v1/traces': { upload: '{}' },
  'POST /api/streams/:stream/otlp/v1/metrics': { upload: '{}', status: 404 },
  'POST /api/streams/:stream/sender/v1': {
    upload: encodeMessage({ source: 'a', paths: 'b', now: 0, behind: 0 }),
  },
  'GET /api/search': { view: { search: 'status>=500' }, query: { limit: 2 } },
  'POST /api/search/step': { view: { search: 'checkout -status=200' }, body: { wanted: 2, counting: true } },
  'POST /api/search/tail': ({ seen }) => ({
    body: { position: { ...seen['POST /api/search/step'].position, heads: {} }, wanted: 2 },
  }),
  'GET /api/streams/:stream/events/:id/context': ({ seen }) => ({ id: seen['GET /api/search'].events[0].id }),
  'GET /api/exceptions': {},
  'POST /api/exceptions/:id/resolve': EXCEPTION,
  'POST /api/exceptions/:id/reopen': EXCEPTION,
  'POST /api/exceptions/:id/ignore': EXCEPTION,
  'GET /api/exceptions/:id': EXCEPTION,
  'GET /api/streams/:stream/explain': { view: { filters: [{ field: 'status', op: '=', value: '500' }] } },
  'GET /api/streams/:stream/values.csv': { view: { panels: [BOARD] } },
  'PUT /api/streams/:stream/panels': { body: [TILE] },
  'PATCH /api/streams/:stream/panels': { body: { before: TILE, after: BOARD } },
  'DELETE /api/streams/:stream/panels': {},
  'POST /api/query': { body: { sql: SQL, first: 1 } },
  'GET /api/streams/:stream/download': { query: { sql: SQL, format: 'csv' } },
  'GET /api/streams/:stream/trend': {
    query: { period: 'minute', measure: ['count', 'max'], field: 'bytes' },
  },
  'GET /api/streams/:stream/trend.csv': { query: { period: 'day' } },
  'DELETE /api/streams/:stream/events': { query: { f: ['path=/pushed'] } },
  'PUT /api/streams/:stream/queries': { body: { name: 'Codes', sql: SQL } },
  'GET /api/streams/:stream/queries': {},
  'DELETE /api/streams/:stream/queries': { query: { name: 'Codes' } },
  'POST /api/streams/:stream/markers': {
    body: { label: 'Deploy', time: new Date(Date.now() - 60_000).toISOString() },
  },
  'GET /api/streams/:stream/markers': {},
  'GET /api/alerts': {},
  'POST /api/alerts/:id/acknowledge': EPISODE,
  'POST /api/alerts/:id/silence': (context) => ({ ...EPISODE(context), body: { for: '1h' } }),
  'GET /api/alerts/:id': EPISODE,
  'GET /api/streams/:stream/silences': {},
  'DELETE /api/streams/:stream/silences/:id': ({ seen }) => seen['GET /api/streams/:stream/silences'][0],
  'DELETE /api/alerts/:id/silence': EPISODE,
  'DELETE /api/alerts/:id/acknowledge': EPISODE,
  'POST /api/alerts/:id/gone': (context) => ({ ...EPISODE(context), status: 400 }),
  'DELETE /api/streams/:stream/gone': { query: { field: 'deviceId', value: 'a' }, status: 404 },
  'GET /api/streams/:stream/markers/:id/comparison': ({ seen }) => seen['POST /api/streams/:stream/markers'],
  'DELETE /api/streams/:stream/markers/:id': ({ seen }) => seen['POST /api/streams/:stream/markers'],
  'POST /api/streams/:stream/maintenance': { body: { for: '10m' } },
  'PUT /api/streams/:stream/rules/:rule': { rule: 'mine', body: RULE },
  'GET /api/streams/:stream/rules': {},
  'DELETE /api/streams/:stream/rules/:rule': { rule: 'mine' },
  'POST /api/streams/:stream/back-test': { body: RULE },
  'PUT /api/dashboards/:dashboard': { body: { panels: [{ kind: 'sql', sql: SQL }] } },
  'PATCH /api/dashboards/:dashboard': { body: { after: { kind: 'board', by: 'path', where: 'status=500' } } },
  'GET /api/dashboards/:dashboard/results/:index': { index: '0' },
};

test('every route gives a real answer that its schema and the OpenAPI document describe, with no other key', async () => {
  const server = await serve([
    folderOf({ 'access.log': busy(100, 20) + busy(20, 0, 5), 'app.log': TRACE }),
    '--receive',
  ]);
  await expect.poll(() => server.get('/api/alerts')).toHaveLength(1);
  await expect.poll(() => server.get('/api/exceptions')).toHaveLength(1);
  const document = await server.get('/api/openapi.json');
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  const mistakesIn = (value, schema) => (
    ajv.validate({ ...schema, components: document.components }, value),
    ajv.errors
  );

  const seen = {};
  for (const key of new Set(
    [...Object.keys(CALLS), ...Object.keys(ROUTES)].sort((a, b) => isLast(a) - isLast(b)),
  )) {
    const { method, path, answer } = ROUTE_LIST.find((route) => route.key === key);
    const { status, upload, ...call } =
      typeof CALLS[key] === 'function' ? CALLS[key]({ seen }) : (CALLS[key] ?? {});
    const response = await fetch(
      `${server.url}/${urlOf(key, { stream: 'logs', dashboard: 'ops', ...call })}`,
      {
        method,
        headers: { 'content-type': 'application/json' },
        body: upload ?? JSON.stringify(call.body),
      },
    );
    const [text, type] = [await response.text(), response.headers.get('content-type')?.split(';')[0]];
    const { responses, requestBody } = document.paths[path.replace(/:(\w+)/g, '{$1}')][method.toLowerCase()];
    expect(response.status, `${key}: ${text}`).toBe(status ?? Number(Object.keys(responses)[0]));
    if (call.body)
      expect(mistakesIn(call.body, requestBody.content['application/json'].schema), key).toBeNull();

    const { content = {} } = status ? document.components.responses.Error : responses[response.status];
    expect(type === undefined ? [] : [type], key).toEqual(
      Object.keys(content).filter((one) => one === (type ?? one)),
    );
    if (!content[type]?.schema) continue;
    seen[key] = JSON.parse(text);
    expect(mistakesIn(seen[key], content[type].schema), key).toBeNull();
    // Parsing drops unknown keys. A dashboard's written form is changed by parsing, and its schema refuses unknown keys.
    if (!status && key !== 'GET /api/dashboards/:dashboard')
      expect(answer.parse(seen[key]), key).toEqual(seen[key]);
  }
  const isEmpty = ([, answer]) => answer?.length === 0;
  expect(Object.entries(seen).filter(isEmpty)).toEqual(
    ['scans', 'gone'].map((part) => [`GET /api/streams/:stream/${part}`, []]),
  );

  const operations = Object.values(document.paths).flatMap(Object.values);
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(ROUTE_LIST.length);
});

const isLast = (key) => key === 'DELETE /api/dashboards/:dashboard';

test('docs/routes.md lists the table; `npm test -- routes -u` writes it again', async () => {
  const rows = ROUTE_LIST.map(({ method, path, view, role, summary }) => {
    const address = `${path.replace(/:(\w+)/g, (_, name) => name.toUpperCase())}${view ? '?VIEW' : ''}`;
    return `| \`${method} ${address}\` | ${role} | ${summary} |`;
  });
  const page = [
    '# Routes\n',
    'This list is generated from `shared/api/routes.ts`. A running server describes what each route takes and gives at',
    '`/api/openapi.json`. See [the API](api.md) for errors and examples, and [access](access.md) for the roles.\n',
    '| Route | Least role | What it does |\n|---|---|---|',
    ...rows,
  ];
  await expect(await format(page.join('\n'), { parser: 'markdown' })).toMatchFileSnapshot(
    join(ROOT, 'docs/routes.md'),
  );
});
