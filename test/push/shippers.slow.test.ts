// The bodies are written from each shipper's documentation. None of the shippers is run.

import { expect, test } from 'vitest';
import { iso } from '../../shared/time.ts';
import { hit, T0 } from '../support/lines.ts';
import { receiving } from '../support/receiver.ts';
import { objectsOf } from '../support/store.ts';

const LINES = [hit('/a', { status: 502 }).trim(), '2026-03-03 10:00:00 ERROR it broke', hit('/b').trim()];
const asLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

const fluentBit = LINES.map((log) => ({ date: T0 / 1000 + 5.25, log }));
const vector = LINES.map((message) => ({
  file: message.includes('GET') ? '/var/log/access.log' : '/var/log/app.log',
  host: 'web7',
  message,
  source_type: 'file',
  timestamp: iso(T0 + 5000),
}));

test.each([
  ["Fluent Bit's json", JSON.stringify(fluentBit), undefined],
  ["Fluent Bit's json_lines", asLines(fluentBit), undefined],
  ["Fluent Bit's json_stream", asLines(fluentBit).replaceAll('\n', ''), undefined],
  ["Vector's json", JSON.stringify(vector), 'web7'],
  ["Vector's json with newlines", asLines(vector), 'web7'],
])('%s gives requests and messages, each with its own time', async (_, body, source) => {
  const { post, stream, companion } = await receiving();
  expect(await (await post(body, { route: 'events' })).json()).toEqual({ events: 3, rejected: 0 });
  const own = { time: iso(T0), ...(source && { log_source: source }) };
  expect(await objectsOf(stream, 'SELECT * FROM events ORDER BY path')).toMatchObject([
    { ...own, path: '/a', status: 502 },
    { ...own, path: '/b', status: 200 },
  ]);
  expect(await objectsOf(await companion('app'))).toMatchObject([
    { ...own, pattern: 'it broke', event_outcome: 'error' },
  ]);
});

test("Telegraf's batch gives an event for each metric", async () => {
  const { post, stream } = await receiving();
  const metric = (usage, at) => ({
    fields: { usage },
    name: 'cpu',
    tags: { host: 'web7' },
    timestamp: T0 / 1000 + at,
  });
  await post(JSON.stringify({ metrics: [1.5, 2.5].map(metric) }), { route: 'events' });
  expect(await objectsOf(stream)).toMatchObject([
    { time: iso(T0), 'fields.usage': 1.5, log_source: 'web7' },
    { time: iso(T0 + 1000), 'fields.usage': 2.5 },
  ]);
});

test.each([
  [
    'format" to json_lines',
    Buffer.from('9292d7006997a5a0000000008081a36c6f67a161', 'hex'),
    'application/msgpack',
  ],
  [
    'format" to json_lines',
    Buffer.from('92d7006997a5a00000000081a36c6f67a161', 'hex'),
    'application/octet-stream',
  ],
  [
    'data_format = "json"',
    'cpu,cpu=cpu0,host=web7 usage_idle=98.5,usage_user=1 1772532000000000000\n',
    'text/plain',
  ],
  ['encoding.codec to json', Buffer.from('0a020801', 'hex'), 'application/x-protobuf'],
])('a body that cannot be read is refused with the setting: %s', async (setting, body, type) => {
  const { post, stream } = await receiving();
  const response = await post(body, { 'content-type': type });
  expect([response.status, (await response.json()).error, stream.events]).toEqual([
    415,
    expect.stringContaining(setting),
    0,
  ]);
});

test('a token is taken as the password of Basic, but only for pushing', async () => {
  const { post, url } = await receiving({ tokens: { sender: 'made-up', admin: 'made-up-admin' } });
  const basic = (pair) => ({ authorization: `Basic ${btoa(pair)}` });
  const statuses = [
    await post(hit('/'), basic('anyone:made-up')),
    await post(hit('/'), basic('anyone:wrong')),
    await fetch(`${url}/api/streams`, { headers: basic('anyone:made-up-admin') }),
  ];
  expect(statuses.map(({ status }) => status)).toEqual([200, 401, 401]);
});

test("OTLP's exception.type counts without a stack", async () => {
  const { post, stream, companion } = await receiving();
  const record = {
    timeUnixNano: `${T0}000000`,
    severityText: 'ERROR',
    body: { stringValue: 'payment failed' },
    attributes: [{ key: 'exception.type', value: { stringValue: 'KeyError' } }],
  };
  const body = JSON.stringify({ resourceLogs: [{ scopeLogs: [{ logRecords: [record] }] }] });
  await post(body, { route: 'otlp/v1/logs', 'content-type': 'application/json' });
  expect(await objectsOf(stream.events > 0 ? stream : await companion('app'))).toMatchObject([
    { exception: 'KeyError' },
  ]);
});

test.each(['application/json', 'application/x-protobuf'])(
  'OTLP is refused in %s, and metrics with the setting',
  async (type) => {
    const { post } = await receiving({ tokens: { sender: 'made-up' } });
    const signedIn = { authorization: 'Bearer made-up' };
    for (const [route, headers, status, words] of [
      ['metrics', signedIn, 404, 'OTEL_METRICS_EXPORTER'],
      ['logs', signedIn, 400, 'not an OTLP export'],
      ['logs', {}, 401, 'token'],
    ]) {
      const response = await post('\xff\xff', {
        route: `otlp/v1/${route}`,
        'content-type': type,
        ...headers,
      });
      const text = await response.text();
      expect([response.status, response.headers.get('content-type').split(';')[0]]).toEqual([status, type]);
      expect(type.endsWith('json') ? JSON.parse(text).message : text).toContain(words);
    }
  },
);
