import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { crc32, deflateRawSync } from 'node:zlib';
import avro from 'avsc';
import { compress } from 'snappyjs';
import { expect, test } from 'vitest';
import { avroFile, capturePath } from '../../../server/demo/capture.ts';
import { blocksOf } from '../../../server/formats/records/avro-container.ts';
import { DAY, HOUR } from '../../../shared/time.ts';
import { captureAt, captureOf } from '../../support/archives.ts';
import { fileOf, folderOf } from '../../support/files.ts';
import { brokerOf } from '../../support/hub.ts';
import { hit, T0 } from '../../support/lines.ts';
import { queried, run } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';

const CODECS = {
  null: undefined,
  deflate: deflateRawSync,
  snappy: (bytes) =>
    Buffer.concat([compress(bytes), Buffer.from(crc32(bytes).toString(16).padStart(8, '0'), 'hex')]),
  // A frame of one raw block, which is valid zstandard.
  zstandard: (bytes) =>
    Buffer.concat([
      Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, 0x50, (bytes.length << 3) | 1, bytes.length >> 5, 0]),
      bytes,
    ]),
};

function place(folder, name, content) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), content);
}

test('every codec, any name and empty files, beside logs', async () => {
  const files = Object.entries(CODECS).map(([codec, compress], partition) => [
    capturePath(partition, T0).replace('.avro', ['.avro', '', '.log', '.avro'][partition]),
    captureOf(T0 + 250, [[{ codec }]], { codec, compress, first: 7, properties: { adfEventId: 'E' } }),
  ]);
  const folder = folderOf({
    ...Object.fromEntries(files),
    [capturePath(0, T0 + HOUR)]: captureOf(T0, []),
    'zero.avro': '',
    'text.avro': hit('/a'),
    _SUCCESS: '',
  });

  expect(
    await queried(
      'SELECT codec, partition_id, sequence_number, time, "properties.adfEventId" AS p, path FROM events ORDER BY 2',
      folder,
    ),
  ).toEqual([
    ...Object.keys(CODECS).map((codec, n) => ({
      codec,
      partition_id: String(n),
      sequence_number: 7,
      time: '2026-03-03T10:00:00.250Z',
      p: 'E',
      path: null,
    })),
    expect.objectContaining({ path: '/a' }),
  ]);
});

test('other Avro is plain records, with unions, logical types and exact longs', async () => {
  const fields = {
    id: 'long',
    at: { type: 'long', logicalType: 'timestamp-millis' },
    price: { type: 'bytes', logicalType: 'decimal', precision: 6, scale: 2 },
    either: ['null', 'long', 'double'],
    inner: {
      type: 'record',
      name: 'Inner',
      fields: [{ name: 'tags', type: { type: 'array', items: 'string' } }],
    },
  };
  const schema = {
    type: 'record',
    name: 'Sale',
    fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
  };
  const record = avro.Type.forSchema(schema).toBuffer({
    id: 0,
    at: T0,
    price: Buffer.from([0xff, 0x6a]),
    either: { double: 0.5 },
    inner: { tags: ['a'] },
  });
  // 2^62, which avsc will not write.
  const huge = Buffer.concat([Buffer.from('80808080808080808001', 'hex'), record.subarray(1)]);
  const rest = {
    time: '2026-03-03T10:00:00.000Z',
    at: '2026-03-03T10:00:00.000Z',
    price: -1.5,
    either: 0.5,
    'inner.tags': '["a"]',
  };

  const file = fileOf(avroFile(schema, [[record, huge]]), 'sales');
  expect(await queried('FROM events', file, '--time', 'at')).toEqual([
    { id: 0, ...rest },
    { id: '4611686018427387904', ...rest },
  ]);
});

test('a file cut at any byte is never taken for a whole one, unless it ends with a block', async () => {
  const whole = captureOf(T0, [[{ n: 1 }], [{ n: 2 }]]);
  const endings = [];
  for (let size = 4; size <= whole.length; size++) {
    const bytes = (async function* () {
      for (let at = 0; at < size; at += 50) yield whole.subarray(at, Math.min(size, at + 50));
    })();
    try {
      let blocks = 0;
      for await (const block of blocksOf(bytes)) blocks += block.count;
      endings.push(blocks);
    } catch (error) {
      expect(error.message).toMatch(/cut short/);
    }
  }
  expect(endings).toEqual([0, 1, 2]);
});

test('a damaged file is named while the rest are read, and is read on when it is mended', async () => {
  const whole = captureOf(T0, [[{ n: 1 }], [{ n: 2 }]]);
  const scrambled = captureOf(T0, [[{ n: 4 }]], {
    codec: 'snappy',
    compress: (bytes) => CODECS.snappy(bytes).fill(1, bytes.length),
  });
  const folder = folderOf({
    'cut.avro': whole.subarray(0, -20),
    'good.avro': captureOf(T0, [[{ n: 3 }]], { first: 9 }),
    'bad.avro': scrambled,
  });
  const server = await serve([folder]);
  const numbers = async () => (await server.query('SELECT n FROM events ORDER BY n')).map(({ n }) => n);

  expect(await numbers()).toEqual([1, 3]);
  await expect
    .poll(() => server.stderr)
    .toMatch(/cut.avro: it is cut short after byte \d+; the 1 records before that are read/);
  expect(
    (await server.get('/api/streams/logs/sources')).inputs
      .filter(({ state }) => state === 'failed')
      .map(({ note }) => note)
      .sort(),
  ).toEqual([expect.stringContaining('it is corrupt at byte'), expect.stringContaining('cut short')]);

  place(folder, 'cut.avro', whole);
  place(folder, 'new.avro', captureOf(T0, [[{ n: 5 }]], { first: 20 }));
  await expect.poll(server.events).toBe(4);
  expect(await numbers()).toEqual([1, 2, 3, 5]);
});

const DAYS = Array.from({ length: 150 }, (_, n) => T0 + n * DAY);

test.each([
  ["time >= '2026-03-05' AND time < '2026-03-06'", [2]],
  ["n > 0 AND time BETWEEN TIMESTAMP '2026-03-04' AND DATE '2026-03-04' + INTERVAL 2 DAY", [1, 2]],
  ["time::DATE = '2026-03-05'", [2]],
  ["'2026-03-05' > e.time", [0, 1]],
  ["time < '2001-01-01'", []],
])('WHERE %s opens no file far from it', async (where, numbers) => {
  const folder = folderOf({ ...captureAt(DAYS.slice(0, 5)), [capturePath(0, DAYS[5])]: 'Obj\x01 damaged' });
  expect(
    (await queried(`SELECT n FROM events e WHERE ${where} ORDER BY n`, folder)).map(({ n }) => n),
  ).toEqual(numbers);
});

test.each([
  "SELECT count(*) AS n FROM events WHERE time < '2026-03-04' OR n > 0",
  "SELECT count(*) AS n FROM events a, events b WHERE a.time < '2026-03-04'",
  "SELECT (SELECT count(*) FROM events) AS n FROM events WHERE time < '2026-03-04'",
  "SELECT count(*) AS n FROM (SELECT time - INTERVAL 1 YEAR AS time FROM events) WHERE time < '2026-03-04'",
])('%s needs them all', async (sql) => {
  expect(await queried(sql, folderOf(captureAt(DAYS.slice(0, 5))))).toEqual([{ n: 5 }]);
});

test('events that are older than their files widen the search', async () => {
  const files = DAYS.slice(0, 6).map((time, n) => [
    capturePath(0, time),
    captureOf(time, [[{ n, time: time - 2 * DAY }]], { first: n }),
  ]);
  expect(
    await queried(
      "SELECT n FROM events WHERE time::DATE = '2026-03-04'",
      folderOf(Object.fromEntries(files)),
    ),
  ).toEqual([{ n: 3 }]);
});

test('a server reads the newest files unasked, the rest on demand, and none again after a restart', async () => {
  const [folder, data] = [folderOf(captureAt(DAYS)), folderOf()];
  const first = await serve([folder, '--data', data]);
  await expect.poll(first.events).toBe(100);
  const { events, unread } = await first.get('/api/streams/logs/timeline');
  expect([events, unread].map((bars) => bars.reduce((sum, count) => sum + count))).toEqual([100, 50]);
  expect(await first.query("SELECT n FROM events WHERE time < '2026-03-04'")).toEqual([{ n: 0 }]);
  expect(await first.events()).toBe(101);
  await first.stop('SIGKILL');

  const second = await serve([folder, '--data', data]);
  expect((await second.summary()).events).toBe(150);
  expect((await second.get('/api/streams/logs/sources')).inputs).toMatchObject([
    { format: 'capture', events: 150, note: '150 of 150 files read' },
  ]);
});

test('an event that is both live and captured counts once, whichever came first, and Capture fills a gap', async () => {
  const broker = await brokerOf(2);
  const now = Date.now();
  const capture = (numbers) => captureOf(now, [numbers.map((n) => ({ n }))]);
  const cwd = folderOf({
    [`capture/${capturePath(0, now)}`]: capture([1, 2, 3]),
    'streamgauge.yaml': 'streams: { hub: { eventHub: { connectionString: "${HUB}" }, archives: capture } }',
  });
  const server = await serve([], { cwd, env: { HUB: broker.connectionString } });
  await expect.poll(server.events).toBe(3);

  for (const n of [1, 2, 3, 4]) broker.put(0, { n }, { enqueued: now });
  broker.expire(1, 1);
  for (const n of [1, 5]) broker.put(1, { n }, { enqueued: now });
  await expect.poll(server.events).toBe(5);
  place(cwd, `capture/${capturePath(1, now)}`, capture([1, 5]));

  const stored = await server.query(
    "SELECT string_agg(partition_id || ':' || n, ' ' ORDER BY partition_id, n) AS all FROM events",
  );
  expect(stored).toEqual([{ all: '0:1 0:2 0:3 0:4 1:1 1:5' }]);
  expect((await run(['report', join(cwd, 'capture'), '--json'])).stdout).toContain('"events": 5');
});

test('a file that is renamed does not count again', async () => {
  const schema = { type: 'record', name: 'One', fields: [{ name: 'n', type: 'int' }] };
  const folder = folderOf({ 'a.avro': avroFile(schema, [[Buffer.from([2])]]) });
  const server = await serve([folder]);
  await expect.poll(server.events).toBe(1);
  renameSync(join(folder, 'a.avro'), join(folder, 'b.avro'));
  expect(await server.query('SELECT n FROM events')).toEqual([{ n: 1 }]);
});
