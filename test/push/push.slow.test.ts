import { createSocket } from 'node:dgram';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { OTLPLogExporter as JsonLogExporter } from '@opentelemetry/exporter-logs-otlp-http';
import { OTLPLogExporter } from '@opentelemetry/exporter-logs-otlp-proto';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { BatchLogRecordProcessor, LoggerProvider } from '@opentelemetry/sdk-logs';
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { expect, onTestFinished, test } from 'vitest';
import { SyslogServer } from '../../server/push/syslog/server.ts';
import { iso } from '../../shared/time.ts';
import { hit, hits, T0 } from '../support/lines.ts';
import { receiving } from '../support/receiver.ts';
import { objectsOf, streamOf, valuesOf } from '../support/store.ts';
import { ask, webOver } from '../support/web.ts';

test('a body is read as a file would be, and a repeat with its key counts once', async () => {
  const { post, stream, companion } = await receiving();
  const body = gzipSync(`${hits(3, '/a')}half a li\n`);
  const answers = await Promise.all(
    [1, 2, 3].map(async () =>
      (await post(body, { 'Content-Encoding': 'gzip', 'Idempotency-Key': 'k' })).json(),
    ),
  );
  expect([answers, stream.events]).toEqual([Array(3).fill({ events: 3, rejected: 1 }), 3]);
  await post('time,path,status\n2026-03-03T10:00:00Z,/csv,200');
  await post('2026-03-03 10:00:00 ERROR it broke');
  expect([await valuesOf(stream, 'log_source'), await valuesOf(await companion('app'), 'message')]).toEqual([
    Array(4).fill('web1'),
    ['it broke'],
  ]);
});

test('a body past a limit gets 413, and a store that is away 503 with Retry-After', async () => {
  const { post, stream } = await receiving();
  for (const body of [Buffer.alloc(17 * 2 ** 20, 'a'), gzipSync(Buffer.alloc(70 * 2 ** 20, 'a'))])
    expect((await post(body)).status).toBe(413);
  expect((await post('{"outline":[{"rows":1,"columns":[]}]}\n', { route: 'sender/v1' })).status).toBe(400);
  const { append } = stream;
  stream.append = () => Promise.reject(new Error('the disk is full'));
  const refused = await post(hit('/'));
  expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '5']);
  stream.append = append;
  expect([(await post(hit('/'))).status, stream.events]).toEqual([200, 1]);
});

test("a sender's token can push and nothing else, and a stream receives only if told to", async () => {
  const { post, url } = await receiving({ tokens: { sender: 'made-up' } });
  const headers = { Authorization: 'Bearer made-up' };
  const statuses = [
    await post(hit('/')),
    await post(hit('/'), headers),
    await fetch(`${url}/api/streams`, { headers }),
  ].map(({ status }) => status);
  const closed = await ask(`${(await webOver(await streamOf())).url}/api/streams/logs/events`, {
    body: hit('/'),
  });
  expect([...statuses, closed.status]).toEqual([401, 200, 403, 403]);
});

const resource = resourceFromAttributes({ 'host.name': 'web2' });

test.each([
  ['protobuf', OTLPLogExporter],
  ['JSON', JsonLogExporter],
])("OpenTelemetry's log exporter for %s is understood, and tries again after a 503", async (_, Exporter) => {
  const { url, stream } = await receiving();
  const { append } = stream;
  stream.append = () => ((stream.append = append), Promise.reject(new Error('away')));
  const exporter = new Exporter({
    url: `${url}/api/streams/logs/otlp/v1/logs`,
    compression: 'gzip',
    timeoutMillis: 20_000,
  });
  const provider = new LoggerProvider({ resource, processors: [new BatchLogRecordProcessor({ exporter })] });
  provider.getLogger('shop').emit({
    timestamp: new Date(T0),
    severityNumber: 17,
    severityText: 'ERROR',
    body: 'it broke',
    attributes: { order: 7, 'exception.stacktrace': 'TypeError: no\n    at charge (/srv/pay.js:41:3)' },
  });
  await provider.shutdown();
  expect(await objectsOf(stream)).toMatchObject([
    {
      time: iso(T0),
      body: 'it broke',
      'attributes.order': 7,
      log_source: 'web2',
      event_outcome: 'error',
      exception: 'TypeError',
    },
  ]);
});

test('a server span is a request, and a record that cannot be stored is a partial success', async () => {
  const { url, stream, post } = await receiving();
  const provider = new BasicTracerProvider({
    resource,
    spanProcessors: [
      new BatchSpanProcessor(new OTLPTraceExporter({ url: `${url}/api/streams/logs/otlp/v1/traces` })),
    ],
  });
  const span = provider.getTracer('shop').startSpan('GET', {
    kind: 1,
    startTime: new Date(T0),
    attributes: { 'http.request.method': 'GET', 'url.path': '/a', 'http.response.status_code': 503 },
  });
  span.end(new Date(T0 + 250));
  await provider.shutdown();
  expect(await objectsOf(stream)).toMatchObject([
    { path: '/a', status: 503, duration_ms: 250, traceId: span.spanContext().traceId },
  ]);

  const logRecords = ['fits', 'x'.repeat(2 ** 21)].map((stringValue) => ({
    timeUnixNano: `${T0}000000`,
    body: { stringValue },
  }));
  const send = (body) => post(body, { route: 'otlp/v1/logs', 'Content-Type': 'application/json' });
  expect(
    await (await send(JSON.stringify({ resourceLogs: [{ scopeLogs: [{ logRecords }] }] }))).json(),
  ).toMatchObject({ partialSuccess: { rejectedLogRecords: '1' } });
  expect([await (await send('{}')).json(), (await send('{')).status]).toEqual([{}, 400]);
});

test('syslog comes in both forms and both framings, and what is dropped is counted', async () => {
  const { receiver, stream, companion } = await receiving();
  await expect(SyslogServer.listen({ host: '0.0.0.0', port: 0 }, receiver)).rejects.toThrow(
    /networks that may send/,
  );
  const [syslog, stop] = [
    await SyslogServer.listen({ host: '127.0.0.1', port: 0 }, receiver),
    new AbortController(),
  ];
  const running = syslog.run(stop.signal);
  onTestFinished(() => (stop.abort(), running));
  const udp = createSocket('udp4');
  udp.send(`<190>Mar  3 10:00:00 web1 nginx: ${hit('/a').trim()}`, syslog.port, '127.0.0.1', () =>
    udp.close(),
  );
  await expect.poll(() => objectsOf(stream)).toMatchObject([{ path: '/a', log_source: 'web1' }]);

  const counted = `<11>1 ${iso(T0)} web2 shop 1 - - it broke\nTypeError: no\n    at charge (/srv/pay.js:41:3)`;
  connect(syslog.port, '127.0.0.1').end(
    `${counted.length} ${counted}<14>${'x'.repeat(300_000)}\n<14>1 ${iso(T0 + 1)} web2 shop 1 - - fine\n`,
  );
  await expect
    .poll(async () => objectsOf(await companion('app')))
    .toMatchObject([
      { level: 'err', message: 'it broke', exception: 'TypeError', log_source: 'web2' },
      { message: 'fine' },
    ]);
  expect(syslog.status().dropped).toBe(1);
});
