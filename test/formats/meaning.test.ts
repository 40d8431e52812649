import { appendFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { iso } from '../../shared/time.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { Follower } from '../support/follower.ts';
import { hit, hits, T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';

const COLUMNS = ['time', 'client', 'method', 'path', 'query', 'status', 'bytes', 'duration_ms'];

const NAMES = {
  client: ['client', 'remote_addr', 'ip'],
  target: ['path', 'request_uri', 'url'],
  status: ['status', 'status_code'],
  bytes: ['bytes', 'body_bytes_sent'],
  took: ['duration_ms', 'elapsed_ms'],
};

const SYNTAXES = {
  json: (records) => records.map((record) => JSON.stringify(record)),
  csv: (records) => [Object.keys(records[0]), ...records.map(Object.values)].map((cells) => cells.join(',')),
  pairs: (records) =>
    records.map((record) =>
      Object.entries(record)
        .map(([name, value]) => `${name}=${JSON.stringify(value ?? '')}`)
        .join(' '),
    ),
};

const rolesOf = (rows) => rows.map((row) => COLUMNS.map((column) => row[column] ?? null));

test.each(Array.from({ length: 12 }, (_, seed) => seed))(
  'the same records give the same columns in any syntax, whole, line by line or across restarts (seed %d)',
  async (seed) => {
    const random = new Random(seed);
    const names = Object.fromEntries(Object.entries(NAMES).map(([role, some]) => [role, random.pick(some)]));
    const wanted = Array.from({ length: 50 }, (_, n) => ({
      time: T0 + n * 1000,
      client: `192.0.2.${random.below(9)}`,
      method: random.pick(['GET', 'POST']),
      path: `/p${random.below(4)}`,
      query: random.chance(0.4) ? `a=${n}` : null,
      status: random.pick([200, 200, 404, 503]),
      bytes: random.below(5000),
      duration_ms: n < seed % 3 || random.chance(0.1) ? null : random.below(900),
    }));
    const records = wanted.map(({ time, client, method, path, query, status, bytes, duration_ms }) => ({
      time: iso(time),
      [names.client]: `${client}:${40_000 + random.below(999)}`,
      method,
      [names.target]: query ? `${path}?${query}` : path,
      [names.status]: status,
      [names.bytes]: bytes,
      [names.took]: duration_ms,
    }));

    for (const [syntax, write] of Object.entries(SYNTAXES)) {
      const lines = write(records).map((line) => `${line}\n`);
      expect(rolesOf(readAll(lines.join('')).rows), syntax).toEqual(rolesOf(wanted));

      const log = fileOf('');
      const follower = new Follower(log);
      for (const line of lines) {
        appendFileSync(log, line);
        if (random.chance(0.3)) follower.restart();
        await follower.settle();
      }
      expect([rolesOf(follower.rows), follower.rejected], `${syntax}, line by line`).toEqual([
        rolesOf(wanted),
        [],
      ]);
    }
  },
);

async function followed(...writes) {
  const log = fileOf('');
  const follower = new Follower(log);
  for (const text of writes) {
    appendFileSync(log, text);
    await follower.finish();
  }
  return follower;
}

const json = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const request = (n, more = {}) => ({ time: iso(T0 + n), method: 'GET', path: '/', ...more });

test("a program's start-up line does not decide how the rest is read", async () => {
  const { rows, rejected } = await followed(json([{ msg: 'starting' }]), hits(300, '/'));
  expect([rows.filter(({ status }) => status === 200).length, rejected]).toEqual([300, []]);
});

test('a first reading of 30 does not make a tank a logger', async () => {
  const { rows } = await followed(
    json([{ tank: 'a', level: 30 }]),
    json(many(60, (n) => ({ tank: 'a', level: 31 + n }))),
  );
  expect(rows.filter(({ event_outcome }) => event_outcome === 'error')).toEqual([]);
});

test.each([
  [
    'from combined to JSON',
    hits(50, '/', { status: 500 }) + json(many(50, (n) => request(n, { status: 500 }))),
  ],
  [
    'a renamed status',
    json([
      ...many(50, (n) => request(n, { status: 500 })),
      ...many(50, (n) => request(n, { status_code: 500 })),
    ]),
  ],
  [
    'a second header',
    `time,path,status,bytes\n${many(50, () => `${iso(T0)},/,500,512\n`).join('')}time,path,bytes,status\n${many(50, () => `${iso(T0)},/,512,500\n`).join('')}`,
  ],
])('a change in mid-file is followed: %s', (_, content) => {
  const { rows, rejected } = readAll(content);
  expect([rows.map(({ status }) => status), rejected]).toEqual([many(100, () => 500), []]);
});

test('a row with a comma too many is rejected, and shifts no column', () => {
  const { rows, rejected } = readAll(
    `time,name,n,note\n${many(9, () => `${iso(T0)},a,1,x\n`).join('')}${iso(T0)},a,b,2,\n`,
  );
  expect([rows.length, rejected.map(({ line }) => line)]).toEqual([9, [11]]);
});

test('the hour that a local clock repeats stays two hours', () => {
  const readings = ['01:50', '02:10', '02:50', '02:10', '02:50', '03:10'];
  const { rows } = readAll(json(readings.map((at) => ({ time: `2025-10-26 ${at}:00` }))), {
    timezone: 'Europe/Paris',
  });
  expect(rows.map(({ time }) => iso(time).slice(11, 16))).toEqual([
    '23:50',
    '00:10',
    '00:50',
    '01:10',
    '01:50',
    '02:10',
  ]);
});

test("a CloudWatch subscription's records are events", () => {
  const logEvents = many(3, (n) => ({ id: String(n), timestamp: T0 + n, message: hit(`/${n}`).trim() }));
  const { rows } = readAll(
    json([{ messageType: 'DATA_MESSAGE', logGroup: 'web', logStream: 'a', logEvents }]),
  );
  expect(rows.map(({ path }) => path)).toEqual(['/0', '/1', '/2']);
});

test('a format for some files leaves the others alone', async () => {
  const folder = folderOf({ 'access.log': hits(2, '/a'), 'odd.log.1': `${iso(T0)}!/b!503\n` });
  const pipeline = new LocalPipeline({ formats: { 'odd.log': '$time_iso8601!$uri!$status' } });
  expect((await new Follower(folder, { pipeline }).finish()).sort()).toEqual(['/a0', '/a1', '/b']);
});
