import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeParquet } from '../../support/archives.ts';
import { folderOf } from '../../support/files.ts';
import { queried } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';

test('rows of Parquet files in place are paged through once each, also within one millisecond, and have neighbours', async () => {
  const folder = folderOf();
  for (const name of ['a', 'b'])
    await writeParquet(
      join(folder, `${name}.parquet`),
      `SELECT TIMESTAMP '2026-03-03 10:00:00' + to_microseconds((n * 377) % 2000) AS time, '${name}' || n AS text FROM range(30) t(n)`,
    );
  const [server, hits] = [await serve([folder]), []];
  for (let next = ''; next !== undefined;) {
    const page = await server.get(`/api/search?range=all&limit=7${next && `&before=${next}`}`);
    expect(page.streams).toEqual([{ name: 'logs', count: 60 }]);
    hits.push(...page.events);
    next = page.next;
  }
  expect([hits.length, new Set(hits.map(({ fields }) => fields.text)).size]).toEqual([60, 60]);
  const around = async (text) => {
    const { id } = hits.find(({ fields }) => fields.text === text);
    return (await server.get(`/api/streams/logs/events/${id}/context?lines=2`)).events.map(
      ({ fields }) => fields.text,
    );
  };
  expect([await around('a9'), await around('a29'), await around('b0'), await around('a0')]).toEqual([
    ['a7', 'a8', 'a9', 'a10', 'a11'],
    ['a27', 'a28', 'a29'],
    ['b0', 'b1', 'b2'],
    ['a0', 'a1', 'a2'],
  ]);
});

test("a Parquet file's column of years is not taken for a count of seconds", async () => {
  const lake = await writeParquet(
    join(folderOf(), 'lake'),
    'SELECT 7 AS temp, 2020 AS year, 1 AS month, 5 AS day',
    'PARTITION_BY (year, month, day)',
  );
  expect(await queried('SELECT time FROM events', lake)).toEqual([{ time: '2020-01-05T00:00:00.000Z' }]);
});
