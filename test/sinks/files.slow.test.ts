import { appendFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BlobServiceClient } from '@azure/storage-blob';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { FileSink } from '../../server/sinks/files/sink.ts';
import { folderTarget } from '../../server/sinks/files/targets.ts';
import { DAY } from '../../shared/time.ts';
import { azurite } from '../support/azurite.ts';
import { folderOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { region, textOf, useBrowser } from '../support/page.ts';
import { queried, run } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { put, streamOf } from '../support/store.ts';

const open = useBrowser();
const { signal } = new AbortController();
const filesIn = (folder) =>
  readdirSync(folder)
    .filter((name) => !name.startsWith('.'))
    .sort()
    .map((name) => readFileSync(join(folder, name), 'utf8'));
const lines = (from, to) => Array.from({ length: to - from }, (_, n) => `{"n": ${from + n}}\n`).join('');

test('chosen, renamed, cleaned and filtered columns, safe for a spreadsheet', async () => {
  const stream = await streamOf([
    { time: 0, id: '["A_1"]', n: -5, text: '@sum' },
    { time: 0, id: 'b', n: 9 },
  ]);
  const folder = folderOf();
  const columns = [
    { name: 'event id', field: 'id', keep: 'A-Z0-9_' },
    ...['n', 'text', 'missing'].map((name) => ({ name, field: name })),
  ];
  await new FileSink(stream, {
    name: '',
    format: 'csv',
    target: folderTarget(folder),
    columns,
    where: [{ field: 'n', op: '<', value: '0' }],
  }).write(signal);
  expect(filesIn(folder)).toEqual(["event id,n,text,missing\nA_1,-5,'@sum,\n"]);
});

test.each(['before', 'after'])(
  'a crash just %s a file appears leaves each event in one file',
  async (when) => {
    const [stream, folder] = [await streamOf([{ time: 0, n: 1 }]), folderOf()];
    const options = {
      name: '',
      format: 'jsonl',
      columns: [{ name: 'n', field: 'n' }],
      target: folderTarget(folder),
    };
    const crashing = async (...args) => {
      if (when === 'after') await options.target(...args);
      throw new Error('crash');
    };
    await expect(new FileSink(stream, { ...options, target: crashing }).write(signal)).rejects.toThrow(
      'crash',
    );
    await put(stream, [{ time: 0, n: 2 }]);

    const restarted = new FileSink(stream, options);
    for (let round = 0; round < 3; round++) await restarted.write(signal);
    expect(filesIn(folder)).toEqual(['{"n":1}\n', '{"n":2}\n']);
    expect(restarted.progress()).toMatchObject({ behind: 0, events: 2 });
  },
);

test('through kill -9 at random moments, every event is in exactly one whole file', async () => {
  const cwd = folderOf({
    'in/a.jsonl': '',
    'streamgauge.yaml':
      'data: data\nstreams: { a: { logs: in, sinks: { csv: in/out, columns: [n], every: 1s } } }',
  });
  const random = new Random(1);
  for (let round = 0; round < 6; round++) {
    appendFileSync(join(cwd, 'in/a.jsonl'), lines(round * 20_000, (round + 1) * 20_000));
    const server = await serve([], { cwd });
    await sleep(random.below(1300));
    await server.stop('SIGKILL');
  }
  const server = await serve([], { cwd });
  await expect
    .poll(async () => (await server.get('/api/streams/a/sources')).inputs.at(-1))
    .toMatchObject({ events: 120_000, behind: 0 });

  const files = filesIn(join(cwd, 'in/out'));
  expect(files.filter((text) => !text.startsWith('n\n') || !text.endsWith('\n'))).toEqual([]);
  expect(files.flatMap((text) => text.trim().split('\n').slice(1)).join()).toBe(
    [...Array(120_000).keys()].join(),
  );
});

test('Parquet goes into dated folders that are read back', async () => {
  const [stream, folder] = [
    await streamOf([0, 1, 1].map((day, n) => ({ time: T0 + day * DAY, n }))),
    folderOf(),
  ];
  await new FileSink(stream, { name: '', format: 'parquet', target: folderTarget(folder) }).write(signal);
  expect(
    (await queried('SELECT epoch_ms(time), year, month, day, n FROM events ORDER BY n', folder)).map(
      Object.values,
    ),
  ).toEqual([
    [T0, 2026, 3, 3, 0],
    [T0 + DAY, 2026, 3, 4, 1],
    [T0 + DAY, 2026, 3, 4, 2],
  ]);
});

test('sinks that fail say why, hold up nothing, and catch up: a folder and a Blob container', async () => {
  const emulator = await azurite();
  const env = { AZURE_STORAGE_CONNECTION_STRING: emulator.connectionString };
  const yaml = `streams: { a: { logs: a.jsonl, sinks: [{ csv: out }, { parquet: "${emulator.url}/lake/a" }] } }`;
  const cwd = folderOf({ 'a.jsonl': lines(0, 2), 'streamgauge.yaml': yaml });
  writeFileSync(join(cwd, 'out'), 'in the way');
  const server = await serve([], { cwd, env });
  const sinks = region(await open(`${server.url}/?tab=sources`), 'Sinks');
  await textOf(sinks).toMatch(
    /a file of that name is in the way failed csv .* 2 events.*there is no such container failed parquet/,
  );
  appendFileSync(join(cwd, 'a.jsonl'), lines(2, 3));
  await expect.poll(server.events).toBe(3);

  rmSync(join(cwd, 'out'));
  await BlobServiceClient.fromConnectionString(emulator.connectionString).createContainer('lake');
  await textOf(sinks).toMatch(/Last error.* following csv .* none 3 .* following parquet .* none 3/);
  expect(
    (
      await run(['query', 'SELECT sum(n) AS n FROM events', `${emulator.url}/lake`, '--format', 'csv'], {
        env,
      })
    ).stdout,
  ).toBe('n\n3\n');
});
