import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run } from '../support/process.ts';
import { queryOn, reportOn, sample } from './samples.ts';

test('apache-combined.log', async () => {
  const summary = await reportOn('access/apache-combined.log');
  expect(summary).toMatchObject({ events: 10_000, rejected: 0, bytes: 2_747_282_740 });
  expect(summary.status).toEqual({
    200: 9126,
    206: 45,
    301: 164,
    304: 445,
    403: 2,
    404: 213,
    416: 2,
    500: 3,
  });
  expect(summary.paths.slice(0, 2)).toEqual([
    { path: '/favicon.ico', count: 807 },
    { path: '/', count: 575 },
  ]);
  expect([summary.from.slice(0, 10), summary.to.slice(0, 10)]).toEqual(['2015-05-17', '2015-05-20']);
  expect(
    await queryOn('access/apache-combined.log', 'SELECT count(DISTINCT client) AS n FROM events'),
  ).toEqual([{ n: 1753 }]);
});

test('iis-8.5.log', async () => {
  const { events, status, slowest } = await reportOn('access/iis-8.5.log');
  expect([events, status]).toEqual([210, { 200: 8, 404: 202 }]);
  expect(slowest.slice(0, 2)).toMatchObject([
    { path: '/48672181611.html', avg_ms: 2411 },
    { path: '/', avg_ms: 478.125, count: 8 },
  ]);
});

test('iis-8.0.log', async () => {
  const { events, status, slowest } = await reportOn('access/iis-8.0.log');
  expect([events, status]).toEqual([17, { 200: 5, 304: 10, 404: 2 }]);
  expect(slowest[0]).toMatchObject({ path: '/', avg_ms: 57 });
});

test('sensors.json', async () => {
  expect(await reportOn('events/sensors.json')).toMatchObject({
    events: 1860,
    rejected: 0,
    from: '2018-10-24T20:47:53.000Z',
  });
  const sql =
    "SELECT count(*) AS n, min(temp) AS min, max(temp) AS max, round(avg(temp), 4) AS mean FROM events WHERE dspl = 'sensorA'";
  expect(await queryOn('events/sensors.json', sql)).toEqual([{ n: 389, min: 70, max: 149, mean: 108.7378 }]);
});

test('Capture files', async () => {
  expect(await queryOn('capture/05', 'SELECT time, field1 FROM events')).toEqual([
    { time: '2016-11-16T16:44:11.000Z', field1: 'value1' },
  ]);
  const sql = 'SELECT sequence_number, enqueued_time, "value.meterName" FROM events';
  expect((await queryOn('capture/p9--2022-12-09--16-50-12.avro', sql)).map(Object.values)).toEqual([
    [1, '2022-12-09T16:51:25.193Z', 'automation'],
  ]);
});

test.each(['weather', 'weather-deflate', 'weather-snappy', 'weather-zstd'])('%s.avro', async (name) => {
  const records = readFileSync(sample('avro/weather.json'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(
    await queryOn(`avro/${name}.avro`, 'SELECT station, epoch_ms(time) AS time, temp FROM events'),
  ).toEqual(records);
});

test('haproxy.log', async () => {
  const { stdout, stderr } = await run([
    'query',
    'SELECT status, duration_ms FROM events',
    sample('access/haproxy.log'),
    '--format',
    'json',
  ]);
  const rows = JSON.parse(stdout);
  expect([rows.map(({ status }) => status), rows[0].duration_ms]).toEqual([Array(13).fill(200), 1487]);
  expect(stderr.match(/not an HTTP request/g)).toHaveLength(4);
});

test('caddy.log', async () => {
  const rows = await queryOn('access/caddy.log', 'SELECT client, duration_ms FROM events');
  expect([rows.length, rows[0]]).toEqual([4, { client: '10.10.10.117', duration_ms: 17.557 }]);
});

test('cloudflare.json', async () => {
  expect(await queryOn('access/cloudflare.json', 'SELECT method, path, status, bytes FROM events')).toEqual([
    { method: 'HEAD', path: '/', status: 301, bytes: 570 },
  ]);
});

test('sensors.csv', async () => {
  const sql = 'SELECT count(*) AS n, typeof(max(temp)) AS type FROM events GROUP BY dspl ORDER BY n DESC';
  expect(await queryOn('events/sensors.csv', sql)).toEqual([81, 79, 59].map((n) => ({ n, type: 'DOUBLE' })));
});

test('awkward.log', async () => {
  const expected = JSON.parse(readFileSync(sample('access/awkward.expected.json'), 'utf8'));
  expect(await queryOn('access/awkward.log', 'FROM events ORDER BY time')).toMatchObject(expected);
});
