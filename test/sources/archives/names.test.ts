import { expect, test } from 'vitest';
import { folderColumns, partitionIn, spanIn } from '../../../server/sources/archives/names.ts';
import { iso } from '../../../shared/time.ts';

test.each([
  ['/c/ns/hub/3/2026/03/04/10/05/06.avro', '2026-03-04T10:05', '2026-03-04T10:20', '3'],
  ['C:\\c\\p1\\hub\\12\\2026\\03\\04\\10\\05\\06', '2026-03-04T10:05', '2026-03-04T10:20', '12'],
  ['/c/p9--2022-12-09--16-50-12.avro', '2022-12-09T16:50', '2022-12-09T17:05', '9'],
  ['/c/hub/year=2026/month=03/day=04/hour=10/05_06_2.avro', '2026-03-04T10:05', '2026-03-04T10:20', '2'],
  ['/c/PartitionId=7/hub/20260304100506.avro', '2026-03-04T10:05', '2026-03-04T10:20', '7'],
  ['/c/year=2026/month=12/day=31/part-00001.parquet', '2026-12-31T00:00', '2027-01-01T00:00', null],
  ['/c/Year=2026/Month=12/a.parquet', '2026-12-01T00:00', '2027-01-01T00:00', null],
  ['/c/date=2026-03-04/a.parquet', '2026-03-04T00:00', '2026-03-05T00:00', null],
  ['/c/year=2026/month=13/a.parquet', undefined, undefined, null],
  ['/ns/partition=0/hub-1/2026/03/04/10/05/06.avro', '2026-03-04T10:05', '2026-03-04T10:20', '0'],
  ['/c/05', undefined, undefined, null],
])('%s', (path, from, to, partition) => {
  const [start, end] = spanIn(path)?.map((time) => iso(time).slice(0, 16)) ?? [];
  expect([start, end, partitionIn(path)]).toEqual([from, to, partition]);
});

test('folders give columns, and ids with leading zeros stay text', () => {
  const columns = folderColumns(
    '/a/month=03/zip=01234/n=7/site=a%20b/gone=__HIVE_DEFAULT_PARTITION__/x=1.json',
  );
  expect(Object.fromEntries(columns)).toEqual({ month: 3, zip: '01234', n: 7, site: 'a b', gone: null });
});
