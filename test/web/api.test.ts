import { expect, test } from 'vitest';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';
import { accepted, ask, connect, webOver } from '../support/web.ts';

const ROWS = [
  { time: T0, status: 200, path: '/a', bytes: 10, duration_ms: 5 },
  { time: T0 + 1000, status: 200, path: '/a', bytes: 20, duration_ms: 10 },
  { time: T0 + 2000, status: 404, path: '=cmd()', bytes: null, duration_ms: 100 },
];
const server = async (options = {}) => (await webOver(await streamOf(ROWS), options)).url;

test('streams, summary and health', async () => {
  const url = await server();
  expect((await ask(`${url}/healthz`)).status).toBe(200);
  expect((await ask(`${url}/api/streams`)).json).toEqual([{ name: 'logs', events: 3, rejected: 0 }]);
  expect((await ask(`${url}/api/streams/logs/summary`)).json).toEqual({
    events: 3,
    rejected: 0,
    errors: 1,
    bytes: 30,
    availability: 1,
    from: '2026-03-03T10:00:00.000Z',
    to: '2026-03-03T10:00:02.000Z',
    status: { 200: 2, 404: 1 },
    paths: [
      { path: '/a', count: 2 },
      { path: '=cmd()', count: 1 },
    ],
    slowest: [
      { path: '=cmd()', avg_ms: 100, count: 1 },
      { path: '/a', avg_ms: 7.5, count: 2 },
    ],
    alerts: [],
  });
});

test('a query gives its columns and rows', async () => {
  const { json } = await ask(`${await server()}/api/query`, {
    body: { stream: 'logs', sql: 'SELECT max(time) AS t, count(*) AS n FROM events' },
  });
  expect(json).toEqual({
    columns: [
      { name: 't', type: 'TIMESTAMP' },
      { name: 'n', type: 'BIGINT' },
    ],
    rows: [{ t: '2026-03-03T10:00:02.000Z', n: 3 }],
  });
});

test.each([
  ['/api/query', { stream: 'logs', sql: 'DROP TABLE events' }, 400, /one SELECT/],
  ['/api/query', { stream: 'logs', sql: 'FROM range(11)' }, 400, /limit of 10 rows/],
  ['/api/query', { stream: 'logs', sql: "SELECT repeat('x', 2000000)" }, 400, /limit of 1 MB/],
  ['/api/query', { stream: 'nope', sql: 'SELECT 1' }, 404, /no stream "nope"; the streams are: logs/],
  ['/api/query', { stream: 'logs' }, 400, /Send JSON/],
  ['/api/query', '{broken', 400, /JSON/],
  ['/api/query', { sql: ' '.repeat(200_000) }, 413, /too large/],
  ['/api/streams/nope/summary', undefined, 404, /no stream/],
  ['/nothing', undefined, 404, /no route/],
])('case %#: %s fails as JSON', async (path, body, status, error) => {
  const url = await server({ queryLimits: { ms: 30_000, rows: 10, characters: 1e6, atOnce: 2 } });
  expect(await ask(url + path, { body })).toMatchObject({
    status,
    json: { error: expect.stringMatching(error) },
  });
});

test('the download holds what the view selects, safe for a spreadsheet', async () => {
  const { text, headers } = await ask(`${await server()}/api/streams/logs/events.csv?f=status>=400`);
  expect(text).toBe(
    "\ufefftime,status,path,bytes,duration_ms,route\n2026-03-03T10:00:02.000Z,404,'=cmd(),,100,'=cmd()\n",
  );
  expect(headers['content-disposition']).toBe('attachment; filename=logs.csv');
});

test.each([
  [{}, true],
  [{ host: 'localhost:7070', origin: 'http://localhost:7070' }, true],
  [{ host: 'rebound.example' }, false],
  [{ host: '127.0.0.1.rebound.example', origin: 'http://127.0.0.1.rebound.example' }, false],
  [{ origin: 'https://other.example' }, false],
  [{ origin: 'http://127.0.0.1:1' }, false],
  [{ origin: 'null' }, false],
])('with the headers %j, HTTP and the socket are open: %s', async (headers, open) => {
  const url = await server();
  expect((await ask(`${url}/api/streams`, { headers })).status).toBe(open ? 200 : 403);
  expect(await accepted(connect(url, headers))).toBe(open);
});

test('the page comes with a content security policy', async () => {
  expect((await ask(await server())).headers['content-security-policy']).toMatch(/^default-src 'self';/);
});
