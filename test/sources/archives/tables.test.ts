import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeParquet } from '../../support/archives.ts';
import { folderOf } from '../../support/files.ts';
import { queried } from '../../support/process.ts';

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
