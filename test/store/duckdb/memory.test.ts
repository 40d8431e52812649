import { availableParallelism } from 'node:os';
import { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished, test, vi } from 'vitest';
import { defaultBudget, MemoryLimit } from '../../../server/store/duckdb/memory.ts';
import { openDuckDb } from '../../../server/store/duckdb/open.ts';
import { folderOf } from '../../support/files.ts';
import { T0 } from '../../support/lines.ts';
import { batchOf, select } from '../../support/store.ts';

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

test('a COMMIT that runs out of memory is tried again with more, and leaves no column out of line', async () => {
  const { run } = DuckDBConnection.prototype;
  const failures = [];
  let commits = 0;
  // The second finds too little memory, as if a query held the rest.
  const spy = vi.spyOn(DuckDBConnection.prototype, 'run').mockImplementation(async function (sql, values) {
    if (sql !== 'COMMIT' || ++commits !== 2) return run.call(this, sql, values);
    await run.call(this, `SET memory_limit = '45MB'`);
    return run.call(this, sql).catch((error) => Promise.reject((failures.push(error.message), error)));
  });
  onTestFinished(() => spy.mockRestore());
  const rows = (first, length) =>
    Array.from({ length }, (_, n) => ({
      time: T0,
      ...Object.fromEntries(Array.from({ length: 50 }, (_, k) => [`k${k}`, first + n])),
    }));
  const totalsIn = (stream) =>
    select(stream, 'SELECT count(*), count(DISTINCT k0), count_if(k0 = k49)::BIGINT FROM events');
  const folder = folderOf();

  const store = await openDuckDb(folder, [], { memory: 2e9 });
  const stream = await store.stream('test');
  const many = batchOf(rows(0, 20_000));
  for (const batch of [many, many, batchOf(rows(20_000, 10))]) await stream.append('test', [batch]);
  expect(failures).toEqual([expect.stringContaining('Failed to commit')]);
  expect(await totalsIn(stream)).toEqual([[40_010, 20_010, 40_010]]);
  await store.close();

  const again = await openDuckDb(folder);
  onTestFinished(() => again.close());
  expect(await totalsIn(await again.stream('test'))).toEqual([[40_010, 20_010, 40_010]]);
});

test('the memory budget follows the machine, or the container', () => {
  expect([
    defaultBudget(24e9, 0),
    defaultBudget(24e9, 2e9),
    defaultBudget(24e9, 2 ** 64),
    defaultBudget(0.8e9, 0),
  ]).toEqual([6e9, 1.5e9, 6e9, 512e6]);
});
