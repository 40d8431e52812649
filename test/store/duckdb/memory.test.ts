import { availableParallelism } from 'node:os';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished, test } from 'vitest';
import { join } from 'node:path';
import { folderOf } from '../../support/files.ts';
import { MemoryLimit } from '../../../server/store/duckdb/memory.ts';

test('DuckDB has more threads for as long as any large work runs, and more memory for a large store', async () => {
  const memory = new MemoryLimit(512e6);
  const db = await (
    await DuckDBInstance.create('', { threads: '1', memory_limit: `${memory.megabytes}MB` })
  ).connect();
  onTestFinished(() => db.closeSync());
  const settings = () =>
    memory.within(
      db,
      async () =>
        (
          await db.runAndReadAll(
            `SELECT current_setting('threads')::INTEGER, current_setting('memory_limit')`,
          )
        ).getRows()[0],
    );
  const [small, large] = [
    [1, '122.0 MiB'],
    [Math.min(2, availableParallelism()), '122.0 MiB'],
  ];

  expect(await settings()).toEqual(small);
  const release = memory.threads.hold();
  expect(await memory.threads.all(settings)).toEqual(large);
  expect(await settings()).toEqual(large);
  release();
  await expect(memory.threads.all(() => Promise.reject(new Error('failed')))).rejects.toThrow('failed');
  expect(await settings()).toEqual(small);
  memory.noteScan();
  expect(await settings()).toEqual([1, '183.1 MiB']);
});

test('a COMMIT that runs out of memory is tried again with more', async () => {
  const memory = new MemoryLimit(2e9);
  const instance = await DuckDBInstance.create(join(folderOf(), 'store'), {
    threads: '1',
    memory_limit: `${memory.megabytes}MB`,
  });
  const db = await instance.connect();
  onTestFinished(() => [db, instance].forEach((part) => part.closeSync()));
  const columns = Array.from({ length: 160 }, (_, n) => `range + ${n} AS k${n}`);
  await db.run(`CREATE TABLE wide AS SELECT ${columns} FROM range(20000)`);
  const failures = [];
  const add = async () => {
    await db.run(`BEGIN; INSERT INTO wide SELECT ${columns} FROM range(20000)`);
    await db.run('COMMIT').catch((error) => Promise.reject((failures.push(error.message), error)));
  };

  await memory.within(db, add);
  expect(failures).toEqual([expect.stringContaining('Failed to commit')]);
  expect((await db.runAndReadAll('SELECT count(*) FROM wide')).value(0, 0)).toBe(40_000n);
});
