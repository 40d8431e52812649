import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { writeParquet } from '../../support/archives.ts';
import { folderOf } from '../../support/files.ts';
import { queried, run } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';

const AT = "TIMESTAMP '2026-03-03 10:00:00'";

test('a Delta table is read by its log', async () => {
  const entry = (...actions) =>
    actions.map(([action, path]) => JSON.stringify({ [action]: { path } })).join('\n');
  const folder = folderOf({
    [`_delta_log/${'0'.repeat(20)}.json`]: entry(['add', 'old.parquet']),
    [`_delta_log/${'1'.padStart(20, '0')}.json`]: entry(['remove', 'old.parquet'], ['add', 'new.parquet']),
  });
  for (const name of ['old', 'new', 'uncommitted'])
    await writeParquet(join(folder, `${name}.parquet`), `SELECT ${AT} AS time, '${name}' AS file`);
  expect(await queried('SELECT file FROM events', folder)).toEqual([{ file: 'new' }]);
});

describe('a Delta table with a checkpoint', () => {
  const UUID = '80a083e8-7026-4e79-81be-64bd76c43a11';
  const at = (version) => `_delta_log/${String(version).padStart(20, '0')}`;
  const part = (number, of) =>
    `${at(1)}.checkpoint.${[number, of].map((n) => String(n).padStart(10, '0')).join('.')}.parquet`;
  const lines = (...actions) => actions.map((action) => JSON.stringify(action)).join('\n');
  const add = (name) => ({ add: { path: `${name}.parquet` } });
  const added = (name) => `SELECT {path: '${name}.parquet'} AS add`;
  const protocol = (...readerFeatures) => ({ protocol: { minReaderVersion: 3, readerFeatures } });
  const SIDECAR = { '_delta_log/_sidecars/s.parquet': added('b') };

  /** The checkpoint, at version 1, is to hold a and b. Version 2 adds c. A Parquet file is given as its query. */
  async function read(log) {
    const isParquet = ([name]) => name.endsWith('.parquet');
    const texts = Object.entries(log).filter((file) => !isParquet(file));
    const folder = folderOf({ [`${at(2)}.json`]: lines(add('c')), ...Object.fromEntries(texts) });
    const data = ['a', 'b', 'c', 'removed'].map((name) => [
      `${name}.parquet`,
      `SELECT ${AT} AS time, '${name}' AS file`,
    ]);
    for (const [name, select] of [...Object.entries(log).filter(isParquet), ...data])
      await writeParquet(join(folder, name), select);
    return run([
      'query',
      "SELECT string_agg(file, '' ORDER BY file) AS f FROM events",
      folder,
      '--format',
      'csv',
    ]);
  }

  test.each([
    [
      'in JSON, with a sidecar',
      {
        [`${at(1)}.checkpoint.${UUID}.json`]: lines(protocol('v2Checkpoint'), add('a'), {
          sidecar: { path: 's.parquet' },
        }),
        ...SIDECAR,
      },
    ],
    [
      'in Parquet, with a sidecar',
      {
        [`${at(1)}.checkpoint.${UUID}.parquet`]: `${added('a')} UNION ALL BY NAME SELECT {path: 's.parquet'} AS sidecar
        UNION ALL BY NAME SELECT {minReaderVersion: 3, readerFeatures: ['v2Checkpoint']} AS protocol`,
        ...SIDECAR,
      },
    ],
    ['in two parts', { [part(1, 2)]: added('a'), [part(2, 2)]: added('b') }],
    [
      'that lacks a part, beside its commits',
      { [part(1, 2)]: added('a'), [`${at(0)}.json`]: lines(add('a')), [`${at(1)}.json`]: lines(add('b')) },
    ],
  ])('%s gives all its rows', async (_, log) => {
    expect((await read(log)).stdout).toMatch(/^f\r?\nabc/);
  });

  test.each([
    ['lacks version 0', { [part(1, 2)]: added('a') }],
    [
      'parts and sidecars',
      { [`${at(1)}.checkpoint.${UUID}.json`]: lines(add('a'), { sidecar: { path: 's.parquet' } }) },
    ],
    [
      'reader feature catalogManaged',
      { [`${at(1)}.checkpoint.${UUID}.json`]: lines(protocol('catalogManaged'), add('a')) },
    ],
    [
      'reader feature columnMapping',
      {
        [`${at(1)}.checkpoint.parquet`]: `${added('a')} UNION ALL BY NAME SELECT {id: 'x', configuration: MAP {'delta.columnMapping.mode': 'name'}} AS metaData`,
      },
    ],
    [
      'reader feature columnMapping',
      {
        [`${at(1)}.checkpoint.${UUID}.json`]: lines(add('a'), {
          metaData: { configuration: { 'delta.columnMapping.mode': 'id' } },
        }),
      },
    ],
  ])('is refused by name: %s', async (reason, log) => {
    expect(await read(log)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining(reason) });
  });
});

test.each([
  ['logs', 0],
  ['logs', 2],
  ['archives', 0],
])(
  'a flow log that grows before its closing bracket is read on (%s, indented by %d)',
  async (key, indent) => {
    const flows = (count) => {
      const records = Array.from({ length: count }, (_, n) => ({ time: '2026-03-03T10:05:00Z', n }));
      return JSON.stringify({ records }, null, indent);
    };
    const cwd = folderOf({
      'flows/PT1H.json': flows(10),
      'streamgauge.yaml': `streams: { logs: { ${key}: flows } }`,
    });
    const server = await serve([], { cwd });
    const counts = expect.poll(() =>
      server.query('SELECT count(*) AS n, count(DISTINCT n) AS d FROM events'),
    );
    for (const count of [10, 11, 25]) {
      writeFileSync(join(cwd, 'flows/PT1H.json'), flows(count), { flag: 'r+' });
      await counts.toEqual([{ n: count, d: count }]);
    }
    expect(await server.get('/api/streams')).toMatchObject([{ rejected: 0 }]);
  },
);

test("a file's own time wins over its folder's, and a decimal keeps its digits", async () => {
  const folder = folderOf();
  await writeParquet(
    join(folder, 'date=2026-03-03/a.parquet'),
    `SELECT ${AT} AS seen_on, 12345678901234567890.123456::DECIMAL(38, 6) AS amount`,
  );
  expect(await queried('SELECT time, amount FROM events', folder)).toEqual([
    { time: '2026-03-03T10:00:00.000Z', amount: '12345678901234567890.123456' },
  ]);
});

test('diagnostic blobs are read', async () => {
  const name = 'resourceId=/SUBSCRIPTIONS/1/y=2026/m=03/d=03/h=10/m=00/PT1H.json';
  const folder = folderOf({ [name]: '' });
  writeFileSync(join(folder, name), '{"time": "2026-03-03T10:05:00Z", "category": "AuditEvent"}\n');
  expect(await queried('SELECT time, category FROM events', folder)).toEqual([
    { time: '2026-03-03T10:05:00.000Z', category: 'AuditEvent' },
  ]);
});
